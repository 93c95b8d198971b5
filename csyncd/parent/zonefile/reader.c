#include "csyncd/parent/zonefile/reader.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "csyncd/dns/message.h"
#include "csyncd/parent/common/damage.h"
#include "csyncd/parent/zonefile/field.h"
#include "csyncd/parent/zonefile/format.h"
#include "csyncd/parent/zonefile/generate.h"
#include "csyncd/parent/zonefile/printout.h"

#define SOA_NUMBERS_SIZE 20

/* What lasts from file to file. */
struct reader {
    const struct zone_reading *reading;
    struct error *error;
    bool error_is_final; /* it names its place already, or the sink gave up */
    enum {
        TTL_UNKNOWN,
        TTL_FOLLOWS, /* the last one written (RFC 1035 §5.1) */
        TTL_FIXED,   /* by $TTL (RFC 2308 §4) */
    } ttl_rule;
    uint32_t default_ttl;
    size_t soa_count;
    struct printout printout;
    uint32_t serial;
    struct buffer data;
};

/* What an included file inherits and cannot change for the file that includes it. */
struct place {
    struct name origin;
    struct name owner; /* of size 0 before the first */
    unsigned depth;
    const struct textfile *file;
    unsigned long line; /* on which the entry starts */
};

struct heading {
    uint16_t type;
    bool has_ttl;
    uint32_t ttl;
};

static bool read_file(struct reader *reader, struct textfile *file, struct place place);

/* TTL and class are optional and come in either order. */
static bool read_heading(struct entry *entry, struct heading *heading, struct error *error)
{
    bool has_class = false;
    for (const char *word = entry_take(entry); word != NULL; word = entry_take(entry)) {
        if (!heading->has_ttl && isdigit((unsigned char)*word)) {
            heading->has_ttl = true;
            if (!field_ttl(&heading->ttl, word, error)) {
                return false;
            }
            continue;
        }
        uint16_t rclass = has_class ? 0 : field_class(word);
        if (rclass == 0) {
            return field_type(&heading->type, word, error);
        }
        if (rclass != CLASS_IN) {
            return error_set(error, "the class is %s instead of IN", word);
        }
        has_class = true;
    }
    return error_set(error, "the record is incomplete: it has no type");
}

static bool take_soa(struct reader *reader, const struct name *owner, const struct heading *heading)
{
    const struct name *zone = reader->reading->zone;
    if (!name_equal(owner, zone)) {
        return error_set(reader->error, "the SOA record is for %s, but the parent is %s",
                         NAME_TEXT(owner), NAME_TEXT(zone));
    }
    if (reader->data.size < 2 + SOA_NUMBERS_SIZE) {
        return error_set(reader->error, "the SOA record is incomplete");
    }
    const uint8_t *end = reader->data.data + reader->data.size;
    uint32_t serial = read_u32(end - SOA_NUMBERS_SIZE);
    /* A saved transfer has the same record twice. */
    if (reader->soa_count > 0 && serial != reader->serial) {
        return error_set(reader->error, "there is a second SOA record, with another serial");
    }
    reader->soa_count++;
    reader->serial = serial;
    if (!heading->has_ttl && reader->ttl_rule == TTL_UNKNOWN) {
        reader->ttl_rule = TTL_FIXED;
        reader->default_ttl = read_u32(end - sizeof(uint32_t));
    }
    return true;
}

static bool deliver(struct reader *reader, const struct record *record)
{
    struct source_sink *sink = reader->reading->sink;
    reader->error_is_final =
        name_is_within(&record->owner, reader->reading->zone) && !sink->add(sink, record);
    return !reader->error_is_final;
}

static bool take_record(struct reader *reader, const struct name *owner,
                        const struct heading *heading)
{
    uint32_t ttl = heading->has_ttl ? heading->ttl : reader->default_ttl;
    struct record record;
    /* RFC 2181 §8. */
    if (!record_make(&record, owner, heading->type, ttl > INT32_MAX ? 0 : ttl, reader->data.data,
                     reader->data.size)) {
        /* A digest this long is of no type that could be used. */
        return (heading->type == TYPE_DS && reader->data.size > MAX_RECORD_DATA) ||
               error_set(reader->error, "the data does not fit the type %s",
                         TYPE_TEXT(heading->type));
    }
    return damage_check_digest(&record, reader->error) && deliver(reader, &record);
}

static bool read_data(struct reader *reader, const struct place *place,
                      const struct heading *heading, struct entry entry)
{
    if (!field_type_is_read(heading->type)) {
        return field_skip_data(heading->type, &entry, !place->file->line_ended, reader->error);
    }
    return field_data(&reader->data, heading->type, &entry, &place->origin, reader->error) &&
           (heading->type == TYPE_SOA ? take_soa(reader, &place->owner, heading)
                                      : take_record(reader, &place->owner, heading));
}

/* Blames bad data on its owner alone, unless more may be missing. A bad last line without an end
 * is the sign of a file that was cut short. */
static bool set_aside(struct reader *reader, const struct place *place, uint16_t type,
                      const struct entry *entry)
{
    const struct zone_reading *reading = reader->reading;
    if (reader->error_is_final || !place->file->line_ended ||
        damage_spreads(reading->zone, &place->owner, type) || field_data_may_hide_entries(entry)) {
        return false;
    }
    char *where = mem_format("%s:%lu", place->file->name, place->line);
    reader->error_is_final = name_is_within(&place->owner, reading->zone) &&
                             !damage_add(reading->sink, &place->owner, where, reader->error);
    free(where);
    return !reader->error_is_final;
}

static bool read_record(struct reader *reader, struct place *place, struct entry *entry)
{
    struct error *error = reader->error;
    struct heading heading = {0};
    if (!entry->indented && !field_name(&place->owner, entry_take(entry), &place->origin, error)) {
        return false;
    }
    if (place->owner.size == 0) {
        return error_set(error, "the first record has no owner, since its line is indented");
    }
    if (!read_heading(entry, &heading, error)) {
        return false;
    }
    if (heading.has_ttl && reader->ttl_rule != TTL_FIXED) {
        reader->ttl_rule = TTL_FOLLOWS;
        reader->default_ttl = heading.ttl;
    }
    if (reader->ttl_rule == TTL_UNKNOWN && heading.type != TYPE_SOA &&
        field_type_is_read(heading.type)) {
        return error_set(error, "the record has no TTL, and no $TTL comes before it");
    }
    return read_data(reader, place, &heading, *entry) ||
           set_aside(reader, place, heading.type, entry);
}

static bool go_on(const struct reader *reader)
{
    return !cancel_raised(reader->reading->cancel) ||
           error_set(reader->error, "csyncd is stopping");
}

static bool generate(struct reader *reader, struct place place, struct entry *directive)
{
    struct generator generator;
    struct entry entry = {0};
    bool valid = generator_start(&generator, directive, reader->error);
    while (valid && generator.next <= generator.stop) {
        valid = go_on(reader) && generator_next(&generator, &entry, reader->error) &&
                read_record(reader, &place, &entry);
    }
    entry_free(&entry);
    return valid;
}

static bool include(struct reader *reader, struct place place, struct entry *entry)
{
    struct error *error = reader->error;
    if (entry->count < 1 || entry->count > 2) {
        return error_set(error, "$INCLUDE takes a file's name and perhaps an origin");
    }
    const char *name = entry_take(entry);
    if (text_has_typographic_quote(name, strlen(name))) {
        return error_set(error, TYPOGRAPHIC_QUOTE);
    }
    if (entry->count > 0 && !field_name(&place.origin, entry_take(entry), &place.origin, error)) {
        return false;
    }
    if (++place.depth > MAX_INCLUDE_DEPTH) {
        return error_set(error, "$INCLUDE is nested more than %d deep; a file may include itself",
                         MAX_INCLUDE_DEPTH);
    }
    struct zone_includer *includer = reader->reading->includer;
    struct textfile file;
    if (!includer->open(includer, name, &file, error)) {
        return false;
    }
    bool valid = read_file(reader, &file, place);
    textfile_close(&file);
    return valid;
}

static bool read_directive(struct reader *reader, struct place *place, struct entry *entry)
{
    const char *name = entry_take(entry);
    if (strcasecmp(name, "$INCLUDE") == 0) {
        return include(reader, *place, entry);
    }
    if (strcasecmp(name, "$GENERATE") == 0) {
        return generate(reader, *place, entry);
    }
    bool is_origin = strcasecmp(name, "$ORIGIN") == 0;
    if (!is_origin && strcasecmp(name, "$TTL") != 0) {
        return error_set(reader->error, "\"%.80s\" is not $ORIGIN, $TTL, $INCLUDE or $GENERATE",
                         name);
    }
    if (entry->count != 1) {
        return error_set(reader->error, "%s takes exactly one value", name);
    }
    if (is_origin) {
        return field_name(&place->origin, entry_take(entry), &place->origin, reader->error);
    }
    reader->ttl_rule = TTL_FIXED;
    return field_ttl(&reader->default_ttl, entry_take(entry), reader->error);
}

static bool read_line(struct reader *reader, struct place *place, struct entry *entry,
                      const char *line)
{
    if (entry->open == 0) {
        place->line = place->file->line;
        line = printout_line(&reader->printout, line, reader->reading->zone, reader->error);
    }
    if (line == NULL || !entry_add_line(entry, line, reader->error)) {
        return false;
    }
    if (entry->open > 0 || entry->count == 0 || printout_is_signature(&reader->printout, entry)) {
        return true;
    }
    return *entry_peek(entry) == '$' ? read_directive(reader, place, entry)
                                     : read_record(reader, place, entry);
}

static bool read_file(struct reader *reader, struct textfile *file, struct place place)
{
    struct error *error = reader->error;
    if (!format_open(file, reader->reading->zone, error)) {
        reader->error_is_final = true;
        return false;
    }
    struct entry entry = {0};
    bool valid = true;
    const char *line = NULL;
    place.file = file;
    while (valid && (line = textfile_line(file, error)) != NULL) {
        valid = go_on(reader) && read_line(reader, &place, &entry, line);
    }
    if (valid && !file->failed && entry.open > 0) {
        valid = error_set(error, "the file ends inside this record: its ( is not closed");
    }
    if (!valid && !reader->error_is_final) {
        error_at(error, file->name, place.line, "%s", error->text);
    }
    entry_free(&entry);
    reader->error_is_final = !valid || file->failed;
    return !reader->error_is_final;
}

static bool check_whole(const struct reader *reader, const struct textfile *file)
{
    if (reader->soa_count == 0) {
        return error_at(reader->error, file->name, 0, "there is no SOA record for %s",
                        NAME_TEXT(reader->reading->zone));
    }
    /* dig +onesoa leaves the closing record out. */
    return !reader->printout.is_transfer || reader->soa_count > 1 || reader->printout.has_summary ||
           error_at(
               reader->error, file->name, 0,
               "the transfer that was saved here broke off: its closing SOA record is missing");
}

bool zone_read(const struct zone_reading *reading, struct textfile *file, struct error *error)
{
    struct reader reader = {reading, .error = error};
    bool valid = reading->sink->begin(reading->sink, true) &&
                 read_file(&reader, file, (struct place){.origin = *reading->zone}) &&
                 check_whole(&reader, file);
    buffer_free(&reader.data);
    return valid;
}
