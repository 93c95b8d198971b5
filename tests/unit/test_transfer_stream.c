#include "csyncd/parent/primary/transfer_stream.h"
#include "tests/unit/recording_sink.h"
#include "tests/unit/scratch.h"

#define AXFR (-1)

/* A stream has a character for each record: a digit is the SOA of z. with that serial, a letter an
 * NS record below z., ! one outside it, and ^ an SOA below z. A space starts a new message. */
static const struct {
    int64_t from;
    const char *stream;
    enum transfer_state end;
    const char *expected; /* the sink's calls, or for a broken stream the cause */
} CASES[] = {
    {AXFR, "5a!^b5", TRANSFER_COMPLETE, "whole +a.z./NS +b.z./NS"},
    {AXFR, "5 a 5", TRANSFER_COMPLETE, "whole +a.z./NS"},
    {AXFR, "5a", TRANSFER_WHOLE, "whole +a.z./NS"},
    {AXFR, "a5", TRANSFER_BROKEN, "does not begin with the zone's SOA"},
    {AXFR, "^a5", TRANSFER_BROKEN, "does not begin with the zone's SOA"},
    {AXFR, "5a6", TRANSFER_BROKEN, "ends with another serial"},
    {AXFR, "5a5b", TRANSFER_BROKEN, "records follow the end"},
    {AXFR, "55", TRANSFER_BROKEN, "nothing but the SOA"},
    {AXFR, "50a5b5", TRANSFER_BROKEN, "another serial"},
    {AXFR, "5a  5", TRANSFER_BROKEN, "holds no records"},
    {3, "53a4b 4c5d5", TRANSFER_COMPLETE, "difference -a.z./NS +b.z./NS -c.z./NS +d.z./NS"},
    {3, "5 3 5 5", TRANSFER_COMPLETE, "difference"},
    {UINT32_MAX, "5a5", TRANSFER_COMPLETE, "whole +a.z./NS"},
    {3, "53a5", TRANSFER_ADDING, "difference -a.z./NS"},
    {5, "5", TRANSFER_NOT_NEWER, ""},
    {7, "5a5", TRANSFER_NOT_NEWER, ""},
    {3, "54a5b5", TRANSFER_BROKEN, "start at another serial"},
    {2, "52a3b4c5d5", TRANSFER_BROKEN, "do not follow on"},
    {3, "53a4b5", TRANSFER_BROKEN, "do not follow on"},
};

static const struct name ZONE = {3, "\1z"};

static void add_record(struct message *message, char code)
{
    static uint8_t soas[10][22];
    struct rr *rr = LIST_ADD(&message->records);
    *rr = (struct rr){{5, {1, (uint8_t)code, 1, code == '!' ? 'y' : 'z'}},
                      SECTION_ANSWER,
                      TYPE_NS,
                      CLASS_IN,
                      .size = ZONE.size,
                      .data = ZONE.wire};
    bool digit = code >= '0' && code <= '9';
    if (digit || code == '^') {
        uint8_t serial = digit ? (uint8_t)(code - '0') : 5;
        soas[serial][5] = serial;
        rr->owner = digit ? ZONE : rr->owner;
        rr->type = TYPE_SOA;
        rr->size = sizeof(soas[0]);
        rr->data = soas[serial];
    }
}

static void streams_end_as_they_should(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        struct recording_sink sink = recording_sink_make();
        struct request request = {0};
        struct error error = {""};
        uint32_t from = (uint32_t)CASES[i].from;
        struct transfer_stream stream = transfer_stream_start(
            &request, &ZONE, CASES[i].from == AXFR ? NULL : &from, &sink.sink);
        const char *at = CASES[i].stream;
        for (bool more = true; more; at += more) {
            struct message message = {0};
            while (*at != '\0' && *at != ' ') {
                add_record(&message, *at++);
            }
            more = transfer_stream_take(&stream, &message, &error) && *at != '\0';
            message_free(&message);
        }
        if (stream.state != CASES[i].end) {
            fail_msg("%s ended in state %d: %s", CASES[i].stream, stream.state, error.text);
        }
        if (stream.state == TRANSFER_BROKEN) {
            assert_mentions(error.text, CASES[i].expected);
        } else {
            assert_string_equal(buffer_text(&sink.calls), CASES[i].expected);
        }
        buffer_free(&sink.calls);
        request_release(&request);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(streams_end_as_they_should)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
