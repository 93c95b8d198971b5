/* Calls the source and backend of the first parent in a configuration: a JSON request on each line
 * of standard input, and a JSON reply for each. SIGUSR1 cancels. Records are [name, type, data,
 * TTL]. tests/harness/primary_driver.py is the other end. */
#include <signal.h>
#include <string.h>

#include "csyncd/config/load.h"
#include "csyncd/parent/open.h"
#include "csyncd/parent/primary/update_script.h"

static struct cancel cancel;

struct collector {
    struct source_sink sink;
    json_t *calls; /* NULL to count them only */
    json_int_t count;
    json_int_t limit;
};

static bool collect(struct source_sink *sink, const char *call, const struct record *record)
{
    struct collector *collector = (struct collector *)sink;
    if (collector->calls != NULL && record != NULL) {
        json_array_append_new(collector->calls,
                              json_pack("[ssssI]", call, NAME_TEXT(&record->owner),
                                        TYPE_TEXT(record->type), RECORD_DATA_TEXT(record),
                                        (json_int_t)record->ttl));
    } else if (collector->calls != NULL) {
        json_array_append_new(collector->calls, json_pack("[s]", call));
    }
    return ++collector->count != collector->limit;
}

static bool on_begin(struct source_sink *sink, bool whole)
{
    return collect(sink, whole ? "whole" : "difference", NULL);
}

static bool on_add(struct source_sink *sink, const struct record *record)
{
    return collect(sink, "add", record);
}

static bool on_remove(struct source_sink *sink, const struct record *record)
{
    return collect(sink, "remove", record);
}

static const char *text_of(const json_t *request, const char *key)
{
    const char *text = json_string_value(json_object_get(request, key));
    return text != NULL ? text : "";
}

static json_t *refresh(struct source *source, const json_t *request, struct error *error)
{
    static const char *const NAMES[] = {"failed", "unchanged", "done"};
    struct collector collector = {
        .sink = {on_begin, on_add, .remove = on_remove},
        .calls = json_is_true(json_object_get(request, "count_only")) ? NULL : json_array(),
        .limit = json_integer_value(json_object_get(request, "refuse_call")),
    };
    char version[MAX_SOURCE_VERSION];
    snprintf(version, sizeof(version), "%s", text_of(request, "version"));
    enum refresh status = source->refresh(source, version, &collector.sink, error);
    return json_pack("{s:s,s:s,s:o?,s:I}", "status", NAMES[status], "version", version, "calls",
                     collector.calls, "count", collector.count);
}

static struct name name_of(const char *text)
{
    struct name name;
    if (!name_parse(&name, text)) {
        abort();
    }
    return name;
}

static struct records records_of(const json_t *list)
{
    struct records records = {0};
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *fields = json_array_get(list, i);
        struct name owner = name_of(json_string_value(json_array_get(fields, 0)));
        struct record record;
        if (!record_parse(&record, &owner, json_string_value(json_array_get(fields, 1)),
                          (uint32_t)json_integer_value(json_array_get(fields, 3)),
                          json_string_value(json_array_get(fields, 2)))) {
            abort();
        }
        records_add(&records, &record);
    }
    return records;
}

static json_t *use_change(struct backend *backend, const struct parent_config *parent,
                          const json_t *request, struct error *error)
{
    static const char *const NAMES[] = {"ok",        "untouched", "conflict",    "pending",
                                        "locked",    "refused",   "unreachable", "in-doubt",
                                        "under-way", "partial",   "lost-ds"};
    const char *call = text_of(request, "call");
    struct change change = {name_of(text_of(request, "child")),
                            records_of(json_object_get(request, "before")),
                            records_of(json_object_get(request, "after"))};
    struct names hosts = change_hosts(&change);
    struct buffer script = {0};
    enum parent_status status = PARENT_OK;
    if (strcmp(call, "write") == 0) {
        status = backend->write(backend, &change, "key", error);
    } else if (strcmp(call, "probe") == 0) {
        status = backend->probe(backend, &change, error);
    } else if (strcmp(call, "recover") == 0) {
        status = backend->recover(backend, &change, "key", error);
    } else if (strcmp(call, "read") == 0) {
        status = backend->read(backend, &change.child, &hosts, &change.before, error);
    } else {
        update_script(parent, &change, &script);
    }
    json_t *shown = json_array();
    FOR_EACH (record, &backend->shown) {
        json_array_append_new(shown, json_pack("[sss]", NAME_TEXT(&record->owner),
                                               TYPE_TEXT(record->type), RECORD_DATA_TEXT(record)));
    }
    records_free(&backend->shown);
    json_t *reply = json_pack("{s:s,s:s,s:o}", "status", NAMES[status], "script",
                              buffer_text(&script), "shown", shown);
    buffer_free(&script);
    names_free(&hosts);
    change_free(&change);
    return reply;
}

static void on_signal(int number)
{
    (void)number;
    cancel.raised = true;
}

static void serve(const struct parent_config *parent)
{
    struct source *source = source_open(parent, &cancel);
    struct backend *backend = backend_open(parent, &cancel);
    json_t *request = NULL;
    while ((request = json_loadf(stdin, JSON_DISABLE_EOF_CHECK, NULL)) != NULL) {
        struct error error = {""};
        const char *call = text_of(request, "call");
        json_t *reply = NULL;
        if (strcmp(call, "refresh") == 0) {
            reply = refresh(source, request, &error);
        } else if (strcmp(call, "check") == 0) {
            reply = json_pack("{s:s}", "status", backend->check(backend, &error) ? "ok" : "failed");
        } else {
            reply = use_change(backend, parent, request, &error);
        }
        json_object_set_new(reply, "error", json_string(error.text));
        json_dumpf(reply, stdout, 0);
        putchar('\n');
        fflush(stdout);
        json_decref(reply);
        json_decref(request);
    }
    backend->close(backend);
    source->close(source);
}

int main(int count, char **arguments)
{
    struct error error = {"usage: primary_driver CONFIGURATION"};
    struct config *config =
        count == 2 ? config_load(arguments[1], CONFIG_WITH_SECRETS, &error) : NULL;
    if (config == NULL) {
        fprintf(stderr, "%s\n", error.text);
        return 2;
    }
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_RESTART}, NULL);
    serve(config->parents.items);
    config_free(config);
    return 0;
}
