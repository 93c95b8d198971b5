#include "csyncd/parent/registrations/table.h"

#include <csv.h>
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "csyncd/parent/common/registration_text.h"
#include "csyncd/parent/registrations/utf16.h"
#include "csyncd/util/idn.h"

#define MAX_TITLE_LINES 32
#define MAX_ROW_SIZE MAX_LINE_SIZE
#define DELIMITERS ",;\t|"
#define NO_COLUMN SIZE_MAX

enum column {
    COLUMN_DOMAIN,
    COLUMN_REGISTRAR,
    COLUMN_CSYNC,
    COLUMN_REGISTRATION,
    COLUMN_COUNT,
};

static const char *const COLUMN_NAMES[COLUMN_COUNT] = {"domain", "registrar", "csync",
                                                       "registration"};

struct row {
    struct csv_parser parser;
    struct buffer text; /* the cells, each ended by a NUL */
    LIST_OF(size_t) starts;
    size_t size; /* in the file */
    bool ended;
};

struct header {
    unsigned char delimiter;
    size_t cells;
    size_t places[COLUMN_COUNT];
    size_t known; /* the number of those that it has */
    const char *repeated;
};

static void on_cell(void *data, size_t size, void *context)
{
    struct row *row = context;
    size_t start = *LIST_ADD(&row->starts) = row->text.size;
    buffer_add(&row->text, data != NULL ? data : "", size);
    buffer_add_u8(&row->text, 0);
    char *cell = (char *)row->text.data + start;
    /* Trimming is slow, and hardly any cell needs it. */
    if (size > 0 && (!isalnum((uint8_t)cell[0]) || !isalnum((uint8_t)cell[size - 1]))) {
        text_trim(cell);
    }
}

static void on_row_end(int terminator, void *context)
{
    (void)terminator;
    ((struct row *)context)->ended = true;
}

static void row_clear(struct row *row)
{
    buffer_clear(&row->text);
    row->starts.count = row->size = 0;
    row->ended = false;
}

static struct row row_new(unsigned char delimiter)
{
    struct row row = {0};
    csv_init(&row.parser, CSV_STRICT | CSV_REPALL_NL);
    csv_set_delim(&row.parser, delimiter);
    return row;
}

static void row_free(struct row *row)
{
    csv_free(&row->parser);
    buffer_free(&row->text);
    free(row->starts.items);
}

/* A quoted cell may go on in the next line. */
static bool row_add_line(struct row *row, const char *line)
{
    size_t size = strlen(line);
    /* Databases do not quote between tabs, so there a quotation mark may be part of a cell. */
    if (row->size == 0) {
        bool is_bare =
            csv_get_delim(&row->parser) == '\t' && line[0] != '"' && strstr(line, "\t\"") == NULL;
        csv_set_quote(&row->parser, is_bare ? '\0' : CSV_QUOTE);
    }
    row->size += size + 1;
    return csv_parse(&row->parser, line, size, on_cell, on_row_end, row) == size &&
           csv_parse(&row->parser, "\n", 1, on_cell, on_row_end, row) == 1;
}

static const char *cell_at(const struct row *row, size_t place)
{
    return place < row->starts.count ? (char *)row->text.data + row->starts.items[place] : NULL;
}

/* The number of cells up to the last that is not empty. */
static size_t cells_filled(const struct row *row)
{
    size_t count = row->starts.count;
    while (count > 0 && cell_at(row, count - 1)[0] == '\0') {
        count--;
    }
    return count;
}

static struct header read_as_header(const char *line, unsigned char delimiter)
{
    struct header header = {delimiter, .places = {NO_COLUMN, NO_COLUMN, NO_COLUMN, NO_COLUMN}};
    struct row row = row_new(delimiter);
    header.cells = row_add_line(&row, line) && row.ended ? row.starts.count : 0;
    for (size_t place = 0; place < header.cells; place++) {
        for (size_t column = 0; column < COLUMN_COUNT; column++) {
            if (strcasecmp(cell_at(&row, place), COLUMN_NAMES[column]) == 0) {
                header.repeated =
                    header.places[column] != NO_COLUMN ? COLUMN_NAMES[column] : header.repeated;
                header.places[column] = place;
                header.known++;
            }
        }
    }
    row_free(&row);
    return header;
}

static bool find_header(struct textfile *file, struct header *header, struct error *error)
{
    *header = (struct header){0};
    for (const char *line; header->known == 0 && file->line < MAX_TITLE_LINES &&
                           (line = textfile_line(file, error)) != NULL;) {
        for (const char *delimiter = DELIMITERS; *delimiter != '\0'; delimiter++) {
            struct header tried = read_as_header(line, (unsigned char)*delimiter);
            *header = tried.places[COLUMN_DOMAIN] != NO_COLUMN && tried.known > header->known
                          ? tried
                          : *header;
        }
    }
    if (header->known == 0) {
        return !file->failed &&
               error_at(error, file->name, 1,
                        "there is no header with a column named domain in the first %d lines",
                        MAX_TITLE_LINES);
    }
    return header->repeated == NULL ||
           error_at(error, file->name, file->line, "two columns are named %s", header->repeated);
}

/* A row that is cut short may have lost its `off`. */
static bool parse_row(const struct row *row, const struct header *header, const struct name *zone,
                      struct record *record, struct error *error)
{
    const char *cells[COLUMN_COUNT];
    bool fits = cells_filled(row) <= header->cells;
    for (size_t column = 0; column < COLUMN_COUNT; column++) {
        cells[column] = cell_at(row, header->places[column]);
        fits &= cells[column] != NULL || header->places[column] == NO_COLUMN;
    }
    if (!fits || cells[COLUMN_DOMAIN] == NULL) {
        return error_set(error, "the row has %zu cells, and the header %zu", row->starts.count,
                         header->cells);
    }
    const char *typed = cells[COLUMN_DOMAIN];
    struct name domain;
    struct registration registration;
    if (typed[0] == '\0') {
        return error_set(error, "the domain is empty");
    }
    if (!idn_parse(&domain, typed, error)) {
        return false;
    }
    /* A question mark stands for a letter that the export could not encode. */
    if (strpbrk(typed, " \t\n,;|:@?\"'") != NULL ||
        (name_labels(&domain) < 2 && name_labels(zone) > 0 && !name_equal(&domain, zone))) {
        return error_set(error, "\"%s\" is not a whole domain name", typed);
    }
    if (!registration_parse(&registration, cells[COLUMN_REGISTRAR], cells[COLUMN_CSYNC],
                            cells[COLUMN_REGISTRATION], error)) {
        return false;
    }
    *record = registration_to_record(&domain, &registration);
    return true;
}

struct table {
    struct textfile *file;
    const struct name *zone;
    struct source_sink *sink;
    struct header header;
    struct row row;
    unsigned long row_line; /* where the row begins */
    bool has_own;
    bool has_others;
};

static bool take_line(struct table *table, const char *line, struct error *error)
{
    struct row *row = &table->row;
    table->row_line = row->size == 0 ? table->file->line : table->row_line;
    if (!row_add_line(row, line) || row->size > MAX_ROW_SIZE) {
        return error_at(error, table->file->name, table->row_line,
                        "a quotation mark is out of place or not closed");
    }
    struct record record = {0};
    if (row->ended && cells_filled(row) > 0) {
        if (!parse_row(row, &table->header, table->zone, &record, error)) {
            return error_at(error, table->file->name, table->row_line, "%s", error->text);
        }
        /* One file may serve several parents. */
        bool is_own = name_is_below(&record.owner, table->zone);
        *(is_own ? &table->has_own : &table->has_others) = true;
        if (is_own && !table->sink->add(table->sink, &record)) {
            return false;
        }
    }
    if (row->ended) {
        row_clear(row);
    }
    return true;
}

bool table_read(struct textfile *file, const struct name *zone, struct source_sink *sink,
                const struct cancel *cancel, struct error *error)
{
    struct table table = {file, zone, .sink = sink};
    file->stream = utf16_decode(file->stream);
    if (!textfile_unpack(file, error) || !find_header(file, &table.header, error)) {
        return false;
    }
    table.row = row_new(table.header.delimiter);
    bool good = true;
    for (const char *line; good && (line = textfile_line(file, error)) != NULL;) {
        good = cancel_raised(cancel) ? error_set(error, "csyncd is stopping")
                                     : take_line(&table, line, error);
    }
    good = good && !file->failed &&
           (table.row.size == 0 ||
            error_at(error, file->name, table.row_line, "a quotation mark is not closed")) &&
           (table.has_own || !table.has_others ||
            error_at(error, file->name, 0, "none of its domains is below %s", NAME_TEXT(zone)));
    row_free(&table.row);
    return good;
}
