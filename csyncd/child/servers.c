#include "csyncd/child/servers.h"

static void post_done(struct servers *servers)
{
    mailbox_post(servers->home, servers->budget->urgent, servers->done, servers);
}

static struct observation *add_server(struct servers *servers, const struct name *host)
{
    struct observation *server = LIST_ADD(&servers->located);
    server->server = *host;
    return server;
}

static void add_address(struct servers *servers, const struct name *host,
                        const struct address *address)
{
    const struct policy_settings *settings = servers->budget->settings;
    if (!(address->size == IPV4_SIZE ? settings->ipv4 : settings->ipv6)) {
        return;
    }
    struct observation *server = add_server(servers, host);
    server->address = *address;
    if (!settings->allow_private_addresses && !address_is_public(address)) {
        observation_fail(server, REASON_BAD_ADDRESS,
                         "the address is a special-purpose one, which is not contacted");
    }
}

static const char *lookup_failure(const struct servers *servers, const struct host_lookup *lookup)
{
    const struct policy_settings *settings = servers->budget->settings;
    if (settings->ipv4 && lookup->ipv4_failure != NULL) {
        return lookup->ipv4_failure;
    }
    return settings->ipv6 ? lookup->ipv6_failure : NULL;
}

static void add_host(struct servers *servers, struct host_lookup *lookup)
{
    const struct name *host = &lookup->host;
    struct addresses addresses = records_addresses(servers->glue, host);
    const char *failure = addresses.count == 0 ? lookup_failure(servers, lookup) : NULL;
    FOR_EACH (address, &lookup->addresses) {
        addresses_add(&addresses, address);
    }
    if (servers->unresolved != NULL && lookup->addresses.count == 0) {
        names_add(servers->unresolved, host);
    }
    if (lookup->alias) {
        names_add(&servers->aliases, host);
    }
    if (addresses.count > 2 * (size_t)MAX_HOST_ADDRESSES ||
        servers->located.count + addresses.count > MAX_CHILD_ADDRESSES) {
        observation_fail(add_server(servers, host), REASON_LIMIT,
                         "there are too many addresses: a host may have %d, and a child %d",
                         2 * MAX_HOST_ADDRESSES, MAX_CHILD_ADDRESSES);
        addresses.count = 0;
    } else if (failure != NULL || addresses.count == 0) {
        struct observation *server = add_server(servers, host);
        observation_fail(server, REASON_UNREACHABLE, "%s",
                         failure != NULL ? failure : "the name has no address");
        server->advice = failure == NULL ? ADVICE_NO_ADDRESS
                         : lookup->bogus ? ADVICE_LOOK_UP_BOGUS
                                         : ADVICE_LOOK_UP;
    }
    FOR_EACH (address, &addresses) {
        add_address(servers, host, address);
    }
    addresses_free(&addresses);
    addresses_free(&lookup->addresses);
}

static void on_looked_up(void *context)
{
    struct servers *servers = context;
    if (--servers->waiting > 0) {
        return;
    }
    FOR_EACH (lookup, &servers->lookups) {
        add_host(servers, lookup);
    }
    free(servers->lookups.items);
    servers->lookups.items = NULL;
    servers->lookups.count = 0;
    observations_sort(&servers->located);
    post_done(servers);
}

void servers_locate(struct servers *servers, const struct names *hosts, const struct names *look_up,
                    const struct records *glue)
{
    servers->glue = glue;
    servers->waiting = 1;
    if (hosts->count > MAX_NS) {
        observation_fail(add_server(servers, &hosts->items[MAX_NS]), REASON_LIMIT,
                         "the delegation has more than %d name servers", MAX_NS);
    } else {
        FOR_EACH (host, hosts) {
            *LIST_ADD(&servers->lookups) = (struct host_lookup){.host = *host,
                                                                .urgent = servers->budget->urgent,
                                                                .home = servers->home,
                                                                .done = on_looked_up,
                                                                .context = servers};
        }
    }
    FOR_EACH (lookup, &servers->lookups) {
        if (names_contain(look_up, &lookup->host) &&
            !resolver_look_up(servers->budget->network->resolver, lookup)) {
            servers->waiting++;
        }
    }
    on_looked_up(servers);
}

static const struct observation *seen_at(const struct servers *servers,
                                         const struct address *address)
{
    FOR_EACH (observation, &servers->seen) {
        if (address_equal(&observation->address, address)) {
            return observation;
        }
    }
    return NULL;
}

/* What is left in `located` are further names for addresses that have been asked. */
static void finish_asking(struct servers *servers)
{
    FOR_EACH (server, &servers->located) {
        const struct observation *same = seen_at(servers, &server->address);
        if (same != NULL && !observations_find(&servers->seen, &server->server, &server->address)) {
            struct observation copy = *same;
            copy.server = server->server;
            copy.records = records_copy(&same->records);
            copy.false_denials = records_copy(&same->false_denials);
            copy.failed_keys = same->failed_keys != NULL
                                   ? mem_copy(same->failed_keys, sizeof(*same->failed_keys))
                                   : NULL;
            *LIST_ADD(&servers->seen) = copy;
        }
    }
    observations_free(&servers->located);
    observations_sort(&servers->seen);
}

static void on_exchanged(void *context)
{
    struct transport *transport = context;
    struct servers *servers = transport->context;
    *LIST_ADD(&servers->seen) = transport->seen;
    *LIST_ADD(&servers->transcripts) = transport->transcript;
    free(transport);
    if (--servers->waiting == 0) {
        finish_asking(servers);
        servers->done(servers);
    }
}

static void on_lower_asked(void *context)
{
    struct servers lower = *(struct servers *)context;
    free(context);
    names_free(&lower.aliases);
    transport_take_lower(lower.context, &lower.seen, lower.transcripts);
}

static void on_lower_located(void *context)
{
    struct servers *lower = context;
    lower->done = on_lower_asked;
    servers_ask(lower, &((struct transport *)lower->context)->exchange.descent);
}

static void ask_lower_zone(void *context)
{
    struct transport *upper = context;
    struct servers lower = {upper->budget, upper->worker->runner.mailbox, on_lower_located,
                            .context = upper};
    struct names hosts = records_hosts(&upper->exchange.referral);
    servers_locate(mem_copy(&lower, sizeof(lower)), &hosts, &hosts, &upper->exchange.referral);
    names_free(&hosts);
}

static bool is_first_with_address(const struct servers *servers, const struct observation *server)
{
    const struct observation *first = servers->located.items;
    while (!address_equal(&first->address, &server->address)) {
        first++;
    }
    return first == server && seen_at(servers, &server->address) == NULL;
}

void servers_ask(struct servers *servers, const struct plan *plan)
{
    FOR_EACH (server, &servers->located) {
        if (server->fault != REASON_NONE) {
            if (observations_find(&servers->seen, &server->server, &server->address) == NULL) {
                *LIST_ADD(&servers->seen) = *server;
            }
        } else if (is_first_with_address(servers, server)) {
            struct transport *transport =
                transport_new(servers->budget, plan, server, servers->port);
            servers->waiting++;
            transport_start(transport, servers->home, on_exchanged, ask_lower_zone, servers);
        }
    }
    if (servers->waiting == 0) {
        finish_asking(servers);
        post_done(servers);
    }
}

void servers_clear(struct servers *servers)
{
    observations_free(&servers->located);
    names_free(&servers->aliases);
    observations_free(&servers->seen);
    transcripts_free(&servers->transcripts);
    servers->port = 0;
}
