#include <string.h>

#include "csyncd/parent/registrations/table.h"
#include "policy/model/registration.h"
#include "tests/unit/scratch.h"

#define HEADER "domain,registrar,csync,registration\n"
#define ROWS "shop.example./R1/1/D1 xn--bcher-kva.example./R 2/2/ club.example.//0/D3 "

static struct buffer rows;
static struct error error;

static bool note_row(struct source_sink *sink, const struct record *record)
{
    (void)sink;
    struct registration row = registration_from_record(record);
    buffer_printf(&rows, "%s/%s/%d/%s ", NAME_TEXT(&record->owner), row.registrar,
                  (int)row.enrolment, row.id);
    return true;
}

/* The rows, or the error. */
static const char *read_bytes(const void *data, size_t size)
{
    struct name zone;
    assert_true(name_parse(&zone, "example."));
    struct textfile file;
    textfile_open_memory(&file, "f", data, size);
    buffer_clear(&rows);
    bool read = table_read(&file, &zone, &(struct source_sink){.add = note_row}, NULL, &error);
    textfile_close(&file);
    return read ? buffer_text(&rows) : error.text;
}

static const char *read_text(const char *text)
{
    return read_bytes(text, strlen(text));
}

static void every_way_of_saving_gives_the_same_rows(void **state)
{
    (void)state;
    static const char *const FILES[] = {
        HEADER "shop.example,R1,on,D1\nxn--bcher-kva.example,R 2,off,\nclub.example,,,D3",
        "\xef\xbb\xbf"
        "Domain;REGISTRAR;CSync;Registration\r\nSHOP.example.;R1;Yes;D1\r\n;;;\r\n\r\n"
        "Bücher.example;R 2;NO;\r\nclub.example;;;D3\r\n",
        "csync\tregistration\tholder\tdomain\tregistrar\nt\tD1\tA, B; C\tshop.example\tR1\n"
        "f\t\\N\t\tbücher.example\tR 2\n\\N\tD3\t\tclub.example\tNULL\n",
        "sep=,\n\"Domains, by registrar\",,,\n\n\"domain\",\"note\",\"registrar\",\"csync\","
        "\"registration\"\n\"shop.example\",\"say \"\"hi\"\",\ntwice\",\"R1\",\"1\",\"D1\"\n"
        " bücher.example\u00a0, , R 2 , 0 ,\nother.test,,R9,off,D9\nclub.example,,\"\",,D3,,\n",
        "domain|registrar|csync|registration\rshop.example|R1|TRUE|D1\r"
        "bücher.example|R 2|false|\rclub.example|||D3\r",
        "domain\tnote\tregistrar\tcsync\tregistration\nshop.example\ta 5\" disk\tR1\ton\tD1\n"
        "bücher.example\tM\xfcller\tR 2\toff\t\nclub.example\t\t\t\tD3\n",
    };
    for (size_t i = 0; i < COUNT_OF(FILES); i++) {
        assert_string_equal(read_text(FILES[i]), ROWS);
    }
    assert_string_equal(read_text("domain\nshop.example\n"), "shop.example.//0/ ");
    assert_string_equal(read_text(HEADER), "");
}

static void utf16_is_read_across_blocks_and_not_when_cut_short(void **state)
{
    (void)state;
    static const uint16_t HEAD[] = u"\ufeffdomain\tcsync\tnote\r\n";
    static const uint16_t ROW[] = u"bücher.example\toff\t\U0001F4DA\r\n";
    struct buffer file = {0};
    struct buffer expected = {0};
    buffer_add(&file, HEAD, sizeof(HEAD) - 2);
    for (int i = 0; i < 20000; i++) {
        buffer_add(&file, ROW, sizeof(ROW) - 2);
        buffer_printf(&expected, "xn--bcher-kva.example.//2/ ");
    }
    assert_string_equal(read_bytes(file.data, file.size), buffer_text(&expected));
    assert_mentions(read_bytes(file.data, file.size - 1), "f: cannot be read");
    buffer_free(&file);
    buffer_free(&expected);
}

static void what_cannot_be_read_gives_file_line_and_cause(void **state)
{
    (void)state;
    static const char *const CASES[][2] = {
        {"\n", "f:1: there is no header"},
        {"name,csync\nshop.example,off\n", "f:1: there is no header"},
        {"title\ndomain,csync,CSYNC\n", "f:2: two columns are named csync"},
        {HEADER "shop.example,R1,of,D1\n", "f:2: csync is \"of\""},
        {HEADER "\nshop.example,R1\n", "f:3: the row has 2 cells, and the header 4"},
        {HEADER "shop.example,R,Inc,off,D1\n", "f:2: the row has 5 cells"},
        {HEADER ",R1,off,D1\n", "f:2: the domain is empty"},
        {HEADER "shop,R1,off,D1\n", "f:2: \"shop\" is not a whole domain name"},
        {HEADER "a..example,R1,off,D1\n", "f:2: \"a..example\" is not a domain name"},
        {HEADER "b\xfc"
                "cher.example,R1,off,D1\n",
         "it is not in UTF-8"},
        {HEADER "b?cher.example,R1,off,D1\n", "f:2: \"b?cher.example\" is not a whole"},
        {HEADER "shop.example,\"R1,on,D1\nbank.example,R1,off,D2\n", "f:2: a quotation mark"},
        {HEADER "shop.example,\"R1,on,D1\nbank.example,\"R1,off,D2\n", "f:2: a quotation mark"},
        {HEADER "shop.example,\"R\n1\",on,D1\n", "f:2: the registrar \"R"},
        {HEADER "shop.example,R1,on,1.23457E+15\n", "f:2: the registration 1.23457E+15 has been"},
        {HEADER "shop.test,R1,off,D1\n", "f: none of its domains is below example."},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        assert_mentions(read_text(CASES[i][0]), CASES[i][1]);
    }
}

static void identifiers_are_taken_up_to_their_limits(void **state)
{
    (void)state;
    for (int more = 0; more < 3; more++) {
        char *file = mem_format(HEADER "a.example,%0*d,,%0*d\n", MAX_REGISTRAR + (more == 1), 1,
                                MAX_REGISTRATION_ID + (more == 2), 2);
        char *whole = mem_format("/%0*d/0/%0*d ", MAX_REGISTRAR, 1, MAX_REGISTRATION_ID, 2);
        assert_mentions(read_text(file), more == 0 ? whole : "is longer than");
        free(file);
        free(whole);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_way_of_saving_gives_the_same_rows),
        cmocka_unit_test(utf16_is_read_across_blocks_and_not_when_cut_short),
        cmocka_unit_test(what_cannot_be_read_gives_file_line_and_cause),
        cmocka_unit_test(identifiers_are_taken_up_to_their_limits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
