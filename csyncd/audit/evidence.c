#include "csyncd/audit/evidence.h"

#include "csyncd/report/result.h"

#define EVIDENCE_FORMAT 1

static json_t *encode_settings(const struct policy_settings *settings)
{
    return json_pack("{sb sb sb sb sb sI sI sI sI sI}", "always_approve", settings->always_approve,
                     "allow_private_addresses", settings->allow_private_addresses, "allow_sha1",
                     settings->allow_sha1, "ipv4", settings->ipv4, "ipv6", settings->ipv6, "min_ns",
                     (json_int_t)settings->min_ns, "max_ns", (json_int_t)settings->max_ns,
                     "max_changes_per_hour", (json_int_t)settings->max_changes_per_hour,
                     "unreachable_grace_ms", (json_int_t)settings->unreachable_grace,
                     "approval_lifetime_ms", (json_int_t)settings->approval_lifetime);
}

static struct policy_settings decode_settings(const json_t *object)
{
    return (struct policy_settings){
        .always_approve = json_flag(object, "always_approve"),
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

static json_t *encode_history(const struct history *history)
{
    json_t *silences = json_array();
    FOR_EACH (silence, &history->silences) {
        json_array_append_new(silences, json_pack("{so so sI}", "name", json_name(&silence->server),
                                                  "address", json_address(&silence->address),
                                                  "since_ms", (json_int_t)silence->since));
    }
    json_t *consents = json_array();
    FOR_EACH (consent, &history->consents) {
        json_array_append_new(
            consents, json_pack("{ss sb sI}", "change", DIGEST_TEXT(&consent->change), "approved",
                                consent->approved, "time_ms", (json_int_t)consent->time));
    }
    return json_pack("{so so so sI}", "processed", json_processed(&history->processed), "silences",
                     silences, "rulings", consents, "changes_last_hour",
                     (json_int_t)history->changes_last_hour);
}

static bool decode_history(const json_t *object, struct history *history)
{
    bool valid = json_to_processed(json_object_get(object, "processed"), &history->processed);
    size_t index = 0;
    json_t *item = NULL;
    json_array_foreach (json_object_get(object, "silences"), index, item) {
        struct silence *silence = LIST_ADD(&history->silences);
        valid &= name_parse(&silence->server, json_text(item, "name"));
        address_parse(&silence->address, json_text(item, "address"));
        silence->since = json_number(item, "since_ms");
    }
    json_array_foreach (json_object_get(object, "rulings"), index, item) {
        struct consent *consent = LIST_ADD(&history->consents);
        valid &= digest_parse(&consent->change, json_text(item, "change"));
        consent->approved = json_flag(item, "approved");
        consent->time = json_number(item, "time_ms");
    }
    history->changes_last_hour = json_number(object, "changes_last_hour");
    return valid;
}

/* Of a server that answered, only its name is kept: the rest has to follow from the answers. */
static json_t *encode_servers(const struct observations *seen,
                              const struct transcripts *transcripts)
{
    json_t *servers = json_array();
    FOR_EACH (observation, seen) {
        json_array_append_new(servers,
                              json_pack("{so so sb ss?}", "name", json_name(&observation->server),
                                        "address", json_address(&observation->address),
                                        "hidden_primary", observation->hidden_primary, "fault",
                                        reason_name(observation->fault)));
    }
    return json_pack("{so so}", "servers", servers, "exchanges", transcripts_to_json(transcripts));
}

static bool replay_servers(const json_t *object, const struct facts *facts, enum purpose purpose,
                           struct observations *observations)
{
    struct transcripts transcripts = {0};
    bool valid = transcripts_from_json(json_object_get(object, "exchanges"), &transcripts);
    struct plan plan = plan_for_child(facts, purpose);
    const json_t *servers = json_object_get(object, "servers");
    for (size_t i = 0; valid && i < json_array_size(servers); i++) {
        const json_t *item = json_array_get(servers, i);
        struct observation *seen = LIST_ADD(observations);
        valid = name_parse(&seen->server, json_text(item, "name"));
        address_parse(&seen->address, json_text(item, "address"));
        seen->hidden_primary = json_flag(item, "hidden_primary");
        seen->fault = reason_from_name(json_text(item, "fault"));
        const struct transcript *transcript = transcripts_find(&transcripts, &seen->address);
        if (seen->fault == REASON_NONE && transcript != NULL) {
            transcript_replay(transcript, &plan, seen, NULL, NULL);
            /* It must not pass for a silent server, which may be left out. */
            seen->fault = seen->fault == REASON_UNREACHABLE ? REASON_MALFORMED : seen->fault;
        } else {
            valid &= seen->fault != REASON_NONE;
        }
    }
    plan_free(&plan);
    transcripts_free(&transcripts);
    return valid;
}

char *evidence_encode(const struct facts *facts, const struct change *change,
                      const struct transcripts *polled, const struct transcripts *tried)
{
    json_t *shared = json_array();
    FOR_EACH (host, &facts->delegation.shared_hosts) {
        json_array_append_new(shared, json_name(host));
    }
    json_t *evidence = json_pack(
        "{si so sI so so so so sb so so}", "format", EVIDENCE_FORMAT, "child",
        json_name(&change->child), "time_ms", (json_int_t)facts->now, "settings",
        encode_settings(&facts->settings), "delegation", json_records(&change->before, true),
        "shared_hosts", shared, "state", encode_history(&facts->history), "sample", facts->routine,
        "polled", encode_servers(&facts->polled, polled), "tried",
        encode_servers(&facts->trials, tried));
    char *text = json_encode(evidence);
    json_decref(evidence);
    return text;
}

static bool decode_facts(const json_t *evidence, struct facts *facts)
{
    facts->now = json_number(evidence, "time_ms");
    facts->settings = decode_settings(json_object_get(evidence, "settings"));
    facts->routine = json_flag(evidence, "sample");
    facts->tried = true;
    bool valid = json_number(evidence, "format") == EVIDENCE_FORMAT;
    const json_t *shared = json_object_get(evidence, "shared_hosts");
    for (size_t i = 0; valid && i < json_array_size(shared); i++) {
        valid = name_parse(LIST_ADD(&facts->delegation.shared_hosts),
                           json_string_value(json_array_get(shared, i)));
    }
    return valid && name_parse(&facts->delegation.child, json_text(evidence, "child")) &&
           json_to_records(json_object_get(evidence, "delegation"), &facts->delegation.records) &&
           decode_history(json_object_get(evidence, "state"), &facts->history) &&
           replay_servers(json_object_get(evidence, "polled"), facts, READ_REQUEST,
                          &facts->polled) &&
           replay_servers(json_object_get(evidence, "tried"), facts, READ_SOA, &facts->trials);
}

static bool shows_change(const json_t *entry, const struct change *change)
{
    json_t *expected = json_pack("{so}", "child", json_name(&change->child));
    result_set_change(expected, change);
    bool same = true;
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (expected, key, value) {
        same &= json_equal(value, json_object_get(entry, key));
    }
    json_decref(expected);
    return same;
}

static bool decides_alike(const struct facts *facts, const json_t *entry, struct error *error)
{
    struct decision decision;
    policy_decide(facts, &decision);
    const struct verdict *verdict = &decision.verdict;
    bool alike = verdict->outcome == OUTCOME_WOULD_APPLY && shows_change(entry, &decision.change);
    if (verdict->outcome != OUTCOME_WOULD_APPLY) {
        error_set(error, "decided again, its evidence gives %s: %s", outcome_name(verdict->outcome),
                  verdict->detail);
    } else if (!alike) {
        error_set(error, "decided again, its evidence gives another change");
    }
    decision_free(&decision);
    return alike;
}

bool evidence_supports(const char *evidence, const json_t *entry, struct error *error)
{
    json_t *decoded = json_decode(evidence);
    struct facts facts = {0};
    bool supported = decode_facts(decoded, &facts)
                         ? decides_alike(&facts, entry, error)
                         : error_set(error, "its evidence is missing or cannot be read");
    facts_free(&facts);
    json_decref(decoded);
    return supported;
}
