/* Explains a dry run of one child, step by step. */
#include "csyncd/cli/applier.h"
#include "csyncd/cli/print.h"
#include "csyncd/inventory/discover.h"
#include "csyncd/service/common/suggest.h"

struct check {
    struct name child;
    json_t *result;
};

static void add_step(void *steps, const struct question *question, bool good, const char *finding)
{
    json_array_append_new(steps, json_pack("{so ss sb so}", "name", json_name(&question->name),
                                           "type", TYPE_TEXT(question->type), "ok", good, "finding",
                                           json_printable(finding)));
}

/* The steps come from replaying the answers that the verdict rests on. */
static void add_steps(json_t *servers, const struct facts *facts, enum purpose purpose,
                      const struct transcripts *transcripts)
{
    struct plan plan = plan_for_child(facts, purpose);
    for (size_t i = 0; i < json_array_size(servers); i++) {
        json_t *server = json_array_get(servers, i);
        json_t *steps = json_array();
        struct observation seen = {.server = plan.zone};
        address_parse(&seen.address, json_text(server, "address"));
        const struct transcript *transcript = transcripts_find(transcripts, &seen.address);
        if (transcript != NULL) {
            transcript_replay(transcript, &plan, &seen, add_step, steps);
        }
        observation_clear(&seen);
        json_object_set_new(server, "steps", steps);
    }
    plan_free(&plan);
}

static void on_result(void *context, const struct poll_report *poll)
{
    struct check *check = context;
    const struct facts *facts = poll->facts;
    check->result = json_deep_copy(poll->result);
    struct records shown_records = delegation_referral(&check->child, &facts->delegation.records);
    struct records ds = records_find(&facts->delegation.records, &check->child, TYPE_DS);
    records_add_all(&shown_records, &ds);
    json_object_set_new(check->result, "delegation", json_records(&shown_records, true));
    records_free(&shown_records);
    add_steps(json_object_get(check->result, "servers"), facts, READ_REQUEST, poll->polled);
    add_steps(json_object_get(check->result, "new_servers"), facts, READ_SOA, poll->tried);
}

static void trigger(struct engine *engine, void *context)
{
    struct check *check = context;
    engine_trigger(engine, &check->child, "check", NULL, NULL);
}

static void print_exchanges(const char *title, const json_t *servers)
{
    for (size_t i = 0; i < json_array_size(servers); i++) {
        const json_t *server = json_array_get(servers, i);
        print_text("%s", "");
        print_text("%s %s (%s)", title, shown(server, "name"), shown(server, "address"));
        const json_t *steps = json_object_get(server, "steps");
        for (size_t j = 0; j < json_array_size(steps); j++) {
            const json_t *step = json_array_get(steps, j);
            print_text("  %-3s %s %s: %s", json_flag(step, "ok") ? "ok" : "no", shown(step, "name"),
                       shown(step, "type"), shown(step, "finding"));
        }
        if (json_text(server, "error") != NULL) {
            print_text("  Not usable: %s", shown(server, "error"));
        } else {
            print_text("  Serial %lld%s%s", (long long)json_number(server, "soa_serial"),
                       json_text(server, "csync") != NULL ? ", CSYNC " : "",
                       json_text(server, "csync") != NULL ? shown(server, "csync") : "");
        }
    }
}

static void print_check(const json_t *result)
{
    print_text("The parent %s has:", shown(result, "parent"));
    print_records("  ", json_object_get(result, "delegation"));
    print_exchanges("Server", json_object_get(result, "servers"));
    print_exchanges("New server", json_object_get(result, "new_servers"));
    print_text("%s", "");
    print_text("Verdict for %s: %s", shown(result, "child"), VERDICT_TEXT(result));
    print_particulars(result);
}

/* Makes a parent of what the DNS shows, in a database that holds nothing else. */
static enum exit_status assume_parent(struct invocation *invocation, const struct name *child)
{
    struct config *config = invocation->config;
    char failure[MAX_DB_ERROR];
    invocation->db = db_open(NULL, DB_SCRATCH, failure);
    if (invocation->db == NULL) {
        return command_fail(EXIT_FAILED, "%s", failure);
    }
    struct parent_config parent = {.policy = config->scan.policy};
    struct error error;
    if (!discover_delegation(config, child, invocation->db, &parent.zone, &error)) {
        return command_fail(EXIT_FAILED, "%s", error.text);
    }
    *LIST_ADD(&config->parents) = parent;
    return EXIT_DONE;
}

static enum exit_status run(struct invocation *invocation)
{
    struct check check = {0};
    if (!command_parse_name(&check.child, invocation->arguments.items[0])) {
        return EXIT_USAGE;
    }
    bool configured = config_parent_of(invocation->config, &check.child) != NULL;
    struct engine_options options = {
        .mode = ENGINE_NAMED,
        .dry_run = true,
        .inventory = configured ? INVENTORY_ONCE : INVENTORY_STORED,
        .trigger = "check",
        .on_result = on_result,
        .context = &check,
    };
    enum exit_status status = !configured ? assume_parent(invocation, &check.child) : EXIT_DONE;
    if (status == EXIT_DONE) {
        status = applier_run(invocation, &options, trigger);
    }
    if (check.result == NULL && status != EXIT_DONE) {
        return status;
    }
    if (check.result == NULL) {
        db_begin(invocation->db, DB_READ);
        return command_end(invocation->db,
                           command_fail(EXIT_FAILED, "%s is not a child of its parent%s",
                                        NAME_TEXT(&check.child),
                                        SUGGESTION_TEXT(invocation->db, &check.child)));
    }
    (invocation->json ? print_json : print_check)(check.result);
    json_decref(check.result);
    return status;
}

const struct command COMMAND_CHECK = {
    .name = "check",
    .arguments = "CHILD",
    .summary = "Explain step by step what a parent would do",
    .least_arguments = 1,
    .most_arguments = 1,
    .needs_secrets = true,
    .config_is_optional = true,
    .run = run,
};
