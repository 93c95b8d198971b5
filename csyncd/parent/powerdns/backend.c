#include "csyncd/parent/common/compare.h"
#include "csyncd/parent/common/read_back.h"
#include "csyncd/parent/powerdns/client.h"
#include "csyncd/parent/powerdns/powerdns.h"

#define MAX_PRESENT_RECORDS 4096

/* A search for a host also finds each NS record that names it. */
#define MAX_SEARCH_RESULTS 50000

struct powerdns_backend {
    struct backend backend;
    struct powerdns_client client;
    bool warned;
};

/* Keeps the records of one owner, whatever else a server that ignores the filter sends. */
struct collector {
    struct source_sink sink;
    const struct name *child;
    const struct name *owner;
    struct records *records;
    struct error *error;
};

static struct powerdns_client *client_of(struct backend *backend)
{
    return &((struct powerdns_backend *)backend)->client;
}

static bool collect(struct source_sink *sink, const struct record *record)
{
    struct collector *collector = (struct collector *)sink;
    if (record->type == TYPE_DAMAGE && name_equal(&record->owner, collector->owner)) {
        return error_set(collector->error, "%.*s", (int)record->size, (const char *)record->data);
    }
    bool at_cut = (record->type == TYPE_NS || record->type == TYPE_DS) &&
                  name_equal(&record->owner, collector->child);
    if (name_equal(&record->owner, collector->owner) && (at_cut || record_is_address(record))) {
        records_add(collector->records, record);
    }
    return collector->records->count <= MAX_PRESENT_RECORDS ||
           error_set(collector->error, "the delegation has more than %d records",
                     MAX_PRESENT_RECORDS);
}

static enum parent_status fetch_owner(struct powerdns_client *client, const struct name *child,
                                      const struct name *owner, struct records *present,
                                      struct error *error)
{
    struct buffer query = {0};
    buffer_printf(&query, "?rrset_name=");
    web_api_escape(&query, NAME_TEXT(owner));
    enum parent_status status =
        powerdns_send(client, (struct api_request){.path = buffer_text(&query)}, error);
    buffer_free(&query);
    struct collector collector = {{.add = collect}, child, owner, present, error};
    if (status == PARENT_OK &&
        !powerdns_emit_records(&client->api.reply.body, client->zone, &collector.sink, error)) {
        return PARENT_REFUSED;
    }
    return status;
}

/* The NS and DS sets, and the glue of `hosts` and of the hosts that the NS set names. */
static enum parent_status fetch(struct powerdns_client *client, const struct name *child,
                                const struct names *hosts, struct records *present,
                                struct error *error)
{
    enum parent_status status = fetch_owner(client, child, child, present, error);
    struct names wanted = records_hosts(present);
    FOR_EACH (host, hosts) {
        names_add(&wanted, host);
    }
    FOR_EACH (host, &wanted) {
        if (status == PARENT_OK && name_is_below(host, child)) {
            status = fetch_owner(client, child, host, present, error);
        }
    }
    names_free(&wanted);
    return status;
}

/* Sets *works if the search finds anything. */
static enum parent_status search_disabled(struct powerdns_client *client, const struct name *owner,
                                          struct records *disabled, bool *works,
                                          struct error *error)
{
    struct buffer path = {0};
    buffer_printf(&path, POWERDNS_SERVER_PATH "/search-data?object_type=record&max=%d&q=",
                  MAX_SEARCH_RESULTS);
    web_api_escape(&path, name_format_dotless(owner).text);
    json_t *results = NULL;
    enum parent_status status = web_api_get(&client->api, buffer_text(&path), &results, error);
    buffer_free(&path);
    if (status == PARENT_OK && json_array_size(results) >= MAX_SEARCH_RESULTS) {
        error_set(error, "%d or more records name %s, too many to look for disabled ones",
                  MAX_SEARCH_RESULTS, NAME_TEXT(owner));
        status = PARENT_REFUSED;
    } else if (status == PARENT_OK &&
               !powerdns_parse_disabled(disabled, results, client->zone, owner, error)) {
        status = PARENT_REFUSED;
    }
    *works |= powerdns_search_finds(results, client->zone, owner);
    json_decref(results);
    return status;
}

/* Reading by name hides disabled records, and replacing a set would delete them. The child
 * itself is always searched for, as it has records by which to tell that searching works. */
static enum parent_status fetch_disabled(struct powerdns_client *client,
                                         const struct change *change, struct records *disabled,
                                         bool *works, struct error *error)
{
    enum parent_status status = PARENT_OK;
    struct names owners = compare_hosts(change);
    names_add(&owners, &change->child);
    FOR_EACH (owner, &owners) {
        if (status == PARENT_OK &&
            (name_equal(owner, &change->child) || change_touches(change, owner, TYPE_A) ||
             change_touches(change, owner, TYPE_AAAA))) {
            status = search_disabled(client, owner, disabled, works, error);
        }
    }
    names_free(&owners);
    FOR_EACH (record, disabled) {
        if (status == PARENT_OK && records_contain(&change->after, record)) {
            error_set(error, "the record %s %s %s has been disabled in PowerDNS",
                      NAME_TEXT(&record->owner), TYPE_TEXT(record->type), RECORD_DATA_TEXT(record));
            status = PARENT_REFUSED;
        }
    }
    return status;
}

static enum parent_status check_zone(struct powerdns_backend *powerdns, struct error *error)
{
    const struct name *name = powerdns->client.zone;
    struct powerdns_zone zone;
    enum parent_status status = powerdns_describe(&powerdns->client, &zone, error);
    if (status != PARENT_OK) {
        return status;
    }
    if (zone.is_secondary) {
        error_set(error, "this PowerDNS is a secondary for %s, so a change would be overwritten",
                  NAME_TEXT(name));
        return PARENT_REFUSED;
    }
    if (!zone.serial_moves && !powerdns->warned) {
        log_warning("%s: the serial will not move, so secondaries will not see changes; run "
                    "\"pdnsutil set-meta %s SOA-EDIT-API DEFAULT\"",
                    NAME_TEXT(name), NAME_TEXT(name));
    }
    powerdns->warned = !zone.serial_moves;
    return PARENT_OK;
}

static bool powerdns_check(struct backend *backend, struct error *error)
{
    return check_zone((struct powerdns_backend *)backend, error) == PARENT_OK;
}

static enum parent_status fetch_change(struct powerdns_client *client, const struct change *change,
                                       struct records *present, struct error *error)
{
    struct names hosts = compare_hosts(change);
    enum parent_status status = fetch(client, &change->child, &hosts, present, error);
    names_free(&hosts);
    return status;
}

static enum parent_status powerdns_recover(struct backend *backend, const struct change *change,
                                           const char *key, struct error *error)
{
    (void)key;
    struct records present = {0};
    enum parent_status status = fetch_change(client_of(backend), change, &present, error);
    if (status == PARENT_OK) {
        status = read_back_later(backend, change, &present, error);
    }
    records_free(&present);
    return status;
}

/* A PATCH cannot be made conditional, so the comparison is the last request before it. */
static enum parent_status prepare(struct backend *backend, const struct change *change,
                                  struct records *disabled, struct error *error)
{
    struct records present = {0};
    bool search_works = false;
    enum parent_status status = check_zone((struct powerdns_backend *)backend, error);
    if (status == PARENT_OK) {
        status = fetch_disabled(client_of(backend), change, disabled, &search_works, error);
    }
    if (status == PARENT_OK) {
        status = fetch_change(client_of(backend), change, &present, error);
    }
    if (status == PARENT_OK &&
        (!compare_delegation(change, &present, error) || !compare_ds(change, &present, error))) {
        status = PARENT_CONFLICT;
    }
    records_free(&present);
    if (status == PARENT_OK && !search_works) {
        error_set(error,
                  "PowerDNS's search does not find the records of %s, so a change could delete or "
                  "enable disabled ones; its database must support searching, as the SQL ones do, "
                  "and LMDB from PowerDNS 5.0",
                  NAME_TEXT(&change->child));
        status = PARENT_REFUSED;
    }
    return status;
}

static enum parent_status powerdns_probe(struct backend *backend, const struct change *change,
                                         struct error *error)
{
    struct records disabled = {0};
    enum parent_status status = prepare(backend, change, &disabled, error);
    records_free(&disabled);
    return status;
}

static enum parent_status send_change(struct backend *backend, const struct change *change,
                                      const char *key, struct error *error)
{
    (void)key;
    struct records disabled = {0};
    enum parent_status status = prepare(backend, change, &disabled, error);
    if (status == PARENT_OK) {
        json_t *body = powerdns_patch(change, &disabled);
        struct api_request request = {.method = "PATCH", .path = "", .body = body};
        status = powerdns_send(client_of(backend), request, error);
        json_decref(body);
    }
    records_free(&disabled);
    return status;
}

static enum parent_status look(struct backend *backend, const struct change *change,
                               struct sighting *sighting, struct error *error)
{
    return fetch_change(client_of(backend), change, &sighting->records, error);
}

static enum parent_status powerdns_write(struct backend *backend, const struct change *change,
                                         const char *key, struct error *error)
{
    static const struct read_back HOW = {look, send_change, .may_keep_hosts = false};
    enum parent_status status = send_change(backend, change, key, error);
    return status == PARENT_OK ? read_back(backend, &HOW, change, key, error) : status;
}

static enum parent_status powerdns_read(struct backend *backend, const struct name *child,
                                        const struct names *hosts, struct records *records,
                                        struct error *error)
{
    struct records present = {0};
    enum parent_status status = fetch(client_of(backend), child, hosts, &present, error);
    if (status == PARENT_OK) {
        status = compare_take(child, &present, records, error);
    }
    records_free(&present);
    return status;
}

static void powerdns_backend_close(struct backend *backend)
{
    powerdns_client_close(client_of(backend));
    free(backend);
}

struct backend *powerdns_backend_open(const struct parent_config *parent,
                                      const struct cancel *cancel)
{
    struct powerdns_backend *powerdns = mem_alloc(sizeof(*powerdns));
    powerdns->backend = (struct backend){.check = powerdns_check,
                                         .probe = powerdns_probe,
                                         .write = powerdns_write,
                                         .recover = powerdns_recover,
                                         .read = powerdns_read,
                                         .close = powerdns_backend_close,
                                         .can_read = true};
    powerdns_client_open(&powerdns->client, parent, &parent->api, cancel);
    return &powerdns->backend;
}
