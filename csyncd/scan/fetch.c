/* Which of a child's servers are asked, and which new ones are tried. */
#include "csyncd/scan/core.h"
#include "db/inventory.h"
#include "policy/spread.h"

/* After so many silent servers, one by one, a routine poll asks the rest at once. */
#define MAX_SAMPLES 3

/* Serial state is kept by name, and this server has none. */
static const struct name HIDDEN_PRIMARY = {24, "\016hidden-primary\007invalid"};

static void take_sample(struct poll *poll);

static bool is_routine(const struct poll *poll)
{
    return !poll->urgent && !poll->child.unsettled && poll->conflicts == 0;
}

/* Whether the answers so far, of which there must be one, leave the parent nothing to do. */
static bool all_quiet(const struct poll *poll)
{
    size_t answers = 0;
    FOR_EACH (seen, &poll->survey.seen) {
        if (seen->fault != REASON_UNREACHABLE) {
            if (!delegation_satisfies(&poll->facts.delegation, seen)) {
                return false;
            }
            answers++;
        }
    }
    return answers > 0;
}

static void hand_over(struct poll *poll, struct observations *seen, struct transcripts *transcripts)
{
    *seen = poll->survey.seen;
    *transcripts = poll->survey.transcripts;
    poll->survey.seen = (struct observations){0};
    poll->survey.transcripts = (struct transcripts){0};
    survey_clear(&poll->survey);
    lane_leave(poll);
    poll_store(poll, settle_decision);
}

static void on_polled(void *context)
{
    struct poll *poll = context;
    if (!poll_abandoned(poll)) {
        poll->facts.sample = is_routine(poll) && all_quiet(poll);
        hand_over(poll, &poll->facts.polled, &poll->polled);
    }
}

/* Asks the located servers, unless the child has to wait for the first of them. */
static void ask(struct poll *poll, task *done)
{
    if (poll_abandoned(poll)) {
        return;
    }
    FOR_EACH (server, &poll->survey.servers) {
        if (server->fault == REASON_NONE && poll->lane == NULL && !poll->urgent &&
            poll->conflicts == 0 && !lane_enter(poll, &server->address)) {
            poll_end(poll);
            return;
        }
    }
    poll->survey.done = done;
    survey_ask(&poll->survey, &poll->plan);
}

static void on_all_located(void *poll)
{
    ask(poll, on_polled);
}

static void ask_all(struct poll *poll)
{
    const struct records *records = &poll->facts.delegation.records;
    struct names hosts = records_hosts(records);
    poll->plan.purpose = READ_REQUEST;
    poll->survey.done = on_all_located;
    survey_locate(&poll->survey, &hosts, &hosts, records);
    names_free(&hosts);
}

static struct records ns_set(const struct poll *poll)
{
    return records_find(&poll->facts.delegation.records, &poll->child.name, TYPE_NS);
}

static void on_sampled(void *context)
{
    struct poll *poll = context;
    if (poll_abandoned(poll)) {
        return;
    }
    bool all_silent = true;
    bool has_csync = false;
    FOR_EACH (seen, &poll->survey.seen) {
        all_silent &= seen->fault == REASON_UNREACHABLE;
        has_csync |= seen->has_csync;
    }
    poll->samples_taken++;
    bool quiet = all_quiet(poll);
    if (quiet && has_csync && poll->other_addresses.count > 0) {
        /* Serials are stored by name, and another address of it may have lower ones. */
        poll->survey.servers = poll->other_addresses;
        poll->other_addresses = (struct observations){0};
        ask(poll, on_sampled);
    } else if (quiet) {
        on_polled(poll);
    } else if (all_silent && poll->samples_taken < MAX_SAMPLES &&
               poll->samples_taken < ns_set(poll).count) {
        take_sample(poll);
    } else {
        ask_all(poll);
    }
}

/* It moves on with each poll, from a start that differs from child to child. */
static uint64_t turn(const struct poll *poll)
{
    const struct name *child = &poll->child.name;
    return spread(child->wire, child->size) % UINT32_MAX + (uint64_t)poll->child.polls;
}

static void on_sample_located(void *context)
{
    struct poll *poll = context;
    struct observations *servers = &poll->survey.servers;
    size_t hosts = ns_set(poll).count;
    observations_free(&poll->other_addresses);
    if (servers->count > 1 && hosts > 0) {
        struct observations all = *servers;
        *servers = (struct observations){0};
        *LIST_ADD(servers) = all.items[turn(poll) / hosts % all.count];
        poll->other_addresses = all;
    }
    ask(poll, on_sampled);
}

static void take_sample(struct poll *poll)
{
    const struct records *records = &poll->facts.delegation.records;
    struct records ns = ns_set(poll);
    if (ns.count == 0) {
        ask_all(poll);
        return;
    }
    struct names host = {&ns.items[(turn(poll) + poll->samples_taken) % ns.count].target, 1};
    bool has_glue = records_find(records, host.items, TYPE_A).count > 0 ||
                    records_find(records, host.items, TYPE_AAAA).count > 0;
    poll->survey.done = on_sample_located;
    survey_locate(&poll->survey, &host, has_glue ? &(struct names){0} : &host, records);
}

static void prepare(struct poll *poll, enum purpose purpose)
{
    errand_start(&poll->errand, poll->engine->network, &poll->facts.settings, poll->urgent);
    poll->survey.errand = &poll->errand;
    poll->survey.home = poll->engine->mailbox;
    poll->survey.context = poll;
    plan_free(&poll->plan);
    poll->plan = plan_for_child(&poll->facts, purpose);
}

void fetch_child(struct poll *poll)
{
    prepare(poll, is_routine(poll) ? READ_LOOKOUT : READ_REQUEST);
    poll->fetched_at = poll->errand.started;
    if (poll->settings.hidden_address.size != 0) {
        /* The operator gave this address, so the address guard does not apply (RFC 7477 §4.2). */
        *LIST_ADD(&poll->survey.servers) =
            (struct observation){.server = HIDDEN_PRIMARY,
                                 .address = poll->settings.hidden_address,
                                 .hidden_primary = true};
        poll->survey.port = poll->settings.hidden_port;
        ask(poll, on_polled);
    } else if (is_routine(poll)) {
        take_sample(poll);
    } else {
        ask_all(poll);
    }
}

static void on_tried(void *context)
{
    struct poll *poll = context;
    if (!poll_abandoned(poll)) {
        poll->facts.tried = true;
        hand_over(poll, &poll->facts.trials, &poll->tried);
    }
}

static bool needs_trial(const struct poll *poll, const struct observation *server)
{
    const struct change *change = &poll->decision.change;
    struct record glue = record_of_address(&server->server, &server->address, 0);
    if (name_is_within(&server->server, &change->child) &&
        !records_contain(&change->after, &glue)) {
        return false; /* the resolver may know other addresses, but the glue is what will count */
    }
    const struct observation *polled =
        observations_find(&poll->facts.polled, &server->server, &server->address);
    return polled == NULL || (polled->fault != REASON_NONE &&
                              policy_brings_in(change, &server->server, &server->address));
}

static void on_trials_located(void *context)
{
    struct poll *poll = context;
    if (poll_abandoned(poll)) {
        return;
    }
    struct survey *survey = &poll->survey;
    size_t kept = 0;
    FOR_EACH (server, &survey->servers) {
        if (!names_contain(&survey->aliases, &server->server) &&
            (server->fault == REASON_LIMIT || needs_trial(poll, server))) {
            survey->servers.items[kept++] = *server;
        }
    }
    survey->servers.count = kept;
    FOR_EACH (alias, &survey->aliases) {
        struct observation *server = LIST_ADD(&survey->servers);
        server->server = *alias;
        observation_fail(server, REASON_NS_IS_ALIAS, "is a CNAME or lies under a DNAME");
    }
    survey->done = on_tried;
    survey_ask(survey, &poll->plan);
}

void fetch_trials(struct poll *poll)
{
    if (poll_abandoned(poll)) {
        return;
    }
    const struct change *change = &poll->decision.change;
    const struct csync *request = &policy_first_answer(&poll->facts)->csync;
    struct db *db = store_read(poll->engine);
    struct names hosts = records_hosts(&change->after);
    struct names look_up = {0};
    poll->trial_glue = records_copy(&change->after);
    FOR_EACH (host, &hosts) {
        if (!name_is_within(host, &change->child)) {
            names_add(&look_up, host);
            db_inventory_addresses(db, &poll->link->state, host, &poll->trial_glue);
            if (db_inventory_is_alias(db, &poll->link->state, host)) {
                names_add(&poll->survey.aliases, host);
            }
        } else if (!request->a && !request->aaaa &&
                   policy_brings_in(change, host, &(struct address){0})) {
            names_add(&look_up, host); /* the child was not asked whether it is an alias */
        }
    }
    if (!poll_reading_failed(poll)) {
        prepare(poll, READ_SOA);
        poll->survey.done = on_trials_located;
        survey_locate(&poll->survey, &hosts, &look_up, &poll->trial_glue);
    }
    names_free(&hosts);
    names_free(&look_up);
}
