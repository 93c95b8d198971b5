#include "csyncd/audit/facts_json.h"

static json_t *encode_settings(const struct policy_settings *settings)
{
    return json_pack("{sb sb sb sb sb sb sI sI sI sI sI}", "always_approve",
                     settings->approval != APPROVAL_BY_FLAG, "operator_approves",
                     settings->approval == APPROVAL_BY_OPERATOR, "allow_private_addresses",
                     settings->allow_private_addresses, "allow_sha1", settings->allow_sha1, "ipv4",
                     settings->ipv4, "ipv6", settings->ipv6, "min_ns", (json_int_t)settings->min_ns,
                     "max_ns", (json_int_t)settings->max_ns, "max_changes_per_hour",
                     (json_int_t)settings->max_changes_per_hour, "unreachable_grace_ms",
                     (json_int_t)settings->unreachable_grace, "approval_lifetime_ms",
                     (json_int_t)settings->approval_lifetime);
}

static struct policy_settings decode_settings(const json_t *object)
{
    return (struct policy_settings){
        .approval = json_flag(object, "operator_approves") ? APPROVAL_BY_OPERATOR
                    : json_flag(object, "always_approve")  ? APPROVAL_ALWAYS
                                                           : APPROVAL_BY_FLAG,
        .allow_private_addresses = json_flag(object, "allow_private_addresses"),
        .allow_sha1 = json_flag(object, "allow_sha1"),
        .ipv4 = json_flag(object, "ipv4"),
        .ipv6 = json_flag(object, "ipv6"),
        .min_ns = json_number(object, "min_ns"),
        .max_ns = json_number(object, "max_ns"),
        .max_changes_per_hour = json_number(object, "max_changes_per_hour"),
        .unreachable_grace = json_number(object, "unreachable_grace_ms"),
        .approval_lifetime = json_number(object, "approval_lifetime_ms"),
    };
}

static json_t *encode_names(const struct names *names)
{
    json_t *array = json_array();
    FOR_EACH (name, names) {
        json_array_append_new(array, json_name(name));
    }
    return array;
}

static bool decode_names(const json_t *array, struct names *names)
{
    for (size_t i = 0; i < json_array_size(array); i++) {
        struct name name;
        if (!name_parse(&name, json_string_value(json_array_get(array, i)))) {
            return false;
        }
        names_add(names, &name);
    }
    return true;
}

static json_t *encode_edits(const struct edits *edits)
{
    json_t *records = json_array();
    FOR_EACH (edited, &edits->records) {
        json_array_append_new(records,
                              json_pack("{so sb sI sI}", "records",
                                        json_records(&(struct records){&edited->record, 1}, false),
                                        "added", edited->added, "edit", (json_int_t)edited->edit,
                                        "time_ms", (json_int_t)edited->time));
    }
    json_t *requests = json_array();
    FOR_EACH (heard, &edits->heard) {
        json_array_append_new(requests,
                              json_pack("{so so sI}", "name", json_name(&heard->server), "address",
                                        json_address(&heard->address), "newer_than_edit",
                                        (json_int_t)heard->newer_than));
    }
    return json_pack("{sI so so}", "last", (json_int_t)edits->last, "edited", records, "requests",
                     requests);
}

static bool decode_edits(const json_t *object, struct edits *edits)
{
    bool valid = true;
    size_t index = 0;
    json_t *item = NULL;
    edits->last = json_number(object, "last");
    json_array_foreach (json_object_get(object, "edited"), index, item) {
        struct records records = {0};
        valid &= json_to_records(json_object_get(item, "records"), &records);
        FOR_EACH (record, &records) {
            *LIST_ADD(&edits->records) =
                (struct edited){*record, json_flag(item, "added"), json_number(item, "edit"),
                                json_number(item, "time_ms")};
        }
        records_free(&records);
    }
    json_array_foreach (json_object_get(object, "requests"), index, item) {
        struct heard *heard = LIST_ADD(&edits->heard);
        valid &= name_parse(&heard->server, json_text(item, "name")) &&
                 address_parse(&heard->address, json_text(item, "address"));
        heard->newer_than = json_number(item, "newer_than_edit");
    }
    return valid;
}

static json_t *encode_history(const struct history *history)
{
    json_t *silences = json_array();
    FOR_EACH (silence, &history->silences) {
        json_array_append_new(silences,
                              json_pack("{so so sI sI}", "name", json_name(&silence->server),
                                        "address", json_address(&silence->address), "since_ms",
                                        (json_int_t)silence->since, "counted_ms",
                                        (json_int_t)silence->counted));
    }
    json_t *consents = json_array();
    FOR_EACH (consent, &history->consents) {
        json_array_append_new(consents,
                              json_pack("{ss sb sb sI so}", "change", DIGEST_TEXT(&consent->change),
                                        "approved", consent->approved, "by_operator",
                                        consent->by_operator, "time_ms", (json_int_t)consent->time,
                                        "ds", json_records(&consent->ds, false)));
    }
    return json_pack("{so so so so sI sI}", "processed", json_processed(&history->processed),
                     "silences", silences, "rulings", consents, "edits",
                     encode_edits(&history->edits), "changes_last_hour",
                     (json_int_t)history->changes_last_hour, "own_changes_last_hour",
                     (json_int_t)history->own_changes_last_hour);
}

/* Under format 1, all the time since a server first failed counted, and an approval outlasted the
 * DS set. */
static bool decode_history(const json_t *object, struct facts *facts)
{
    struct history *history = &facts->history;
    bool valid = json_to_processed(json_object_get(object, "processed"), &history->processed);
    size_t index = 0;
    json_t *item = NULL;
    json_array_foreach (json_object_get(object, "silences"), index, item) {
        struct silence *silence = LIST_ADD(&history->silences);
        valid &= name_parse(&silence->server, json_text(item, "name"));
        address_parse(&silence->address, json_text(item, "address"));
        silence->since = json_number(item, "since_ms");
        int64_t all = silence->since < facts->now ? facts->now - silence->since : 0;
        silence->counted = facts->format_1 ? all : json_number(item, "counted_ms");
    }
    json_array_foreach (json_object_get(object, "rulings"), index, item) {
        struct consent *consent = LIST_ADD(&history->consents);
        valid &= digest_parse(&consent->change, json_text(item, "change"));
        consent->approved = json_flag(item, "approved");
        consent->by_operator = json_flag(item, "by_operator");
        consent->time = json_number(item, "time_ms");
        if (facts->format_1) {
            consent->ds = records_copy(&facts->delegation.records);
        } else {
            valid &= json_to_records(json_object_get(item, "ds"), &consent->ds);
        }
    }
    history->changes_last_hour = json_number(object, "changes_last_hour");
    history->own_changes_last_hour = json_number(object, "own_changes_last_hour");
    return valid && decode_edits(json_object_get(object, "edits"), &history->edits);
}

static json_t *encode_neighbours(const struct neighbours *neighbours)
{
    json_t *array = json_array();
    FOR_EACH (neighbour, neighbours) {
        json_array_append_new(
            array,
            json_pack("{so so sb so sb}", "host", json_name(&neighbour->host), "zone",
                      neighbour->zone.size != 0 ? json_name(&neighbour->zone) : json_null(),
                      "has_glue", neighbour->has_glue, "servers", encode_names(&neighbour->servers),
                      "glue_removed", neighbour->glue_removed));
    }
    return array;
}

static bool decode_neighbours(const json_t *array, struct neighbours *neighbours)
{
    bool valid = true;
    for (size_t i = 0; valid && i < json_array_size(array); i++) {
        const json_t *item = json_array_get(array, i);
        struct neighbour *neighbour = LIST_ADD(neighbours);
        neighbour->has_glue = json_flag(item, "has_glue");
        neighbour->glue_removed = json_flag(item, "glue_removed");
        valid = name_parse(&neighbour->host, json_text(item, "host")) &&
                (json_text(item, "zone") == NULL ||
                 name_parse(&neighbour->zone, json_text(item, "zone"))) &&
                decode_names(json_object_get(item, "servers"), &neighbour->servers);
    }
    return valid;
}

void facts_to_json(const struct facts *facts, json_t *evidence)
{
    json_object_update_new(
        evidence, json_pack("{so so so so so so sb}", "settings", encode_settings(&facts->settings),
                            "shared_hosts", encode_names(&facts->delegation.shared_hosts),
                            "aliases", encode_names(&facts->delegation.aliases), "state",
                            encode_history(&facts->history), "neighbours",
                            encode_neighbours(&facts->neighbours), "unresolved",
                            encode_names(&facts->unresolved), "sample", facts->routine));
}

bool facts_from_json(const json_t *evidence, struct facts *facts)
{
    facts->settings = decode_settings(json_object_get(evidence, "settings"));
    facts->routine = json_flag(evidence, "sample");
    return decode_names(json_object_get(evidence, "shared_hosts"),
                        &facts->delegation.shared_hosts) &&
           decode_names(json_object_get(evidence, "aliases"), &facts->delegation.aliases) &&
           decode_names(json_object_get(evidence, "unresolved"), &facts->unresolved) &&
           decode_neighbours(json_object_get(evidence, "neighbours"), &facts->neighbours) &&
           decode_history(json_object_get(evidence, "state"), facts);
}
