/* A DNS message, before and after its additional section is dropped. */
#include <string.h>

#include "csyncd/dns/message.h"
#include "tests/fuzz/fuzz.h"

static bool same_record(const struct rr *a, const struct rr *b)
{
    return name_equal(&a->owner, &b->owner) && a->section == b->section && a->type == b->type &&
           a->rclass == b->rclass && a->ttl == b->ttl && a->size == b->size &&
           memcmp(a->data, b->data, a->size) == 0;
}

static void compare(const struct message *whole, const struct buffer *wire)
{
    struct message cut;
    struct error error;
    REQUIRE(message_parse(&cut, wire->data, wire->size, &error));
    REQUIRE((whole->flags & FLAG_AA) && cut.flags == whole->flags && cut.id == whole->id);
    REQUIRE(cut.rcode == whole->rcode && cut.question_count == whole->question_count);
    REQUIRE(cut.records.count < whole->records.count);
    REQUIRE(whole->records.items[cut.records.count].section == SECTION_ADDITIONAL);
    for (size_t i = 0; i < cut.records.count; i++) {
        REQUIRE(cut.records.items[i].section != SECTION_ADDITIONAL);
        REQUIRE(same_record(&cut.records.items[i], &whole->records.items[i]));
    }
    message_free(&cut);
}

const char *fuzz_target(struct input input)
{
    struct message whole = {0};
    struct error error = {""};
    bool valid = message_parse(&whole, input.data, input.size, &error);
    struct buffer wire = input_copy(input);
    message_drop_additional(&wire);
    bool kept = wire.size == input.size && memcmp(wire.data, input.data, input.size) == 0;
    REQUIRE(valid || kept);
    if (!kept) {
        compare(&whole, &wire);
    }
    buffer_free(&wire);
    message_free(&whole);
    return !valid ? fuzz_refused(&error) : kept ? "kept" : "cut";
}
