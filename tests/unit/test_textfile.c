#include <string.h>

#include "csyncd/util/textfile.h"
#include "tests/unit/scratch.h"

#define BYTES(text) text, sizeof(text) - 1

static struct error error;

static char *read_all(const char *data, size_t size, size_t max_size)
{
    struct textfile file;
    textfile_open_memory(&file, "f", data, size);
    char *text = textfile_rest(&file, max_size, &error);
    textfile_close(&file);
    return text;
}

static void marks_and_line_ends_do_not_matter(void **state)
{
    (void)state;
    static const char *const FORMS[] = {"a\n\nb\n", "a\r\n\r\nb\r\n", "a\r\rb", "a\n\r\nb",
                                        "\ufeffa\n\n\ufeffb"};
    for (size_t i = 0; i < COUNT_OF(FORMS); i++) {
        char *text = read_all(FORMS[i], strlen(FORMS[i]), 100);
        assert_string_equal(text, "a\n\nb\n");
        free(text);
    }
    char *empty = read_all("", 0, 100);
    assert_string_equal(empty, "");
    free(empty);
}

static void what_is_not_text_is_refused(void **state)
{
    (void)state;
    static const struct {
        const char *data;
        size_t size;
        const char *cause;
    } CASES[] = {
        {BYTES("\xff\xfex\0\n\0"), "f:1: the file is UTF-16"},
        {BYTES("\xfe\xff\0x\0\n"), "f:1: the file is UTF-16"},
        {BYTES("x\0y\0"), "f:1: the file is UTF-16"},
        {BYTES("\n\0x\0"), "f:2: there is a NUL byte"},
        {BYTES("one\ntwo\0"), "f:2: there is a NUL byte"},
        {BYTES("0123456789"), "f: is larger than 8 bytes"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        assert_null(read_all(CASES[i].data, CASES[i].size, 8));
        assert_mentions(error.text, CASES[i].cause);
    }
}

/* Slides a CRLF across the point where the reader takes its next block. */
static void lines_survive_block_boundaries(void **state)
{
    (void)state;
    char *data = mem_alloc(MAX_LINE_SIZE + 16);
    for (size_t length = MAX_LINE_SIZE - 6; length <= MAX_LINE_SIZE + 1; length++) {
        memset(data, 'x', MAX_LINE_SIZE + 15);
        data[1] = '\n';
        data[2 + length] = '\r';
        data[3 + length] = '\n';
        char *text = read_all(data, length + 5, SIZE_MAX);
        if (length > MAX_LINE_SIZE) {
            assert_null(text);
            assert_mentions(error.text, "f:2: the line is longer");
        } else {
            assert_string_equal(text + 1 + length, "x\nx\n");
        }
        free(text);
    }
    free(data);
}

static void a_secret_is_one_trimmed_line(void **state)
{
    (void)state;
    char *secret = textfile_read_secret(scratch_write("s", "\n\u00a0 a b#\t\r\n\r\n"), &error);
    assert_string_equal(secret, "a b#");
    secret_free(secret);
    assert_null(textfile_read_secret(scratch_write("s", " \n"), &error));
    assert_string_equal(error.text, "s: is empty");
    assert_null(textfile_read_secret(scratch_write("s", "a\nb"), &error));
    assert_string_equal(error.text, "s: must hold the secret alone, on one line");
    assert_null(textfile_read_secret(".", &error));
    assert_string_equal(error.text, ".: cannot be read: Is a directory");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(marks_and_line_ends_do_not_matter),
        cmocka_unit_test(what_is_not_text_is_refused),
        cmocka_unit_test(lines_survive_block_boundaries),
        cmocka_unit_test(a_secret_is_one_trimmed_line),
    };
    return cmocka_run_group_tests(tests, scratch_enter, scratch_leave);
}
