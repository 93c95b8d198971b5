#include "csyncd/audit/evidence.h"

#include "csyncd/audit/facts_json.h"
#include "csyncd/report/result.h"

#define EVIDENCE_FORMAT 2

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
    json_t *evidence = json_pack("{si so sI so so so}", "format", EVIDENCE_FORMAT, "child",
                                 json_name(&change->child), "time_ms", (json_int_t)facts->now,
                                 "delegation", json_records(&change->before, true), "polled",
                                 encode_servers(&facts->polled, polled), "tried",
                                 encode_servers(&facts->trials, tried));
    facts_to_json(facts, evidence);
    char *text = json_encode(evidence);
    json_decref(evidence);
    return text;
}

static bool decode_facts(const json_t *evidence, struct facts *facts)
{
    facts->now = json_number(evidence, "time_ms");
    facts->tried = true;
    facts->format_1 = json_number(evidence, "format") == 1;
    return (facts->format_1 || json_number(evidence, "format") == EVIDENCE_FORMAT) &&
           name_parse(&facts->delegation.child, json_text(evidence, "child")) &&
           json_to_records(json_object_get(evidence, "delegation"), &facts->delegation.records) &&
           facts_from_json(evidence, facts) &&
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
    if (verdict->outcome == OUTCOME_NONE) {
        error_set(error, "its evidence lacks the zones of the new name servers");
    } else if (verdict->outcome != OUTCOME_WOULD_APPLY) {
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
