#include "csyncd/report/discord.h"

#define MAX_COMPARED_RECORDS 64
#define MAX_SHOWN_DS 16

static bool has_answered(const struct observation *observation)
{
    return observation->fault == REASON_NONE && !observation->soa_only;
}

static bool disagree(const struct observations *polled)
{
    const struct observation *last = NULL;
    FOR_EACH (other, polled) {
        if (!has_answered(other)) {
            continue;
        }
        if (last != NULL &&
            (other->has_csync != last->has_csync ||
             (last->has_csync && !csync_same_request(&other->csync, &last->csync)) ||
             !records_equal(&other->records, &last->records))) {
            return true;
        }
        last = other;
    }
    return false;
}

static bool is_disputed(const struct observations *polled, const struct record *record)
{
    FOR_EACH (answer, polled) {
        if (has_answered(answer) && !records_contain(&answer->records, record)) {
            return true;
        }
    }
    return false;
}

/* If not all fit, the disputed ones go first. */
static struct records choose_records(const struct observations *polled, bool *is_cut_short)
{
    struct records chosen = {0};
    for (int disputed = 1; disputed >= 0; disputed--) {
        FOR_EACH (answer, polled) {
            FOR_EACH (record, &answer->records) {
                if (*is_cut_short || records_contain(&chosen, record) ||
                    is_disputed(polled, record) != disputed) {
                    continue;
                }
                *is_cut_short = chosen.count == MAX_COMPARED_RECORDS;
                if (!*is_cut_short) {
                    records_add(&chosen, record);
                }
            }
        }
    }
    return chosen;
}

void discord_compare(json_t *result, const struct observations *polled, bool serials_differ)
{
    if (polled->count < 2 || (!serials_differ && !disagree(polled))) {
        return;
    }
    bool is_cut_short = false;
    struct records chosen = choose_records(polled, &is_cut_short);
    json_t *rows = json_records(&chosen, false);
    for (size_t row = 0; row < chosen.count; row++) {
        json_t *places = json_array();
        FOR_EACH (answer, polled) {
            if (records_contain(&answer->records, &chosen.items[row])) {
                json_array_append_new(places, json_integer(answer - polled->items));
            }
        }
        json_object_set_new(json_array_get(rows, row), "servers", places);
    }
    json_object_set_new(result, "comparison",
                        json_pack("{so sb}", "records", rows, "cut_short", is_cut_short));
    records_free(&chosen);
}

void discord_show_keys(json_t *result, json_t *server, const struct observation *observation,
                       const struct delegation *delegation)
{
    if (observation->failed_keys == NULL) {
        return;
    }
    json_t *keys = json_array();
    for (size_t i = 0; i < observation->failed_keys->count; i++) {
        const struct seen_key *key = &observation->failed_keys->items[i];
        json_array_append_new(keys, json_pack("{si si si sb sb}", "tag", key->tag, "algorithm",
                                              key->algorithm, "flags", key->flags, "in_ds",
                                              key->in_ds, "signs", key->signs));
    }
    json_object_set_new(server, "keys", keys);
    struct records ds = records_find(&delegation->records, &delegation->child, TYPE_DS);
    ds.count = ds.count < MAX_SHOWN_DS ? ds.count : MAX_SHOWN_DS;
    json_object_set_new(result, "ds", json_records(&ds, false));
}
