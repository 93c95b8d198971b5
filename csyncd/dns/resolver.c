#include "csyncd/dns/resolver.h"

#include <errno.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <unbound-event.h>
#include <unbound.h>
#include <unistd.h>

#include "csyncd/dns/message.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/log.h"
#include "csyncd/util/map.h"
#include "csyncd/util/runner.h"
#include "csyncd/util/tcp.h"

#define MAX_CACHED_HOSTS 20000
#define MAX_ZONE_SERVERS 32
#define MAX_REPORTS_UNDER_WAY 32
#define MIN_LIFETIME_MS 1000
#define MAX_LIFETIME_MS 300000
#define FAILURE_LIFETIME_MS 10000
#define UNBOUND_BOGUS 1

/* libunbound takes a lack of sockets for a failed look-up, and repeats that for five seconds. */
#define SHORTAGE_MEMORY_MS 7000
#define SHORTAGE_RETRY_MS 250

struct entry {
    struct map_key key;
    TAILQ_ENTRY(entry) node;
    struct resolver *resolver;
    struct host_lookup answer; /* its `next` leads to those who wait */
    int64_t lifetime;
    int64_t expires; /* 0 while the look-up is under way */
    struct event *timer;
    struct flight *flights[2];
    bool to_repeat; /* when the timer ends */
};

/* A question with libunbound. It outlives an entry that has timed out, as it cannot be recalled. */
struct flight {
    LIST_ENTRY(flight) node;
    struct resolver *resolver;
    struct entry *entry;
    struct question question;
};

TAILQ_HEAD(entries, entry);

struct resolver {
    struct runner runner;
    int64_t timeout;
    int64_t max_running;

    pthread_mutex_t lock;    /* for the next two, and each entry's `expires` and waiters */
    struct map hosts[2];     /* by wants_servers */
    struct entries answered; /* the oldest first */

    /* Its own thread's. */
    struct ub_ctx *context;
    bool aborted;
    int64_t short_until; /* so long, a failure may be the host's and not the name's */
    struct entries queued;
    struct entries running;
    int64_t running_count;
    LIST_HEAD(, flight) flights;
    atomic_int reports;
};

static void start_queued(struct resolver *resolver);

static void copy_answer(struct host_lookup *to, const struct host_lookup *from)
{
    FOR_EACH (address, &from->addresses) {
        *LIST_ADD(&to->addresses) = *address;
    }
    FOR_EACH (server, &from->servers) {
        *LIST_ADD(&to->servers) = *server;
    }
    to->zone = from->zone;
    to->alias = from->alias;
    to->bogus = from->bogus;
    to->ipv4_failure = from->ipv4_failure;
    to->ipv6_failure = from->ipv6_failure;
}

static void forget(struct resolver *resolver, struct entry *entry)
{
    TAILQ_REMOVE(&resolver->answered, entry, node);
    map_remove(&resolver->hosts[entry->answer.wants_servers], &entry->key);
    addresses_free(&entry->answer.addresses);
    names_free(&entry->answer.servers);
    free(entry);
}

static void fail_family(struct entry *entry, uint16_t type, const char *failure)
{
    *(type != TYPE_AAAA ? &entry->answer.ipv4_failure : &entry->answer.ipv6_failure) = failure;
    entry->lifetime = FAILURE_LIFETIME_MS;
}

static bool has_failed(const struct host_lookup *answer)
{
    return answer->ipv4_failure != NULL || answer->ipv6_failure != NULL;
}

static void give_up_flights(struct entry *entry)
{
    for (size_t i = 0; i < COUNT_OF(entry->flights); i++) {
        if (entry->flights[i] != NULL) {
            fail_family(entry, entry->flights[i]->question.type,
                        "the resolver did not answer in time");
            entry->flights[i]->entry = NULL;
            entry->flights[i] = NULL;
        }
    }
}

static void finish(struct entry *entry)
{
    struct resolver *resolver = entry->resolver;
    event_free(entry->timer);
    TAILQ_REMOVE(&resolver->running, entry, node);
    resolver->running_count--;

    pthread_mutex_lock(&resolver->lock);
    for (struct host_lookup *waiter = entry->answer.next, *next; waiter != NULL; waiter = next) {
        next = waiter->next;
        copy_answer(waiter, &entry->answer);
        mailbox_post(waiter->home, waiter->urgent, waiter->done, waiter->context);
    }
    entry->expires =
        clock_steady_ms() + (entry->lifetime > MIN_LIFETIME_MS ? entry->lifetime : MIN_LIFETIME_MS);
    TAILQ_INSERT_TAIL(&resolver->answered, entry, node);
    pthread_mutex_unlock(&resolver->lock);
}

static void read_answer(struct entry *entry, uint16_t type, const uint8_t *wire, size_t size)
{
    struct message message;
    struct error error;
    if (!message_parse(&message, wire, size, &error)) {
        fail_family(entry, type, "the resolver's answer is malformed");
        return;
    }
    if (message.rcode != RCODE_NOERROR && message.rcode != RCODE_NXDOMAIN) {
        fail_family(entry, type, "the resolver could not look it up");
    }
    FOR_EACH (rr, &message.records) {
        bool answers = rr->section == SECTION_ANSWER && rr->rclass == CLASS_IN;
        struct record ns;
        if (type == TYPE_NS && answers && rr->type == TYPE_NS &&
            name_equal(&rr->owner, &entry->answer.host) &&
            entry->answer.servers.count < MAX_ZONE_SERVERS && rr_to_record(rr, &ns)) {
            entry->answer.zone = rr->owner;
            names_add(&entry->answer.servers, &ns.target);
        } else if (type == TYPE_NS && rr->type == TYPE_SOA &&
                   name_is_below(&entry->answer.host, &rr->owner)) {
            entry->answer.zone = rr->owner;
        } else if (type != TYPE_NS && answers && rr->type == type) {
            struct address address = address_from_bytes(rr->data, rr->size);
            addresses_add(&entry->answer.addresses, &address);
        }
        entry->answer.alias |= answers && (rr->type == TYPE_CNAME || rr->type == TYPE_DNAME);
        if ((answers || rr->type == TYPE_SOA) && rr->ttl * MS_PER_SECOND < entry->lifetime) {
            entry->lifetime = rr->ttl * MS_PER_SECOND;
        }
    }
    message_free(&message);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): libunbound's signature */
static void on_answer(void *context, int rcode, void *wire, int size, int security, char *why,
                      int rate_limited)
{
    (void)why;
    (void)rate_limited;
    struct flight *flight = context;
    struct entry *entry = flight->entry;
    uint16_t type = flight->question.type;
    flight->resolver->reports -= type == TYPE_TXT;
    LIST_REMOVE(flight, node);
    free(flight);
    if (entry == NULL) {
        return;
    }
    entry->flights[type == TYPE_AAAA] = NULL;
    if (security == UNBOUND_BOGUS) {
        entry->answer.bogus = true;
        fail_family(entry, type, "its address records fail DNSSEC validation");
    } else if (rcode != 0) {
        fail_family(entry, type, "the resolver could not look it up");
    } else {
        read_answer(entry, type, wire, (size_t)size);
    }
    if (entry->flights[0] == NULL && entry->flights[1] == NULL) {
        /* libunbound must not be entered again from within its callback. */
        timer_set_ms(entry->timer, 0);
    }
}

static struct flight *flight_new(struct resolver *resolver, struct entry *entry,
                                 const struct name *name, uint16_t type)
{
    struct flight flight = {.resolver = resolver, .entry = entry, .question = {*name, type}};
    return mem_copy(&flight, sizeof(flight));
}

static void launch(void *context)
{
    struct flight *flight = context;
    struct resolver *resolver = flight->resolver;
    LIST_INSERT_HEAD(&resolver->flights, flight, node);
    if (resolver->aborted ||
        ub_resolve_event(resolver->context, NAME_TEXT(&flight->question.name),
                         flight->question.type, CLASS_IN, flight, on_answer, NULL) != 0) {
        on_answer(flight, RCODE_SERVFAIL, NULL, 0, 0, NULL, 0);
    }
}

static void ask(struct entry *entry)
{
    struct resolver *resolver = entry->resolver;
    addresses_free(&entry->answer.addresses);
    names_free(&entry->answer.servers);
    entry->answer.alias = entry->answer.bogus = entry->to_repeat = false;
    entry->answer.ipv4_failure = entry->answer.ipv6_failure = NULL;
    entry->lifetime = MAX_LIFETIME_MS;
    timer_set_ms(entry->timer, resolver->timeout);
    if (entry->answer.wants_servers) {
        launch(entry->flights[0] = flight_new(resolver, entry, &entry->answer.host, TYPE_NS));
        return;
    }
    entry->flights[0] = flight_new(resolver, entry, &entry->answer.host, TYPE_A);
    entry->flights[1] = flight_new(resolver, entry, &entry->answer.host, TYPE_AAAA);
    launch(entry->flights[0]);
    launch(entry->flights[1]);
}

static bool may_lack_sockets(struct resolver *resolver, const struct name *host)
{
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd >= 0) {
        close(fd);
    } else if (tcp_is_shortage(errno)) {
        const char *cause = strerror(errno);
        log_debug("looking up %s has to wait: %s", NAME_TEXT(host), cause);
        resolver->short_until = clock_steady_ms() + SHORTAGE_MEMORY_MS;
    }
    return clock_steady_ms() < resolver->short_until;
}

static void on_timer(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    (void)events;
    struct entry *entry = context;
    struct resolver *resolver = entry->resolver;
    give_up_flights(entry);
    if (entry->to_repeat) {
        ask(entry);
    } else if (!resolver->aborted && has_failed(&entry->answer) &&
               may_lack_sockets(resolver, &entry->answer.host)) {
        entry->to_repeat = true;
        timer_set_ms(entry->timer, SHORTAGE_RETRY_MS);
    } else {
        finish(entry);
        start_queued(resolver);
    }
}

static void start_queued(struct resolver *resolver)
{
    while (!TAILQ_EMPTY(&resolver->queued) &&
           (resolver->running_count < resolver->max_running || resolver->aborted)) {
        struct entry *entry = TAILQ_FIRST(&resolver->queued);
        TAILQ_REMOVE(&resolver->queued, entry, node);
        TAILQ_INSERT_TAIL(&resolver->running, entry, node);
        resolver->running_count++;
        entry->timer = mem_checked(evtimer_new(resolver->runner.base, on_timer, entry));
        ask(entry);
    }
}

static void enqueue(void *context)
{
    struct entry *entry = context;
    struct resolver *resolver = entry->resolver;
    if (entry->answer.urgent) {
        TAILQ_INSERT_HEAD(&resolver->queued, entry, node);
    } else {
        TAILQ_INSERT_TAIL(&resolver->queued, entry, node);
    }
    start_queued(resolver);
}

static bool serves(const struct entry *entry, const struct host_lookup *lookup)
{
    return entry->expires > clock_steady_ms() && !(has_failed(&entry->answer) && lookup->urgent);
}

static struct entry *entry_start(struct resolver *resolver, const struct host_lookup *lookup)
{
    if (resolver->hosts[0].count + resolver->hosts[1].count >= MAX_CACHED_HOSTS &&
        !TAILQ_EMPTY(&resolver->answered)) {
        forget(resolver, TAILQ_FIRST(&resolver->answered));
    }
    struct entry *entry = mem_alloc(sizeof(*entry));
    entry->resolver = resolver;
    entry->answer.host = lookup->host;
    entry->answer.urgent = lookup->urgent;
    entry->answer.wants_servers = lookup->wants_servers;
    map_add(&resolver->hosts[lookup->wants_servers], &entry->key, entry->answer.host.wire,
            entry->answer.host.size);
    mailbox_post(resolver->runner.mailbox, lookup->urgent, enqueue, entry);
    return entry;
}

bool resolver_look_up(struct resolver *resolver, struct host_lookup *lookup)
{
    pthread_mutex_lock(&resolver->lock);
    struct entry *entry =
        map_find(&resolver->hosts[lookup->wants_servers], lookup->host.wire, lookup->host.size);
    bool answered = entry != NULL && entry->expires != 0;
    bool at_hand = answered && serves(entry, lookup);
    if (at_hand) {
        copy_answer(lookup, &entry->answer);
    } else {
        if (answered) {
            forget(resolver, entry);
        }
        if (answered || entry == NULL) {
            entry = entry_start(resolver, lookup);
        }
        lookup->next = entry->answer.next;
        entry->answer.next = lookup;
    }
    pthread_mutex_unlock(&resolver->lock);
    return at_hand;
}

void resolver_send_report(struct resolver *resolver, const struct name *name)
{
    if (resolver->reports < MAX_REPORTS_UNDER_WAY) {
        resolver->reports++;
        mailbox_post(resolver->runner.mailbox, false, launch,
                     flight_new(resolver, NULL, name, TYPE_TXT));
    }
}

static void abort_all(void *context)
{
    struct resolver *resolver = context;
    resolver->aborted = true;
    struct entry *entry = NULL;
    TAILQ_FOREACH (entry, &resolver->running, node) {
        timer_set_ms(entry->timer, 0);
    }
    start_queued(resolver);
}

void resolver_abort(struct resolver *resolver)
{
    mailbox_post(resolver->runner.mailbox, true, abort_all, resolver);
}

struct resolver *resolver_new(const struct resolver_config *config, int64_t timeout,
                              int64_t sockets, struct error *error)
{
    struct resolver *resolver = mem_alloc(sizeof(*resolver));
    resolver->timeout = timeout;
    resolver->max_running = sockets / 2;
    pthread_mutex_init(&resolver->lock, NULL);
    TAILQ_INIT(&resolver->answered);
    TAILQ_INIT(&resolver->queued);
    TAILQ_INIT(&resolver->running);
    /* The thread does not touch the context before the first look-up. */
    if (runner_start(&resolver->runner, RUNNER_EVENTS, "csyncd-resolver", error)) {
        resolver->context = mem_checked(ub_ctx_create_event(resolver->runner.base));
        if (unbound_configure(resolver->context, config, sockets, error)) {
            return resolver;
        }
    }
    resolver_free(resolver);
    return NULL;
}

void resolver_free(struct resolver *resolver)
{
    if (resolver == NULL) {
        return;
    }
    runner_stop(&resolver->runner);
    ub_ctx_delete(resolver->context);
    for (struct flight *flight = LIST_FIRST(&resolver->flights), *next; flight; flight = next) {
        next = LIST_NEXT(flight, node);
        free(flight);
    }
    for (struct entry *entry = NULL;
         (entry = map_any(&resolver->hosts[resolver->hosts[0].count == 0])) != NULL;) {
        forget(resolver, entry);
    }
    runner_free(&resolver->runner);
    pthread_mutex_destroy(&resolver->lock);
    free(resolver);
}
