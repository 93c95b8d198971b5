#include "csyncd/inventory/discover.h"

#include <openssl/rand.h>
#include <unbound.h>
#include <unistd.h>

#include "csyncd/dns/message.h"
#include "csyncd/dns/unbound.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/tcp.h"
#include "db/inventory.h"

#define RESOLVER_SOCKETS 16
#define MAX_PARENT_SERVERS_ASKED 4
#define MAX_DISCOVERED_RECORDS 1024

struct discovery {
    const struct config *config;
    const struct name *child;
    struct ub_ctx *resolver;
    struct name parent;
    struct records records;
    struct error *error;
};

/* What the resolver said. `message` points into `result`. */
struct resolved {
    struct ub_result *result;
    struct message message;
};

static void resolved_free(struct resolved *resolved)
{
    message_free(&resolved->message);
    ub_resolve_free(resolved->result);
}

/* On failure there is nothing to free. */
static bool resolve(struct discovery *discovery, const struct name *name, uint16_t type,
                    struct resolved *resolved)
{
    *resolved = (struct resolved){0};
    int status =
        ub_resolve(discovery->resolver, NAME_TEXT(name), type, CLASS_IN, &resolved->result);
    const struct ub_result *result = resolved->result;
    struct error cause;
    if (status != 0 || result->bogus) {
        error_set(&cause, "%s", status != 0 ? ub_strerror(status) : result->why_bogus);
    } else if (result->rcode != RCODE_NOERROR && result->rcode != RCODE_NXDOMAIN) {
        error_set(&cause, "%s", rcode_name((uint16_t)result->rcode));
    } else if (message_parse(&resolved->message, result->answer_packet, (size_t)result->answer_len,
                             &cause)) {
        return true;
    }
    ub_resolve_free(resolved->result);
    return error_set(discovery->error, "the resolver cannot look up %s %s: %s", NAME_TEXT(name),
                     TYPE_TEXT(type), cause.text);
}

/* Adds the message's records of this owner and type, or with a NULL owner its addresses. */
static void collect(const struct message *message, const struct name *owner, uint16_t type,
                    struct records *records)
{
    FOR_EACH (rr, &message->records) {
        struct record record;
        if (records->count < MAX_DISCOVERED_RECORDS && rr_to_record(rr, &record) &&
            (owner != NULL ? rr->type == type && name_equal(&rr->owner, owner)
                           : record_is_address(&record))) {
            records_add(records, &record);
        }
    }
}

static bool look_up(struct discovery *discovery, const struct name *name, uint16_t type,
                    struct records *records)
{
    struct resolved resolved;
    if (!resolve(discovery, name, type, &resolved)) {
        return false;
    }
    collect(&resolved.message, name, type, records);
    resolved_free(&resolved);
    return true;
}

static bool find_ds(struct discovery *discovery)
{
    const struct name *child = discovery->child;
    struct resolved resolved;
    if (!resolve(discovery, child, TYPE_DS, &resolved)) {
        return false;
    }
    collect(&resolved.message, child, TYPE_DS, &discovery->records);
    if (!resolved.result->secure && discovery->records.count > 0) {
        log_warning("the DS set of %s has no chain to a trust anchor, and is taken on the "
                    "resolver's word",
                    NAME_TEXT(child));
    }
    bool exists = !resolved.result->nxdomain;
    resolved_free(&resolved);
    return exists || error_set(discovery->error, "%s does not exist", NAME_TEXT(child));
}

/* Whatever the name above the child is, the answer for its SOA holds that of its zone. */
static bool find_parent(struct discovery *discovery)
{
    struct name above = name_suffix(discovery->child, name_labels(discovery->child) - 1);
    struct resolved resolved;
    if (!resolve(discovery, &above, TYPE_SOA, &resolved)) {
        return false;
    }
    discovery->parent = above;
    FOR_EACH (rr, &resolved.message.records) {
        if (rr->type == TYPE_SOA && name_is_within(&above, &rr->owner)) {
            discovery->parent = rr->owner;
        }
    }
    resolved_free(&resolved);
    return true;
}

static bool ask_for_referral(struct discovery *discovery, const struct address *server)
{
    const struct scan_config *scan = &discovery->config->scan;
    int64_t deadline = clock_steady_ms() + scan->timeout;
    struct question question = {*discovery->child, TYPE_NS};
    uint16_t id = 0;
    RAND_bytes((uint8_t *)&id, sizeof(id));
    uint8_t *wire = mem_alloc(MAX_MESSAGE_SIZE);
    uint8_t length[2];
    size_t size = message_write_query(wire + sizeof(length), id, &question);
    write_u16(wire, (uint16_t)size);

    struct error unused;
    struct message message = {0};
    int fd = tcp_connect(&(struct endpoint){*server, (uint16_t)scan->port}, &scan->sources, NULL,
                         deadline, &unused);
    bool referred = fd >= 0 && tcp_send(fd, wire, sizeof(length) + size, NULL, deadline, &unused) &&
                    tcp_receive(fd, length, sizeof(length), NULL, deadline, &unused) &&
                    tcp_receive(fd, wire, read_u16(length), NULL, deadline, &unused) &&
                    message_parse(&message, wire, read_u16(length), &unused) && message.id == id &&
                    message_answers(&message, &question, &unused) && !(message.flags & FLAG_AA) &&
                    message_find(&message, SECTION_AUTHORITY, discovery->child, TYPE_NS) != NULL;
    if (referred) {
        collect(&message, discovery->child, TYPE_NS, &discovery->records);
        collect(&message, NULL, 0, &discovery->records);
    }
    if (fd >= 0) {
        close(fd);
    }
    message_free(&message);
    free(wire);
    return referred;
}

static void look_up_addresses(struct discovery *discovery, const struct name *host,
                              struct records *records)
{
    look_up(discovery, host, TYPE_A, records);
    look_up(discovery, host, TYPE_AAAA, records);
}

static bool find_referral(struct discovery *discovery)
{
    const struct policy_settings *settings = &discovery->config->scan.policy;
    struct records servers = {0};
    look_up(discovery, &discovery->parent, TYPE_NS, &servers);
    bool found = false;
    for (size_t i = 0; !found && i < servers.count && i < MAX_PARENT_SERVERS_ASKED; i++) {
        struct records addresses = {0};
        look_up_addresses(discovery, &servers.items[i].target, &addresses);
        FOR_EACH (record, &addresses) {
            struct address address = record_address(record);
            if ((record->type == TYPE_A ? settings->ipv4 : settings->ipv6) &&
                (settings->allow_private_addresses || address_is_public(&address))) {
                found = ask_for_referral(discovery, &address);
                break;
            }
        }
        records_free(&addresses);
    }
    records_free(&servers);
    return found;
}

static bool find_servers(struct discovery *discovery)
{
    const struct name *child = discovery->child;
    if (find_referral(discovery)) {
        return true;
    }
    if (!look_up(discovery, child, TYPE_NS, &discovery->records)) {
        return false;
    }
    struct names hosts = records_hosts(&discovery->records);
    for (size_t i = 0; i < hosts.count && i < MAX_NS; i++) {
        if (name_is_within(&hosts.items[i], child)) {
            look_up_addresses(discovery, &hosts.items[i], &discovery->records);
        }
    }
    bool found = hosts.count > 0;
    names_free(&hosts);
    if (found) {
        log_warning("no server of %s gave a referral, so the parent's records are taken to be "
                    "those that the resolver has, which may be the child's own",
                    NAME_TEXT(&discovery->parent));
    }
    return found || error_set(discovery->error, "%s is not a delegation", NAME_TEXT(child));
}

static bool store(const struct discovery *discovery, struct db *db)
{
    struct db_parent parent;
    db_begin(db, DB_WRITE);
    db_parent_register(db, &discovery->parent, &parent);
    parent.generation = db_parent_new_generation(db, &parent);
    db_parent_save(db, &parent);
    FOR_EACH (record, &discovery->records) {
        db_inventory_add(db, &parent, record);
    }
    struct inventory_walk walk = {.top = *discovery->child};
    db_inventory_reconcile(db, &parent, &walk, 1, clock_wall_ms());
    return db_commit(db) || error_set(discovery->error, "%s", db_error(db));
}

bool discover_delegation(const struct config *config, const struct name *child, struct db *db,
                         struct name *parent, struct error *error)
{
    if (name_labels(child) == 0) {
        return error_set(error, "the root has no parent");
    }
    struct discovery discovery = {
        .config = config, .child = child, .resolver = mem_checked(ub_ctx_create()), .error = error};
    bool found =
        unbound_configure(discovery.resolver, &config->resolver, RESOLVER_SOCKETS, error) &&
        find_ds(&discovery) && find_parent(&discovery) && find_servers(&discovery) &&
        store(&discovery, db);
    *parent = discovery.parent;
    ub_ctx_delete(discovery.resolver);
    records_free(&discovery.records);
    return found;
}
