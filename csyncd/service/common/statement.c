#include "csyncd/service/common/statement.h"

#include <inttypes.h>
#include <stdarg.h>

#include "csyncd/report/json.h"
#include "csyncd/util/clock.h"

#define DSYNC_SCHEME_NOTIFY 1

char *statement_base_url(const struct http_config *http)
{
    if (http->listen.count == 0) {
        return NULL;
    }
    if (http->public_url != NULL) {
        return mem_string(http->public_url);
    }
    return mem_format("%s://%s", http->tls_cert_file != NULL ? "https" : "http",
                      ENDPOINT_TEXT(&http->listen.items[0]));
}

/* False if the name would be too long. */
static bool name_under(struct name *name, const char *labels, const struct name *zone)
{
    char *text = mem_format("%s.%s", labels, name_labels(zone) > 0 ? NAME_TEXT(zone) : "");
    bool valid = name_parse(name, text);
    free(text);
    return valid;
}

static json_t *dsync_of(const struct notify_config *notify, const struct name *zone)
{
    struct name owner;
    struct name target = notify->target;
    if (notify->listen.count == 0 || !name_under(&owner, "*._dsync", zone) ||
        (target.size == 0 && !name_under(&target, "notify.nic", zone))) {
        return json_null();
    }
    int port = notify->public_port != 0 ? (int)notify->public_port : notify->listen.items[0].port;
    struct buffer hex = {0};
    buffer_printf(&hex, "%04x%02x%04x", TYPE_CSYNC, DSYNC_SCHEME_NOTIFY, port);
    for (size_t i = 0; i < target.size; i++) {
        buffer_printf(&hex, "%02x", target.wire[i]);
    }
    json_t *dsync = json_pack(
        "{so si so so}", "target", json_name(&target), "port", port, "record",
        json_sprintf("%s IN DSYNC CSYNC NOTIFY %d %s", NAME_TEXT(&owner), port, NAME_TEXT(&target)),
        "generic",
        json_sprintf("%s IN TYPE%d \\# %zu %s", NAME_TEXT(&owner), TYPE_DSYNC, hex.size / 2,
                     buffer_text(&hex)));
    buffer_free(&hex);
    return dsync;
}

PRINTF_LIKE(3) static void state(json_t *topics, const char *topic, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_array_append_new(
        topics, json_pack("{ss so}", "topic", topic, "text", json_vsprintf(format, arguments)));
    va_end(arguments);
}

static const struct {
    const char *name;
    const char *words;
} APPROVALS[] = {
    [APPROVAL_BY_FLAG] = {"flag", "Honoured. With the flag set, a change is applied at once; "
                                  "without it, the change waits for approval."},
    [APPROVAL_ALWAYS] = {"always", "Not honoured: every change waits for approval."},
    [APPROVAL_BY_OPERATOR] = {"operator", "Not honoured: every change waits for approval, which "
                                          "only the registry's operator can give."},
};

static void state_roll_out(json_t *topics, const struct policy_settings *policy)
{
    state(topics, "Mode", "%s",
          policy->observe ? "Observe. Children are polled and their results are shown, but no "
                            "delegation is changed yet."
                          : "Apply. A change that passes every check is made in the parent.");
    state(topics, "Opt-in", "%s",
          policy->opt_in
              ? "Required. Only domains that the registrar or the registry has enrolled are polled."
              : "Not required. A domain is polled unless it is locked or has opted out.");
}

/* Returns them as a new array. */
static json_t *state_sources(json_t *topics, const struct addresses *sources)
{
    json_t *addresses = json_array();
    struct buffer text = {0};
    FOR_EACH (source, sources) {
        json_array_append_new(addresses, json_address(source));
        buffer_printf(&text, "%s%s", text.size > 0 ? " and " : "", ADDRESS_TEXT(source));
    }
    if (text.size > 0) {
        state(topics, "Source addresses", "Polls come from %s.", buffer_text(&text));
    }
    buffer_free(&text);
    return addresses;
}

static void state_processing(json_t *topics, const struct config *config,
                             const struct parent_config *parent)
{
    const struct policy_settings *policy = &parent->policy;
    state(topics, "Support",
          "CSYNC records (RFC 7477) are processed for children of %s that have a DS record. "
          "Every answer must validate from that DS set, with algorithm %s8, 10, 13, 14, 15 or 16.",
          NAME_TEXT(&parent->zone), policy->allow_sha1 ? "5, 7, " : "");
    state_roll_out(topics, policy);
    state(topics, "Types", "NS, A and AAAA. A record that lists any other type is refused whole.");
    state(topics, "Polling",
          "Each child is polled every %s, unless it has been given an interval of its own. A poll "
          "that is deferred or fails is repeated after %s, and then less often.",
          DURATION_WORDS(config->scan.interval), DURATION_WORDS(config->scan.retry));
    state(topics, "Immediate flag", "%s An approval is for one exact change, and lasts %s.",
          APPROVALS[policy->approval].words, DURATION_WORDS(policy->approval_lifetime));
    state(topics, "Name servers",
          "Before any change, every %saddress of every name server in the delegation is asked over "
          "TCP, and all must agree. Once one has been silent for %s, the others decide without it. "
          "New servers must "
          "already serve the signed zone. A delegation needs %" PRId64 " to %" PRId64
          " name servers.",
          !policy->ipv6   ? "IPv4 "
          : !policy->ipv4 ? "IPv6 "
                          : "",
          DURATION_WORDS(policy->unreachable_grace), policy->min_ns, policy->max_ns);
    state(topics, "Serial numbers",
          "The soaminimum flag is honoured. Serials are remembered for each name server, and a "
          "request with a lower one than was last processed is refused.");
    state(topics, "Hidden primaries",
          "Supported. On request, the registry asks a child's hidden primary instead.");
}

static void state_contact(json_t *topics, const struct http_config *http, const char *url,
                          const json_t *dsync)
{
    if (url == NULL) {
        state(topics, "Errors", "Results are kept in the registry's audit log. Ask the registry.");
    } else {
        state(topics, "Errors", "Each child's last result is at %s/ and at %s/v1/children/NAME%s.",
              url, url, http->public_results ? "" : ", for holders of its token");
        state(topics, "Polls on request", "POST to %s/v1/children/NAME/poll%s.", url,
              http->trigger_needs_token ? " with the child's token" : "");
    }
    if (json_is_object(dsync)) {
        state(topics, "Notifications",
              "A NOTIFY of type CSYNC (RFC 9859) to port %" PRId64
              " of %s brings on a poll. Errors "
              "are reported to its Report-Channel, if that is at or below one of the child's name "
              "servers.",
              json_number(dsync, "port"), json_text(dsync, "target"));
    }
}

json_t *statement_of(const struct config *config, const struct parent_config *parent)
{
    char *url = statement_base_url(&config->http);
    json_t *dsync = dsync_of(&config->notify, &parent->zone);
    json_t *topics = json_array();
    state_processing(topics, config, parent);
    json_t *sources = state_sources(topics, &config->scan.sources);
    state_contact(topics, &config->http, url, dsync);
    json_t *statement = json_pack(
        "{so s[sss] sI ss sb so ss sI sI so so so}", "parent", json_name(&parent->zone), "types",
        "NS", "A", "AAAA", "interval_seconds", (json_int_t)(config->scan.interval / MS_PER_SECOND),
        "mode", parent->policy.observe ? "observe" : "apply", "opt_in", parent->policy.opt_in,
        "source_addresses", sources, "approval", APPROVALS[parent->policy.approval].name, "min_ns",
        (json_int_t)parent->policy.min_ns, "max_ns", (json_int_t)parent->policy.max_ns, "url",
        json_printable(url), "dsync", dsync, "statement", topics);
    free(url);
    return statement;
}

json_t *statement_of_each(const struct config *config)
{
    json_t *statements = json_array();
    FOR_EACH (parent, &config->parents) {
        json_array_append_new(statements, statement_of(config, parent));
    }
    return statements;
}
