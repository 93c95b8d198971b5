#include "csyncd/scan/survey.h"

#include "csyncd/scan/exchange.h"
#include "csyncd/util/clock.h"

void errand_start(struct errand *errand, struct network *network,
                  const struct policy_settings *settings, bool urgent)
{
    *errand = (struct errand){network,
                              settings,
                              urgent,
                              clock_steady_ms(),
                              MAX_CHILD_BYTES,
                              MAX_CHILD_EXCHANGES,
                              MAX_CHILD_SIGNATURES};
}

static void post_done(struct survey *survey)
{
    mailbox_post(survey->home, survey->errand->urgent, survey->done, survey->context);
}

static struct observation *add_server(struct survey *survey, const struct name *host)
{
    struct observation *server = LIST_ADD(&survey->servers);
    server->server = *host;
    return server;
}

static void add_address(struct survey *survey, const struct name *host,
                        const struct address *address)
{
    const struct policy_settings *settings = survey->errand->settings;
    if (!(address->size == IPV4_SIZE ? settings->ipv4 : settings->ipv6)) {
        return;
    }
    struct observation *server = add_server(survey, host);
    server->address = *address;
    if (!settings->allow_private_addresses && !address_is_public(address)) {
        observation_fail(server, REASON_BAD_ADDRESS,
                         "the address is a special-purpose one, which is not contacted");
    }
}

static const char *lookup_failure(const struct survey *survey, const struct host_lookup *lookup)
{
    const struct policy_settings *settings = survey->errand->settings;
    if (settings->ipv4 && lookup->ipv4_failure != NULL) {
        return lookup->ipv4_failure;
    }
    return settings->ipv6 ? lookup->ipv6_failure : NULL;
}

static void add_host(struct survey *survey, struct host_lookup *lookup)
{
    const struct name *host = &lookup->host;
    struct addresses addresses = records_addresses(survey->glue, host);
    const char *failure = addresses.count == 0 ? lookup_failure(survey, lookup) : NULL;
    FOR_EACH (address, &lookup->addresses) {
        addresses_add(&addresses, address);
    }
    if (lookup->alias) {
        names_add(&survey->aliases, host);
    }
    if (addresses.count > 2 * (size_t)MAX_HOST_ADDRESSES ||
        survey->servers.count + addresses.count > MAX_CHILD_ADDRESSES) {
        observation_fail(add_server(survey, host), REASON_LIMIT,
                         "there are too many addresses: a host may have %d, and a child %d",
                         2 * MAX_HOST_ADDRESSES, MAX_CHILD_ADDRESSES);
        addresses.count = 0;
    } else if (failure != NULL || addresses.count == 0) {
        observation_fail(add_server(survey, host), REASON_UNREACHABLE, "%s",
                         failure != NULL ? failure : "the name has no address");
    }
    FOR_EACH (address, &addresses) {
        add_address(survey, host, address);
    }
    addresses_free(&addresses);
    addresses_free(&lookup->addresses);
}

static void on_looked_up(void *context)
{
    struct survey *survey = context;
    if (--survey->waiting > 0) {
        return;
    }
    FOR_EACH (lookup, &survey->lookups) {
        add_host(survey, lookup);
    }
    free(survey->lookups.items);
    survey->lookups.items = NULL;
    survey->lookups.count = 0;
    observations_sort(&survey->servers);
    post_done(survey);
}

void survey_locate(struct survey *survey, const struct names *hosts, const struct names *look_up,
                   const struct records *glue)
{
    survey->glue = glue;
    survey->waiting = 1;
    if (hosts->count > MAX_NS) {
        observation_fail(add_server(survey, &hosts->items[MAX_NS]), REASON_LIMIT,
                         "the delegation has more than %d name servers", MAX_NS);
    } else {
        FOR_EACH (host, hosts) {
            *LIST_ADD(&survey->lookups) = (struct host_lookup){.host = *host,
                                                               .urgent = survey->errand->urgent,
                                                               .home = survey->home,
                                                               .done = on_looked_up,
                                                               .context = survey};
        }
    }
    FOR_EACH (lookup, &survey->lookups) {
        if (names_contain(look_up, &lookup->host) &&
            !resolver_look_up(survey->errand->network->resolver, lookup)) {
            survey->waiting++;
        }
    }
    on_looked_up(survey);
}

static const struct observation *seen_at(const struct survey *survey, const struct address *address)
{
    FOR_EACH (observation, &survey->seen) {
        if (address_equal(&observation->address, address)) {
            return observation;
        }
    }
    return NULL;
}

/* What is left in `servers` are further names for addresses that have been asked. */
static void finish_asking(struct survey *survey)
{
    FOR_EACH (server, &survey->servers) {
        const struct observation *same = seen_at(survey, &server->address);
        if (same != NULL && !observations_find(&survey->seen, &server->server, &server->address)) {
            struct observation copy = *same;
            copy.server = server->server;
            copy.records = records_copy(&same->records);
            *LIST_ADD(&survey->seen) = copy;
        }
    }
    observations_free(&survey->servers);
    observations_sort(&survey->seen);
}

static void on_exchanged(void *context)
{
    struct exchange *exchange = context;
    struct survey *survey = exchange->context;
    *LIST_ADD(&survey->seen) = exchange->seen;
    *LIST_ADD(&survey->transcripts) = exchange->transcript;
    free(exchange);
    if (--survey->waiting == 0) {
        finish_asking(survey);
        survey->done(survey->context);
    }
}

static bool is_first_with_address(const struct survey *survey, const struct observation *server)
{
    const struct observation *first = survey->servers.items;
    while (!address_equal(&first->address, &server->address)) {
        first++;
    }
    return first == server && seen_at(survey, &server->address) == NULL;
}

void survey_ask(struct survey *survey, const struct plan *plan)
{
    FOR_EACH (server, &survey->servers) {
        if (server->fault != REASON_NONE) {
            if (observations_find(&survey->seen, &server->server, &server->address) == NULL) {
                *LIST_ADD(&survey->seen) = *server;
            }
        } else if (is_first_with_address(survey, server)) {
            struct exchange *exchange = exchange_new(survey->errand, plan, server, survey->port);
            survey->waiting++;
            exchange_start(exchange, survey->home, on_exchanged, survey);
        }
    }
    if (survey->waiting == 0) {
        finish_asking(survey);
        post_done(survey);
    }
}

void survey_clear(struct survey *survey)
{
    observations_free(&survey->servers);
    names_free(&survey->aliases);
    observations_free(&survey->seen);
    transcripts_free(&survey->transcripts);
    survey->port = 0;
}
