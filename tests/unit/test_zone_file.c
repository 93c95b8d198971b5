/* What named-compilezone cannot judge. tests/system/parent/test_file_source.py compares the rest.
 */
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "csyncd/parent/open.h"
#include "tests/unit/recording_sink.h"
#include "tests/unit/scratch.h"

#define SOA "@ 60 SOA a b 1 2 3 4 5\n"

static char zone_file[] = "./main";
static const struct parent_config PARENT = {
    .zone = {3, "\1z"}, .source = SOURCE_FILE, .zone_file = zone_file};

static struct cancel cancel;
static struct source *source;
static struct recording_sink sink;
static char version[MAX_SOURCE_VERSION];
static struct error error;

static int open_source(void **state)
{
    (void)state;
    cancel.raised = false;
    source = source_open(&PARENT, &cancel);
    sink = recording_sink_make();
    version[0] = '\0';
    error.text[0] = '\0';
    return 0;
}

static int close_source(void **state)
{
    (void)state;
    source->close(source);
    buffer_free(&sink.calls);
    return 0;
}

static enum refresh refresh(void)
{
    return source->refresh(source, version, &sink.sink, &error);
}

static void assert_reads(const char *calls)
{
    assert_int_equal(refresh(), REFRESH_DONE);
    assert_string_equal(buffer_text(&sink.calls), calls);
    assert_int_equal(refresh(), REFRESH_UNCHANGED);
}

static void every_rewrite_is_noticed(void **state)
{
    (void)state;
    scratch_write("main", SOA "$INCLUDE part\n");
    scratch_write("part", "a NS x\n");
    assert_reads("whole +a.z./NS");

    struct stat old;
    assert_int_equal(stat("part", &old), 0);
    scratch_write("part", "b NS x\n");
    assert_int_equal(utimensat(AT_FDCWD, "part", (struct timespec[]){old.st_atim, old.st_mtim}, 0),
                     0);
    assert_reads("whole +b.z./NS");

    assert_int_equal(unlink("part"), 0);
    for (int i = 0; i < 2; i++) {
        assert_int_equal(refresh(), REFRESH_FAILED);
        assert_mentions(error.text, "./main:2: ./part: cannot be read: No such file");
    }
    assert_int_equal(rename(scratch_write("new", SOA "c NS x\n"), "main"), 0);
    assert_reads("whole +c.z./NS");

    source->close(source);
    source = source_open(&PARENT, &cancel);
    assert_int_equal(refresh(), REFRESH_UNCHANGED);
    version[0] = '\0';
    assert_reads("whole +c.z./NS");
}

static bool rewrite_main(void)
{
    scratch_write("main", SOA "b NS x\n");
    return true;
}

static void a_file_that_changes_while_it_is_read_fails(void **state)
{
    (void)state;
    scratch_write("main", SOA "a NS x\n");
    sink.on_record = rewrite_main;
    assert_int_equal(refresh(), REFRESH_FAILED);
    assert_string_equal(error.text, "./main: changed while it was being read");
    assert_string_equal(version, "");
}

static bool give_up(void)
{
    return false;
}

static bool raise_cancel(void)
{
    cancel_raise(&cancel);
    return true;
}

static void the_sink_or_a_cancel_ends_the_reading(void **state)
{
    (void)state;
    scratch_write("main", SOA "$INCLUDE part\nb NS x\n");
    scratch_write("part", "$GENERATE 1-9 a$ NS x\n");
    sink.on_record = give_up;
    assert_int_equal(refresh(), REFRESH_FAILED);
    assert_string_equal(error.text, "");
    sink.on_record = raise_cancel;
    assert_int_equal(refresh(), REFRESH_FAILED);
    assert_string_equal(buffer_text(&sink.calls), "whole +a1.z./NS");
}

static void faults_give_file_line_and_cause(void **state)
{
    (void)state;
    static const char *const CASES[][2] = {
        {"", "./main: there is no SOA record for z."},
        {"a 60 NS x\n", "./main: there is no SOA record for z."},
        {"a NS x\n", "./main:1: the record has no TTL"},
        {"\n NS x\n", "./main:2: the first record has no owner"},
        {"$ORIGIN y.\n" SOA, "./main:2: the SOA record is for y., but the parent is z."},
        {"@ SOA a b ( 1\n2\n", "./main:1: the file ends inside this record"},
        {SOA "a DS 1 13 2 abcd", "./main:2: the DS record's digest has 2 bytes instead of 32"},
        {SOA "a RRSIG DS 13 2", "./main:2: the RRSIG record is incomplete"},
        {SOA "a\u00a0IN NS x\n", "./main:2: there is a no-break"},
        {SOA "$INCLUDE “part”\n", "./main:2: there is a typographic quote"},
        {SOA "$INCLUDE part\n", "./part:3: \"x\" is not an IPv4 address"},
        {SOA "$INCLUDE .\n", "./main:2: ./.: is a directory"},
        {SOA "$INCLUDE pipe\n", "./main:2: ./pipe: is not a regular file"},
        {SOA "$INCLUDE main\n", "./main:2: $INCLUDE is nested more than 16 deep"},
        {SOA "$GENERATE 0-2147483647 a$ NS x\n", "./main:2: $GENERATE makes more than"},
        {SOA "$GENERATE 1-2 \"\" \"\" \"\"\n", "./main:2: the record is incomplete"},
        {SOA "\"\" NS x\n", "./main:2: \"\" is not a domain name"},
    };
    scratch_write("part", "\n\na A x");
    assert_int_equal(mkfifo("pipe", 0600), 0);
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        scratch_write("main", CASES[i][0]);
        assert_int_equal(refresh(), REFRESH_FAILED);
        assert_mentions(error.text, CASES[i][1]);
        assert_memory_equal(error.text, CASES[i][1], strlen(CASES[i][1]));
    }
}

static void an_open_parenthesis_cannot_fill_the_memory(void **state)
{
    (void)state;
    struct buffer text = {0};
    buffer_printf(&text, SOA "a TXT (\n");
    while (text.size < 2 * MAX_LINE_SIZE) {
        buffer_printf(&text, "a-child NS a-server\n");
    }
    scratch_write("main", buffer_text(&text));
    buffer_free(&text);
    assert_int_equal(refresh(), REFRESH_FAILED);
    assert_string_equal(error.text, "./main:2: the record is too long; a ) may be missing");
}

#define TEST(function) cmocka_unit_test_setup_teardown(function, open_source, close_source)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(every_rewrite_is_noticed),
        TEST(a_file_that_changes_while_it_is_read_fails),
        TEST(the_sink_or_a_cancel_ends_the_reading),
        TEST(faults_give_file_line_and_cause),
        TEST(an_open_parenthesis_cannot_fill_the_memory),
    };
    return cmocka_run_group_tests(tests, scratch_enter, scratch_leave);
}
