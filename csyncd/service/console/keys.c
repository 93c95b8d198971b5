#include "csyncd/service/console/keys.h"

#define DS_ALGORITHM 2
#define FLAG_SEP 1

/* Those of the result's servers and new servers that have "keys". */
static json_t *failing_servers(const json_t *result)
{
    json_t *failing = json_array();
    json_array_extend(failing, json_object_get(result, "servers"));
    json_array_extend(failing, json_object_get(result, "new_servers"));
    for (size_t i = json_array_size(failing); i-- > 0;) {
        if (json_object_get(json_array_get(failing, i), "keys") == NULL) {
            json_array_remove(failing, i);
        }
    }
    return failing;
}

static const json_t *keys_at(const json_t *servers, size_t place)
{
    return json_object_get(json_array_get(servers, place), "keys");
}

static const char *fault_of(const struct record *ds, const json_t *keys)
{
    const char *fault = "no such key";
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const json_t *key = json_array_get(keys, i);
        if (json_number(key, "tag") == read_u16(ds->data) &&
            json_number(key, "algorithm") == ds->data[DS_ALGORITHM]) {
            if (json_flag(key, "in_ds")) {
                return NULL;
            }
            fault = "wrong or unusable digest";
        }
    }
    return fault;
}

static void write_ds(struct buffer *out, const struct record *ds, const struct records *polled,
                     const json_t *servers)
{
    const char *fault = NULL;
    for (size_t i = 0; fault == NULL && i < json_array_size(servers); i++) {
        fault = fault_of(ds, keys_at(servers, i));
    }
    HTML(out, "<li><b>Key %d</b> ", read_u16(ds->data));
    if (!records_contain(polled, ds)) {
        HTML(out, "<span>new since this poll</span>");
    } else if (fault != NULL) {
        HTML(out, "<span class=\"fault\">✗ %s</span>", fault);
    } else {
        HTML(out, "<span>✓ names a key</span>");
    }
    HTML(out, "<small class=\"name\">DS %s</small></li>", RECORD_DATA_TEXT(ds));
}

static void write_key(struct buffer *out, const json_t *key)
{
    bool is_ksk = (json_number(key, "flags") & FLAG_SEP) != 0;
    bool in_ds = json_flag(key, "in_ds");
    bool signs = json_flag(key, "signs");
    HTML(out,
         "<li><b>Key %" PRId64 "</b> <span class=\"%s\">%s</span><small>%s, algorithm %" PRId64
         ", %s the key set</small></li>",
         json_number(key, "tag"), (in_ds ? !signs : is_ksk) ? "fault" : "",
         in_ds && signs ? "✓ in the DS set"
         : in_ds        ? "✗ in the DS set, but does not sign"
         : is_ksk       ? "✗ not in the DS set"
                        : "",
         is_ksk ? "Key-signing key" : "Zone-signing key", json_number(key, "algorithm"),
         signs ? "signs" : "does not sign");
}

/* Servers with the same keys are named together, and leave the array. */
static void write_first_key_set(struct buffer *out, json_t *servers)
{
    json_t *keys = json_incref((json_t *)keys_at(servers, 0));
    HTML(out, "<p class=\"quiet\">");
    const char *joint = "At ";
    for (size_t i = 0; i < json_array_size(servers);) {
        const json_t *server = json_array_get(servers, i);
        if (!json_equal(keys, keys_at(servers, i))) {
            i++;
        } else if (json_flag(server, "hidden_primary")) {
            HTML(out, "%sthe hidden primary", joint);
            json_array_remove(servers, i);
        } else {
            HTML(out, "%s%s (%s)", joint, json_text(server, "name"), json_text(server, "address"));
            json_array_remove(servers, i);
        }
        joint = ", ";
    }
    HTML(out, "</p><ul class=\"keys\">");
    for (size_t i = 0; i < json_array_size(keys); i++) {
        write_key(out, json_array_get(keys, i));
    }
    if (json_array_size(keys) == 0) {
        HTML(out, "<li><span class=\"fault\">✗ no keys: the zone is not signed there</span></li>");
    }
    HTML(out, "</ul>");
    json_decref(keys);
}

void keys_write(struct buffer *out, const json_t *result, const struct records *present)
{
    if (json_object_get(result, "ds") == NULL) {
        return;
    }
    struct records polled = {0};
    json_to_records(json_object_get(result, "ds"), &polled);
    json_t *servers = failing_servers(result);
    HTML(out, "<div class=\"sides\"><section class=\"card\" id=\"ds\"><h3>The parent's DS set</h3>"
              "<ul class=\"keys\">");
    FOR_EACH (ds, present != NULL ? present : &polled) {
        write_ds(out, ds, &polled, servers);
    }
    HTML(out, "</ul>");
    if (present != NULL && !records_equal(present, &polled)) {
        HTML(out, "<p class=\"quiet\">It has changed since this poll.</p>");
    }
    HTML(out, "</section><section class=\"card\" id=\"keys\"><h3>The child's keys</h3>");
    while (json_array_size(servers) > 0) {
        write_first_key_set(out, servers);
    }
    HTML(out, "</section></div>");
    json_decref(servers);
    records_free(&polled);
}
