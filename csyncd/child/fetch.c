#include "csyncd/child/fetch.h"

/* After so many silent servers, one by one, a routine poll asks the rest at once. */
#define MAX_SINGLE_HOSTS 3

/* Serial state is kept by name, and this server has none. */
static const struct name HIDDEN_PRIMARY = {24, "\016hidden-primary\007invalid"};

static void ask_one(struct fetch *fetch);

static struct fetch *fetch_of(void *servers)
{
    return ((struct servers *)servers)->context;
}

static struct records ns_set(const struct fetch *fetch)
{
    const struct delegation *delegation = &fetch->facts->delegation;
    return records_find(&delegation->records, &delegation->child, TYPE_NS);
}

/* Whether the answers so far, of which there must be one, leave the parent nothing to do. */
static bool all_quiet(const struct fetch *fetch)
{
    size_t answers = 0;
    FOR_EACH (seen, &fetch->servers.seen) {
        if (seen->fault != REASON_UNREACHABLE) {
            if (!delegation_satisfies(&fetch->facts->delegation, seen)) {
                return false;
            }
            answers++;
        }
    }
    return answers > 0;
}

static void hand_over(struct fetch *fetch, struct observations *seen,
                      struct transcripts *transcripts)
{
    *seen = fetch->servers.seen;
    *transcripts = fetch->servers.transcripts;
    fetch->servers.seen = (struct observations){0};
    fetch->servers.transcripts = (struct transcripts){0};
    servers_clear(&fetch->servers);
    fetch->starved = fetch->budget.starved;
    fetch->done(fetch->context);
}

static void on_polled(void *servers)
{
    struct fetch *fetch = fetch_of(servers);
    fetch->facts->routine = fetch->routine && all_quiet(fetch);
    hand_over(fetch, &fetch->facts->polled, &fetch->polled);
}

static void ask_located(struct fetch *fetch, task *done)
{
    FOR_EACH (server, &fetch->servers.located) {
        if (server->fault == REASON_NONE && fetch->may_ask != NULL &&
            !fetch->may_ask(fetch->context, &server->address)) {
            fetch->parked = true;
            fetch->done(fetch->context);
            return;
        }
    }
    fetch->servers.done = done;
    servers_ask(&fetch->servers, &fetch->plan);
}

static void on_all_located(void *servers)
{
    ask_located(fetch_of(servers), on_polled);
}

static void ask_all(struct fetch *fetch)
{
    const struct records *records = &fetch->facts->delegation.records;
    struct names hosts = records_hosts(records);
    fetch->plan.purpose = READ_REQUEST;
    fetch->asked_all = true;
    fetch->servers.done = on_all_located;
    servers_locate(&fetch->servers, &hosts, &hosts, records);
    names_free(&hosts);
}

static void on_one_asked(void *servers)
{
    struct fetch *fetch = fetch_of(servers);
    bool all_silent = true;
    bool has_csync = false;
    FOR_EACH (seen, &fetch->servers.seen) {
        all_silent &= seen->fault == REASON_UNREACHABLE;
        has_csync |= seen->has_csync;
    }
    fetch->hosts_asked++;
    bool quiet = all_quiet(fetch);
    if (quiet && has_csync && fetch->other_addresses.count > 0) {
        /* Serials are stored by name, and another address of it may have lower ones. */
        fetch->plan.proofs.count = 0;
        fetch->servers.located = fetch->other_addresses;
        fetch->other_addresses = (struct observations){0};
        ask_located(fetch, on_one_asked);
    } else if (quiet) {
        on_polled(servers);
    } else if (all_silent && fetch->hosts_asked < MAX_SINGLE_HOSTS &&
               fetch->hosts_asked < ns_set(fetch).count) {
        ask_one(fetch);
    } else {
        ask_all(fetch);
    }
}

static void on_one_located(void *servers)
{
    struct fetch *fetch = fetch_of(servers);
    struct observations *located = &fetch->servers.located;
    size_t hosts = ns_set(fetch).count;
    observations_free(&fetch->other_addresses);
    if (located->count > 1 && hosts > 0) {
        struct observations all = *located;
        *located = (struct observations){0};
        *LIST_ADD(located) = all.items[fetch->turn / hosts % all.count];
        fetch->other_addresses = all;
    }
    ask_located(fetch, on_one_asked);
}

static void ask_one(struct fetch *fetch)
{
    const struct records *records = &fetch->facts->delegation.records;
    struct records ns = ns_set(fetch);
    if (ns.count == 0) {
        ask_all(fetch);
        return;
    }
    struct names host = {&ns.items[(fetch->turn + fetch->hosts_asked) % ns.count].target, 1};
    bool has_glue = records_have_address(records, host.items);
    fetch->servers.done = on_one_located;
    servers_locate(&fetch->servers, &host, has_glue ? &(struct names){0} : &host, records);
}

static void prepare(struct fetch *fetch, enum purpose purpose)
{
    budget_start(&fetch->budget);
    fetch->servers = (struct servers){&fetch->budget, fetch->home, .context = fetch};
    plan_free(&fetch->plan);
    fetch->plan = plan_for_child(fetch->facts, purpose);
}

void fetch_request(struct fetch *fetch)
{
    fetch->budget =
        (struct budget){fetch->network, &fetch->facts->settings, &fetch->network->memory,
                        fetch->urgent, .has_right_of_way = fetch->has_right_of_way};
    prepare(fetch, fetch->routine ? READ_ROUTINE : READ_REQUEST);
    fetch->started = fetch->budget.started;
    fetch->plan.proofs = fetch->proofs;
    if (fetch->hidden_primary.address.size != 0) {
        /* The operator gave this address, so the address guard does not apply (RFC 7477 §4.2). */
        *LIST_ADD(&fetch->servers.located) = (struct observation){
            HIDDEN_PRIMARY, fetch->hidden_primary.address, .hidden_primary = true};
        fetch->asked_all = true;
        fetch->servers.port = fetch->hidden_primary.port;
        ask_located(fetch, on_polled);
    } else {
        (fetch->routine && !fetch->asks_all ? ask_one : ask_all)(fetch);
    }
}

static void on_tried(void *servers)
{
    struct fetch *fetch = fetch_of(servers);
    fetch->facts->tried = true;
    FOR_EACH (trial, &fetch->servers.seen) {
        if (trial->fault != REASON_NONE && trial->has_serial) {
            trial->fault = REASON_NONE;
            trial->soa_only = true;
            trial->has_csync = false;
        }
    }
    hand_over(fetch, &fetch->facts->trials, &fetch->tried);
}

static bool needs_trial(const struct fetch *fetch, const struct observation *server)
{
    const struct change *change = fetch->change;
    struct record glue = record_of_address(&server->server, &server->address, 0);
    if (name_is_within(&server->server, &change->child) &&
        !records_contain(&change->after, &glue)) {
        return false; /* the resolver may know other addresses, but the glue is what will count */
    }
    const struct observation *polled =
        observations_find(&fetch->facts->polled, &server->server, &server->address);
    return polled == NULL || (polled->fault != REASON_NONE &&
                              policy_brings_in(change, &server->server, &server->address));
}

static void on_trials_located(void *context)
{
    struct servers *servers = context;
    LIST_KEEP(&servers->located, server,
              !names_contain(&servers->aliases, &server->server) &&
                  (server->fault == REASON_LIMIT || needs_trial(fetch_of(servers), server)));
    FOR_EACH (alias, &servers->aliases) {
        struct observation *server = LIST_ADD(&servers->located);
        server->server = *alias;
        observation_fail(server, REASON_NS_IS_ALIAS, "is a CNAME or lies under a DNAME");
    }
    servers->done = on_tried;
    servers_ask(servers, &fetch_of(servers)->plan);
}

void fetch_trials(struct fetch *fetch, const struct change *change, struct records glue,
                  struct names aliases)
{
    const struct csync *request = &policy_first_answer(fetch->facts)->csync;
    struct names hosts = records_hosts(&change->after);
    struct names look_up = {0};
    FOR_EACH (host, &hosts) {
        /* Without A and AAAA, the child was not asked whether a host of its own is an alias. */
        if (!name_is_within(host, &change->child) ||
            (!request->a && !request->aaaa &&
             policy_brings_in(change, host, &(struct address){0}))) {
            names_add(&look_up, host);
        }
    }
    /* What a new server asks for already must not later pass for newer than the edits. */
    prepare(fetch, fetch->facts->history.edits.last > 0 ? READ_REQUEST : READ_SOA);
    fetch->servers.unresolved = &fetch->facts->unresolved;
    fetch->change = change;
    fetch->glue = glue;
    records_add_all(&fetch->glue, &change->after);
    fetch->servers.aliases = aliases;
    fetch->servers.done = on_trials_located;
    servers_locate(&fetch->servers, &hosts, &look_up, &fetch->glue);
    names_free(&hosts);
    names_free(&look_up);
}

void fetch_free(struct fetch *fetch)
{
    budget_release(&fetch->budget);
    plan_free(&fetch->plan);
    servers_clear(&fetch->servers);
    observations_free(&fetch->other_addresses);
    records_free(&fetch->glue);
    transcripts_free(&fetch->polled);
    transcripts_free(&fetch->tried);
    *fetch = (struct fetch){0};
}
