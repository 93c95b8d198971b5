#include "csyncd/child/trace.h"

struct trace {
    struct resolver *resolver;
    struct neighbours *found;
    struct names *unresolved;
    task *done;
    void *context;
    size_t waiting;
};

struct step {
    struct trace *trace;
    struct name host;
    struct host_lookup
        lookup; /* of the host's addresses, of its zone, and of that zone's servers */
};

static void on_answer(void *context);

static void look_up(struct step *step, struct name name, bool wants_servers)
{
    struct host_lookup *lookup = &step->lookup;
    *lookup = (struct host_lookup){name,         wants_servers, lookup->urgent,
                                   lookup->home, on_answer,     .context = step};
    if (resolver_look_up(step->trace->resolver, lookup)) {
        mailbox_post(lookup->home, lookup->urgent, on_answer, step);
    }
}

static void on_answer(void *context)
{
    struct step *step = context;
    struct trace *trace = step->trace;
    struct host_lookup *lookup = &step->lookup;
    if (!lookup->wants_servers) {
        if (lookup->addresses.count == 0) {
            names_add(trace->unresolved, &step->host);
        }
        addresses_free(&lookup->addresses);
        look_up(step, step->host, true);
        return;
    }
    if (lookup->servers.count == 0 && lookup->zone.size != 0 &&
        name_equal(&lookup->host, &step->host)) {
        look_up(step, lookup->zone, true);
        return;
    }
    struct neighbour *neighbour =
        neighbours_add(trace->found, &step->host, &lookup->zone, &lookup->servers);
    /* The resolver has just reached the zone, so servers inside it are taken to have glue. */
    neighbour->has_glue = neighbour->servers.count < lookup->servers.count;
    names_free(&lookup->servers);
    free(step);
    if (--trace->waiting == 0) {
        trace->done(trace->context);
        free(trace);
    }
}

void trace_hosts(struct resolver *resolver, const struct names *hosts, struct neighbours *found,
                 struct names *unresolved, bool urgent, struct mailbox *home, task *done,
                 void *context)
{
    struct trace *trace = mem_copy(
        &(struct trace){resolver, found, unresolved, done, context, hosts->count}, sizeof(*trace));
    FOR_EACH (host, hosts) {
        struct step step = {trace, *host, {.urgent = urgent, .home = home}};
        look_up(mem_copy(&step, sizeof(step)), *host, false);
    }
}
