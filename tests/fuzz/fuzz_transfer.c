/* An AXFR or IXFR under TSIG.
 *
 * The input is a byte with the serial that the IXFR starts from, or 0 for AXFR, and then for each
 * message a byte and a frame. If that byte is odd, the target signs the message as a primary would,
 * so that mutations get past the MAC. */
#include <openssl/hmac.h>

#include "csyncd/parent/primary/transfer_stream.h"
#include "tests/fuzz/fuzz.h"

#define NOW 1800000000
#define MAC_SIZE 32
#define ADDITIONAL_COUNT_AT 10
#define TIMERS "\0\0\x6b\x49\xd2\0\1\x2c" /* NOW, and a fudge of 300 */
#define TIMERS_SIZE 8
#define TAIL_SIZE 6 /* what follows the MAC: ID, error and other length, which are all 0 here */

static const struct tsig_key KEY = {{3, "\1k"}, {13, "\13hmac-sha256"}, "SHA256", 6, "secret"};

struct signer {
    struct buffer covered; /* the last MAC, and the messages since */
    bool has_signed;
};

static void start_after(struct signer *signer, const uint8_t *mac)
{
    buffer_clear(&signer->covered);
    buffer_add_u16(&signer->covered, MAC_SIZE);
    buffer_add(&signer->covered, mac, MAC_SIZE);
}

/* RFC 8945 §4.3 and §5.3.1. The message is in signer->covered already. */
static void sign(struct signer *signer, struct buffer *message)
{
    struct buffer *covered = &signer->covered;
    if (signer->has_signed) {
        buffer_add(covered, TIMERS, TIMERS_SIZE);
    } else {
        buffer_add(covered, KEY.name.wire, KEY.name.size);
        buffer_add_u16(covered, CLASS_ANY);
        buffer_add_u32(covered, 0);
        buffer_add(covered, KEY.algorithm.wire, KEY.algorithm.size);
        buffer_add(covered, TIMERS, TIMERS_SIZE);
        buffer_add_u32(covered, 0);
    }
    uint8_t mac[MAC_SIZE];
    REQUIRE(HMAC(EVP_sha256(), KEY.secret, (int)KEY.secret_size, covered->data, covered->size, mac,
                 NULL) != NULL);
    start_after(signer, mac);
    signer->has_signed = true;

    buffer_add(message, KEY.name.wire, KEY.name.size);
    buffer_add_u16(message, TYPE_TSIG);
    buffer_add_u16(message, CLASS_ANY);
    buffer_add_u32(message, 0);
    buffer_add_u16(message, KEY.algorithm.size + TIMERS_SIZE + 2 + MAC_SIZE + TAIL_SIZE);
    buffer_add(message, KEY.algorithm.wire, KEY.algorithm.size);
    buffer_add(message, TIMERS, TIMERS_SIZE);
    buffer_add(message, covered->data, covered->size);
    buffer_add(message, (uint8_t[TAIL_SIZE]){0}, TAIL_SIZE);
    uint8_t *count = message->data + ADDITIONAL_COUNT_AT;
    write_u16(count, read_u16(count) + 1);
}

static bool send_next(struct input *input, struct signer *signer, struct transfer_stream *stream,
                      struct request *request, struct error *error)
{
    bool wanted = input_number(input, 1) % 2 == 1;
    struct input frame = input_frame(input);
    struct buffer message = {0};
    buffer_add(&message, frame.data, frame.size);
    buffer_add(&signer->covered, frame.data, frame.size);
    bool is_signed = wanted && frame.size >= HEADER_SIZE;
    if (is_signed) {
        sign(signer, &message);
    }
    struct buffer wire = input_copy((struct input){message.data, message.size});
    struct message reply = {0};
    bool authentic =
        request_take_reply(request, wire.data, wire.size, NOW, &reply, error) == REPLY_AUTHENTIC;
    bool more = authentic && transfer_stream_take(stream, &reply, error);
    REQUIRE(!authentic || signer->has_signed);
    REQUIRE(stream->state != TRANSFER_COMPLETE || is_signed);
    message_free(&reply);
    buffer_free(&wire);
    buffer_free(&message);
    return more;
}

const char *fuzz_target(struct input input)
{
    struct name zone = fuzz_name("example.");
    uint32_t serial = input_number(&input, 1);
    struct request request = {0};
    struct transfer_stream stream =
        transfer_stream_start(&request, &zone, serial != 0 ? &serial : NULL, fuzz_sink());
    struct buffer query = {0};
    struct signer signer = {0};
    request_sign(&request, &KEY, 0, NOW, &query);
    start_after(&signer, query.data + query.size - TAIL_SIZE - MAC_SIZE);

    struct error error = {""};
    while (send_next(&input, &signer, &stream, &request, &error)) {
    }
    buffer_free(&signer.covered);
    buffer_free(&query);
    request_release(&request);
    return stream.state == TRANSFER_COMPLETE    ? "complete"
           : stream.state == TRANSFER_NOT_NEWER ? "unchanged"
                                                : fuzz_refused(&error);
}
