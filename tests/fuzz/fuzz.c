#include "tests/fuzz/fuzz.h"

#include <string.h>

void fuzz_require(bool holds, const char *condition, const char *file, int line)
{
    if (!holds) {
        fprintf(stderr, "%s:%d: this does not hold: %s\n", file, line, condition);
        abort();
    }
}

struct input input_take(struct input *input, size_t size)
{
    struct input taken = {input->data, size < input->size ? size : input->size};
    input->data += taken.size;
    input->size -= taken.size;
    return taken;
}

uint32_t input_number(struct input *input, size_t size)
{
    struct input bytes = input_take(input, size);
    uint32_t number = 0;
    for (size_t i = 0; i < bytes.size; i++) {
        number = number << 8 | bytes.data[i];
    }
    return number;
}

struct input input_frame(struct input *input)
{
    return input_take(input, input_number(input, 2));
}

struct input input_page(struct input *input)
{
    const uint8_t *end = memchr(input->data, '\f', input->size);
    struct input page = input_take(input, end != NULL ? (size_t)(end - input->data) : input->size);
    input_take(input, 1);
    return page;
}

struct buffer input_copy(struct input input)
{
    return (struct buffer){mem_copy(input.data, input.size), input.size, input.size};
}

struct name fuzz_name(const char *text)
{
    struct name name;
    REQUIRE(name_parse(&name, text));
    return name;
}

static bool begin(struct source_sink *sink, bool whole)
{
    (void)sink, (void)whole;
    return true;
}

static bool check_record(struct source_sink *sink, const struct record *record)
{
    (void)sink;
    struct name zone = fuzz_name("example.");
    struct name owner = fuzz_name(NAME_TEXT(&record->owner));
    REQUIRE(name_equal(&owner, &record->owner) && name_is_within(&owner, &zone));

    struct buffer packed = {0};
    struct record unpacked;
    size_t offset = 0;
    record_pack(record, &packed);
    REQUIRE(record_unpack(&unpacked, packed.data, packed.size, &offset) && offset == packed.size);
    REQUIRE(strcmp(RECORD_DATA_TEXT(record), RECORD_DATA_TEXT(&unpacked)) == 0);
    buffer_free(&packed);
    return true;
}

struct source_sink *fuzz_sink(void)
{
    static struct source_sink sink = {begin, check_record, check_record, NULL};
    return &sink;
}

const char *fuzz_refused(const struct error *error)
{
    struct error printable = *error;
    text_make_printable(printable.text);
    REQUIRE(error->text[0] != '\0' && strcmp(error->text, printable.text) == 0);
    return "refused";
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_target((struct input){data, size});
    return 0;
}
