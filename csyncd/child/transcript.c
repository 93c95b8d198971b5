#include "csyncd/child/transcript.h"

#include <openssl/evp.h>

#include "csyncd/report/json.h"

const struct transcript *transcripts_find(const struct transcripts *transcripts,
                                          const struct address *address)
{
    FOR_EACH (transcript, transcripts) {
        if (address_equal(&transcript->address, address)) {
            return transcript;
        }
    }
    return NULL;
}

static void replay_descent(struct exchange *exchange, const struct transcripts *descent)
{
    struct observations lower = {0};
    FOR_EACH (transcript, descent) {
        struct observation *seen = LIST_ADD(&lower);
        seen->server = exchange->descent.zone;
        seen->address = transcript->address;
        transcript_replay(transcript, &exchange->descent, seen, exchange->trace,
                          exchange->trace_context);
    }
    exchange_take_descent(exchange, &lower);
    observations_free(&lower);
}

void transcript_replay(const struct transcript *transcript, const struct plan *plan,
                       struct observation *seen, exchange_trace *trace, void *context)
{
    struct plan as_read = *plan;
    if (transcript->routine && plan->purpose == READ_REQUEST) {
        as_read.purpose = READ_ROUTINE;
    }
    struct exchange exchange = {.trace = trace, .trace_context = context};
    exchange_start(&exchange, &as_read, transcript->time, seen);
    size_t replies = 0;
    size_t descents = 0;
    while (exchange.step != STEP_DONE) {
        size_t asked = exchange.questions.count;
        if (exchange.step == STEP_ASK && replies + asked <= transcript->replies.count) {
            exchange_take_replies(&exchange, &transcript->replies.items[replies]);
            replies += asked;
        } else if (exchange.step == STEP_DESCEND && descents < transcript->descents.count) {
            replay_descent(&exchange, &transcript->descents.items[descents++]);
        } else {
            observation_fail(seen, REASON_UNREACHABLE, "the answers end before the exchange does");
            break;
        }
    }
    exchange_free(&exchange);
}

static json_t *encode_base64(const struct buffer *bytes)
{
    char *text = mem_alloc(bytes->size / 3 * 4 + 5);
    EVP_EncodeBlock((uint8_t *)text, bytes->data, (int)bytes->size);
    json_t *string = json_string_nocheck(text);
    free(text);
    return string;
}

static bool decode_base64(const json_t *string, struct buffer *bytes)
{
    const char *text = json_string_value(string);
    size_t length = json_string_length(string);
    if (text == NULL || length < 4 || length > 2 * (size_t)MAX_MESSAGE_SIZE) {
        return false;
    }
    *bytes = (struct buffer){mem_alloc(length), 0, length};
    int size = EVP_DecodeBlock(bytes->data, (const uint8_t *)text, (int)length);
    size -= (text[length - 1] == '=') + (text[length - 2] == '=');
    bytes->size = size > 0 ? (size_t)size : 0;
    return size > 0;
}

json_t *transcripts_to_json(const struct transcripts *transcripts)
{
    json_t *array = json_array();
    FOR_EACH (transcript, transcripts) {
        json_t *answers = json_array();
        FOR_EACH (reply, &transcript->replies) {
            json_array_append_new(answers, encode_base64(reply));
        }
        json_t *descents = json_array();
        FOR_EACH (descent, &transcript->descents) {
            json_array_append_new(descents, transcripts_to_json(descent));
        }
        json_array_append_new(
            array, json_pack("{so sb sI so so}", "address", json_address(&transcript->address),
                             "lookout", transcript->routine, "time", (json_int_t)transcript->time,
                             "answers", answers, "lower_zones", descents));
    }
    return array;
}

static bool transcript_from_json(const json_t *object, struct transcript *transcript)
{
    transcript->routine = json_flag(object, "lookout");
    transcript->time = json_number(object, "time");
    bool valid = address_parse(&transcript->address, json_text(object, "address"));
    const json_t *answers = json_object_get(object, "answers");
    for (size_t i = 0; valid && i < json_array_size(answers); i++) {
        valid = decode_base64(json_array_get(answers, i), LIST_ADD(&transcript->replies));
    }
    const json_t *descents = json_object_get(object, "lower_zones");
    for (size_t i = 0; valid && i < json_array_size(descents); i++) {
        valid = transcripts_from_json(json_array_get(descents, i), LIST_ADD(&transcript->descents));
    }
    return valid;
}

bool transcripts_from_json(const json_t *array, struct transcripts *transcripts)
{
    bool valid = json_is_array(array);
    for (size_t i = 0; valid && i < json_array_size(array); i++) {
        valid = transcript_from_json(json_array_get(array, i), LIST_ADD(transcripts));
    }
    return valid;
}

void transcript_free(struct transcript *transcript)
{
    replies_free(&transcript->replies);
    FOR_EACH (descent, &transcript->descents) {
        transcripts_free(descent);
    }
    free(transcript->descents.items);
    *transcript = (struct transcript){0};
}

void transcripts_free(struct transcripts *transcripts)
{
    FOR_EACH (transcript, transcripts) {
        transcript_free(transcript);
    }
    free(transcripts->items);
    *transcripts = (struct transcripts){0};
}
