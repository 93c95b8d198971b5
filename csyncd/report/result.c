#include "csyncd/report/result.h"

#include <stdio.h>
#include <string.h>

#include "csyncd/report/discord.h"
#include "csyncd/util/clock.h"
#include "db/parents.h"

static void set(json_t *object, const char *key, json_t *value)
{
    json_object_set_new_nocheck(object, key, value);
}

static json_t *name_or_null(const char *name)
{
    return name != NULL ? json_string_nocheck(name) : json_null();
}

void result_set_verdict(json_t *result, int64_t time, const struct verdict *verdict)
{
    set(result, "time", json_time(time));
    set(result, "outcome", name_or_null(outcome_name(verdict->outcome)));
    set(result, "reason", name_or_null(reason_name(verdict->reason)));
    set(result, "detail", json_printable(verdict->detail));
}

json_t *result_new(const struct name *child, const struct name *parent, int64_t time,
                   const struct verdict *verdict)
{
    json_t *result = json_object();
    set(result, "child", json_name(child));
    set(result, "parent", json_name(parent));
    result_set_verdict(result, time, verdict);
    set(result, "add", json_array());
    set(result, "remove", json_array());
    set(result, "servers", json_array());
    return result;
}

void result_set_registrar(json_t *result, const char *registrar)
{
    set(result, "registrar", json_printable(registrar[0] != '\0' ? registrar : NULL));
}

void result_set_change(json_t *result, const struct change *change)
{
    struct records added = change_added(change);
    struct records removed = change_removed(change);
    set(result, "add", json_records(&added, false));
    set(result, "remove", json_records(&removed, false));
    set(result, "before", json_records(&change->before, true));
    set(result, "after", json_records(&change->after, true));
    records_free(&added);
    records_free(&removed);
}

void result_add_note(json_t *result, const char *format, ...)
{
    char note[MAX_DETAIL];
    FORMAT_INTO(note, format);
    if (json_object_get(result, "notes") == NULL) {
        set(result, "notes", json_array());
    }
    json_array_append_new(json_object_get(result, "notes"), json_printable(note));
}

static json_t *describe_server(json_t *result, const struct facts *facts,
                               const struct observation *observation)
{
    json_t *server = json_object();
    set(server, "name", json_name(&observation->server));
    set(server, "address", json_address(&observation->address));
    set(server, "soa_serial",
        observation->has_serial ? json_integer(observation->soa_serial) : json_null());
    if (observation->has_csync) {
        set(server, "csync", json_string_nocheck(CSYNC_TEXT(&observation->csync)));
    }
    if (observation->fault != REASON_NONE) {
        set(server, "error", json_printable(observation->cause));
        discord_show_keys(result, server, observation, &facts->delegation);
    }
    if (observation->hidden_primary) {
        set(server, "hidden_primary", json_true());
    }
    if (observation->connection_per_query) {
        set(server, "connection_per_query", json_true());
        result_add_note(result,
                        "%s answers too few queries on one connection, so it was asked over one "
                        "connection per query.",
                        SERVER_TEXT(observation));
    }
    if (observation->few_connections) {
        set(server, "few_connections", json_true());
        result_add_note(result,
                        "%s turned further connections away, so it was asked over fewer at once.",
                        SERVER_TEXT(observation));
    }
    return server;
}

static void set_both_sides(json_t *result, const struct facts *facts)
{
    struct records referral =
        delegation_referral(&facts->delegation.child, &facts->delegation.records);
    set(result, "before", json_records(&referral, true));
    records_free(&referral);
    FOR_EACH (answer, &facts->polled) {
        if (answer->records.count > 0) {
            set(result, "child_records", json_records(&answer->records, true));
            break;
        }
    }
}

void result_set_facts(json_t *result, const struct facts *facts)
{
    FOR_EACH (observation, &facts->polled) {
        json_t *server = describe_server(result, facts, observation);
        if (policy_leaves_out(facts, observation)) {
            const struct silence *silence = silences_find(
                &facts->history.silences, &observation->server, &observation->address);
            int64_t since = silence != NULL ? silence->since : facts->now;
            set(server, "left_out", json_true());
            result_add_note(
                result,
                "%s has been failing since %s and was left out: csyncd went on without its answer.",
                SERVER_TEXT(observation), TIME_TEXT(since / MS_PER_SECOND));
        } else if (observation->fault == REASON_UNREACHABLE && policy_first_answer(facts) != NULL) {
            int64_t then = facts->now + policy_grace_left(facts, observation);
            set(server, "left_out_from", json_string_nocheck(TIME_TEXT(then / MS_PER_SECOND)));
        }
        json_array_append_new(json_object_get(result, "servers"), server);
    }
    if (facts->trials.count > 0) {
        json_t *tried = json_array();
        FOR_EACH (observation, &facts->trials) {
            json_array_append_new(tried, describe_server(result, facts, observation));
        }
        set(result, "new_servers", tried);
    }
    discord_compare(result, &facts->polled, result_reason(result) == REASON_INCONSISTENT);
    enum outcome outcome = result_outcome(result);
    if (json_object_get(result, "before") == NULL && outcome != OUTCOME_NO_CSYNC &&
        outcome != OUTCOME_SKIPPED) {
        set_both_sides(result, facts);
    }
}

enum outcome result_outcome(const json_t *result)
{
    return outcome_from_name(json_text(result, "outcome"));
}

enum reason result_reason(const json_t *result)
{
    return reason_from_name(json_text(result, "reason"));
}

/* The verdict that needs no stored detail, which is that of nearly all children. */
static struct verdict usual_verdict(enum outcome outcome, enum reason reason)
{
    struct verdict verdict = {.detail = "The child has not been polled yet."};
    if (reason != REASON_NONE) {
        verdict_stop(&verdict, reason, "%s", reason_meaning(reason));
    } else if (outcome != OUTCOME_NONE) {
        verdict_set(&verdict, outcome);
    }
    return verdict;
}

static bool is_in_row(const char *key, const json_t *value, const struct verdict *usual)
{
    static const char *const COLUMNS[] = {"child",   "parent", "time",
                                          "outcome", "reason", "registrar"};
    for (size_t i = 0; i < COUNT_OF(COLUMNS); i++) {
        if (strcmp(key, COLUMNS[i]) == 0) {
            return true;
        }
    }
    if (strcmp(key, "detail") == 0) {
        return strcmp(json_string_value(value), usual->detail) == 0;
    }
    return json_is_array(value) && json_array_size(value) == 0;
}

char *result_to_report(json_t *result)
{
    struct verdict usual = usual_verdict(result_outcome(result), result_reason(result));
    json_t *report = json_object();
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (result, key, value) {
        if (!is_in_row(key, value, &usual)) {
            json_object_set_nocheck(report, key, value);
        }
    }
    char *text = json_encode(report);
    json_decref(report);
    return text;
}

json_t *result_load(struct db *db, const struct db_child *child)
{
    struct db_parent parent;
    db_parent_by_id(db, child->parent, &parent);
    struct verdict usual = usual_verdict(child->outcome, child->reason);
    json_t *result = result_new(&child->name, &parent.zone, child->polled_at, &usual);
    result_set_registrar(result, child->registrar);
    char *report = db_child_report(db, &child->name);
    json_object_update_new(result, json_decode(report));
    free(report);
    return result;
}

json_t *result_for_public(const json_t *result)
{
    json_t *copy = json_deep_copy(result);
    json_object_del(copy, "trigger");
    json_object_del(copy, "approved_by");
    json_object_del(copy, "decided_by");
    enum reason reason = result_reason(copy);
    if (reason_outcome(reason) == OUTCOME_FAILED || reason == REASON_PARENT_CONFLICT ||
        reason == REASON_PARENT_PENDING || reason == REASON_LOCKED ||
        reason == REASON_PARENT_DATA) {
        set(copy, "detail", json_string(usual_verdict(OUTCOME_NONE, reason).detail));
    }
    size_t index = 0;
    json_t *server = NULL;
    json_array_foreach (json_object_get(copy, "servers"), index, server) {
        if (json_flag(server, "hidden_primary")) {
            set(server, "address", json_null());
        }
    }
    return copy;
}
