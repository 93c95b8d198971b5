/* Every setting, and the checks that concern several together. A test holds
 * docs/configuration.md against these tables. */
#include <string.h>

#include "csyncd/config/setting.h"
#include "csyncd/util/clock.h"

#define SECOND MS_PER_SECOND
#define MINUTE (60 * SECOND)
#define DAY (SECONDS_PER_DAY * SECOND)
#define YEAR (365 * DAY)
#define EPP_PORT 700
#define HTTP_PORT 8053

/* A row is {name, kind, place, default, and what else the kind takes}. */
#define IN(type, field) .offset = offsetof(struct type, field)
#define RANGE(lowest, highest) .min = (lowest), .max = (highest)
#define CHOICES(...) .choices = ((const char *const[]){__VA_ARGS__, NULL})
#define SECTION(...) .section = (&(const struct section_type){__VA_ARGS__})

static const char *const SOURCES[] = {"transfer", "file", "powerdns", "rest", NULL};
static const char *const BACKENDS[] = {"update", "powerdns", "rest", "epp", NULL};

const char *source_kind_name(enum source_kind kind)
{
    return SOURCES[kind];
}

const char *backend_kind_name(enum backend_kind kind)
{
    return BACKENDS[kind];
}

static const struct setting LOG[] = {
    {"level", KIND_CHOICE, IN(config, log_level), "info", .min = LEVEL_ERROR,
     CHOICES("error", "warning", "notice", "info", "debug")},
    {"format", KIND_EITHER, IN(config, log_json), "text", CHOICES("text", "json")},
    {0},
};

static const struct setting AUDIT[] = {
    {"keep", KIND_DURATION, IN(config, audit_keep), "0s", RANGE(0, 100 * YEAR), .deletes = true},
    {0},
};

static const struct setting REGISTRY[] = {
    {"name", KIND_STRING, IN(config, registry_name)},
    {"contact", KIND_STRING, IN(config, registry_contact)},
    {0},
};

static bool check_registry(const struct scope *scope, void *filled)
{
    const char *contact = ((const struct config *)filled)->registry_contact;
    bool is_mail = contact != NULL && strchr(contact, '@') != NULL &&
                   (strchr(contact, ':') == NULL || strncmp(contact, "mailto:", 7) == 0);
    return contact == NULL ||
           (strpbrk(contact, " \t") == NULL && (is_mail || strncmp(contact, "https://", 8) == 0)) ||
           scope_fail(scope, "contact", "contact: expected an e-mail address or an https URL");
}

static const struct setting RESOLVER[] = {
    {"forward", KIND_ENDPOINTS, IN(resolver_config, forward), .port = DNS_PORT},
    {"trust-anchor-file", KIND_FILE, IN(resolver_config, trust_anchor_file),
     "/usr/share/dns/root.key",
     .hint = "; install the package dns-root-data, or set trust-anchor-file in the resolver "
             "section (\"\" for none)"},
    {0},
};

static const struct setting SCAN[] = {
    {"interval", KIND_DURATION, IN(scan_config, interval), "1d", RANGE(100, YEAR)},
    {"timeout", KIND_DURATION, IN(scan_config, timeout), "5s", RANGE(10, 5 * MINUTE)},
    {"retry", KIND_DURATION, IN(scan_config, retry), "5m", RANGE(100, 7 * DAY)},
    {"port", KIND_INTEGER, IN(scan_config, port), "53", RANGE(1, UINT16_MAX)},
    {"threads", KIND_INTEGER, IN(scan_config, threads), "0", RANGE(0, 256)},
    {"max-rate-per-server", KIND_INTEGER, IN(scan_config, max_rate_per_server), "200",
     RANGE(0, 1000000)},
    {"max-connections-per-server", KIND_INTEGER, IN(scan_config, max_connections_per_server), "4",
     RANGE(1, 256)},
    {"max-in-flight", KIND_INTEGER, IN(scan_config, max_in_flight), "2048", RANGE(1, 1000000)},
    {"max-memory-mb", KIND_INTEGER, IN(scan_config, max_memory_mb), "256", RANGE(8, 1048576)},
    {"source-address", KIND_SOURCES, IN(scan_config, sources)},
    {"unreachable-grace", KIND_DURATION, IN(scan_config, policy.unreachable_grace), "2d",
     RANGE(0, YEAR)},
    {"allow-private-addresses", KIND_BOOL, IN(scan_config, policy.allow_private_addresses),
     "false"},
    {"allow-sha1", KIND_BOOL, IN(scan_config, policy.allow_sha1), "false"},
    {"ipv4", KIND_BOOL, IN(scan_config, policy.ipv4), "true"},
    {"ipv6", KIND_BOOL, IN(scan_config, policy.ipv6), "true"},
    {0},
};

static bool check_scan(const struct scope *scope, void *filled)
{
    struct scan_config *scan = filled;
    return scan->policy.ipv4 || scan->policy.ipv6 ||
           scope_fail(scope, "ipv6", "ipv4 and ipv6 cannot both be false");
}

static const struct setting HTTP[] = {
    {"listen", KIND_ENDPOINTS, IN(http_config, listen), "127.0.0.1:8053", .port = HTTP_PORT},
    {"tls-cert-file", KIND_FILE, IN(http_config, tls_cert_file)},
    {"tls-key-file", KIND_FILE, IN(http_config, tls_key_file)},
    {"public-url", KIND_URL, IN(http_config, public_url)},
    {"public-results", KIND_BOOL, IN(http_config, public_results), "true"},
    {"public-metrics", KIND_BOOL, IN(http_config, public_metrics), "true"},
    {"trigger-needs-token", KIND_BOOL, IN(http_config, trigger_needs_token), "false"},
    {"trusted-proxies", KIND_PREFIXES, IN(http_config, trusted_proxies)},
    {"max-triggers-per-source", KIND_INTEGER, IN(http_config, rates.per_source), "300",
     RANGE(0, 1000000)},
    {"max-triggers-per-child", KIND_INTEGER, IN(http_config, rates.per_child), "20",
     RANGE(0, 1000000)},
    {"max-connections", KIND_INTEGER, IN(http_config, max_connections), "256", RANGE(2, 4096)},
    {"max-connections-per-source", KIND_INTEGER, IN(http_config, max_connections_per_source), "96",
     RANGE(0, 4096)},
    {"request-timeout", KIND_DURATION, IN(http_config, request_timeout), "10s",
     RANGE(100, 5 * MINUTE)},
    {"session-lifetime", KIND_DURATION, IN(http_config, session_lifetime), "12h",
     RANGE(SECOND, 30 * DAY)},
    {"link-lifetime", KIND_DURATION, IN(http_config, link_lifetime), "3d", RANGE(SECOND, 30 * DAY)},
    {0},
};

static bool check_http(const struct scope *scope, void *filled)
{
    struct http_config *http = filled;
    if (scope_has(scope, "tls-key-file") && !scope_has(scope, "tls-cert-file")) {
        return scope_fail(scope, "tls-key-file", "tls-key-file needs tls-cert-file");
    }
    if (http->public_url == NULL) {
        return true;
    }
    char *host = http->public_url + strcspn(http->public_url, "/");
    host += strspn(host, "/");
    char *path = host + strcspn(host, "/?#");
    if (strcmp(path, "") != 0 && strcmp(path, "/") != 0) {
        return scope_fail(scope, "public-url",
                          "public-url: expected no path, as in https://csync.registry.example");
    }
    *path = '\0';
    return true;
}

static const struct setting NOTIFY[] = {
    {"listen", KIND_ENDPOINTS, IN(notify_config, listen), .port = DNS_PORT},
    {"target", KIND_NAME, IN(notify_config, target)},
    {"public-port", KIND_INTEGER, IN(notify_config, public_port), "0", RANGE(0, UINT16_MAX)},
    {"max-triggers-per-source", KIND_INTEGER, IN(notify_config, rates.per_source), "300",
     RANGE(0, 1000000)},
    {"max-triggers-per-child", KIND_INTEGER, IN(notify_config, rates.per_child), "20",
     RANGE(0, 1000000)},
    {"timeout", KIND_DURATION, IN(notify_config, timeout), "5s", RANGE(100, 5 * MINUTE)},
    {0},
};

static const struct setting POLICY[] = {
    {"mode", KIND_EITHER, IN(policy_settings, observe), "apply", CHOICES("apply", "observe")},
    {"opt-in", KIND_BOOL, IN(policy_settings, opt_in), "false"},
    {"approval", KIND_CHOICE, IN(policy_settings, approval), "flag",
     CHOICES("flag", "always", "operator")},
    {"approval-lifetime", KIND_DURATION, IN(policy_settings, approval_lifetime), "7d",
     RANGE(SECOND, YEAR)},
    {"min-ns", KIND_INTEGER, IN(policy_settings, min_ns), "2", RANGE(1, MAX_NS)},
    {"max-ns", KIND_INTEGER, IN(policy_settings, max_ns), "13", RANGE(1, MAX_NS)},
    {"max-changes-per-hour", KIND_INTEGER, IN(policy_settings, max_changes_per_hour), "1000",
     RANGE(0, 1000000000)},
    {0},
};

static bool check_policy(const struct scope *scope, void *filled)
{
    const struct policy_settings *policy = filled;
    return policy->min_ns <= policy->max_ns ||
           scope_fail(scope, scope_has(scope, "min-ns") ? "min-ns" : "max-ns",
                      "min-ns (%d) is more than max-ns (%d)", (int)policy->min_ns,
                      (int)policy->max_ns);
}

static const struct section_type POLICY_SECTION = {POLICY, .check = check_policy};

static bool check_tls(const struct scope *scope, struct tls_config *tls)
{
    if (scope_has(scope, "client-key-file") && !scope_has(scope, "client-cert-file")) {
        return scope_fail(scope, "client-key-file", "client-key-file needs client-cert-file");
    }
    /* One file may hold both the certificate and its key. */
    if (tls->client_cert_file != NULL && tls->client_key_file == NULL) {
        tls->client_key_file = mem_string(tls->client_cert_file);
    }
    if (scope_reads_secrets(scope) && tls->client_key_file != NULL) {
        textfile_warn_if_public(tls->client_key_file);
    }
    return true;
}

static const struct setting EPP_ACCOUNT[] = {
    {"user", KIND_STRING, IN(epp_account_config, user)},
    {"password-file", KIND_SECRET, IN(epp_account_config, password), .required = true},
    {"client-cert-file", KIND_FILE, IN(epp_account_config, tls.client_cert_file)},
    {"client-key-file", KIND_FILE, IN(epp_account_config, tls.client_key_file)},
    {0},
};

static bool check_epp_account(const struct scope *scope, void *filled)
{
    struct epp_account_config *account = filled;
    if (account->user == NULL) {
        account->user = mem_string(account->registrar);
    }
    return check_tls(scope, &account->tls);
}

static const struct setting PARENT[] = {
    {"source", KIND_CHOICE, IN(parent_config, source), "transfer", .choices = SOURCES},
    {"backend", KIND_CHOICE, IN(parent_config, backend), "update", .choices = BACKENDS},
    {"refresh", KIND_DURATION, IN(parent_config, refresh), "1m", RANGE(100, 7 * DAY)},
    {"timeout", KIND_DURATION, IN(parent_config, timeout), "10s", RANGE(10, 60 * MINUTE)},
    {"max-shrink", KIND_INTEGER, IN(parent_config, max_shrink), "20", RANGE(0, 100)},
    {"primary", KIND_ENDPOINTS, IN(parent_config, primaries), .port = DNS_PORT},
    {"tsig-key-file", KIND_TSIG_KEY, IN(parent_config, tsig_key)},
    {"zone-file", KIND_PATH, IN(parent_config, zone_file)},
    {"registrations-file", KIND_PATH, IN(parent_config, registrations_file)},
    {"source-address", KIND_SOURCES, IN(parent_config, sources)},
    {"url", KIND_URL, IN(parent_config, api.url)},
    {"api-key-file", KIND_SECRET, IN(parent_config, api.key)},
    {"source-url", KIND_URL, IN(parent_config, source_api.url)},
    {"source-api-key-file", KIND_SECRET, IN(parent_config, source_api.key)},
    {"ca-file", KIND_FILE, IN(parent_config, tls.ca_file)},
    {"client-cert-file", KIND_FILE, IN(parent_config, tls.client_cert_file)},
    {"client-key-file", KIND_FILE, IN(parent_config, tls.client_key_file)},
    {"epp-server", KIND_STRING, IN(parent_config, epp_host)},
    {"epp-user", KIND_STRING, IN(parent_config, epp_default.user)},
    {"epp-password-file", KIND_SECRET, IN(parent_config, epp_default.password)},
    {"epp-hosts", KIND_CHOICE, IN(parent_config, epp_hosts), "greeting",
     CHOICES("greeting", "objects", "attributes")},
    {"epp-max-sessions", KIND_INTEGER, IN(parent_config, epp_max_sessions), "4", RANGE(1, 256)},
    {"epp-max-commands-per-minute", KIND_INTEGER, IN(parent_config, epp_max_commands), "0",
     RANGE(0, 60000)},
    {"epp-account", KIND_SECTIONS, IN(parent_config, epp_accounts),
     SECTION(EPP_ACCOUNT, check_epp_account, sizeof(struct epp_account_config),
             {.kind = KIND_STRING, IN(epp_account_config, registrar)})},
    {"policy", KIND_SECTION, IN(parent_config, policy), .section = &POLICY_SECTION},
    {0},
};

/* `role` is "source" or "backend". */
static bool need(const struct scope *scope, const char *role, const char *kind, const char *name)
{
    return scope_has(scope, name) ||
           scope_fail(scope, NULL, "this parent needs %s, since its %s is \"%s\"", name, role,
                      kind);
}

static bool check_source(const struct scope *scope, const struct parent_config *parent)
{
    const char *kind = SOURCES[parent->source];
    if (parent->source == SOURCE_TRANSFER) {
        return need(scope, "source", kind, "primary") &&
               need(scope, "source", kind, "tsig-key-file");
    }
    if (parent->source == SOURCE_FILE) {
        return need(scope, "source", kind, "zone-file");
    }
    bool own_url = scope_has(scope, "source-url");
    return (own_url || need(scope, "source", kind, "url")) &&
           (parent->source == SOURCE_REST || scope_has(scope, "source-api-key-file") ||
            need(scope, "source", kind, own_url ? "source-api-key-file" : "api-key-file"));
}

/* Beside registrars' accounts the default one is optional, but not a half of it. */
static bool check_epp_default(const struct scope *scope, const struct parent_config *parent)
{
    return (parent->epp_accounts.count > 0 && !scope_has(scope, "epp-user") &&
            !scope_has(scope, "epp-password-file")) ||
           (need(scope, "backend", "epp", "epp-user") &&
            need(scope, "backend", "epp", "epp-password-file"));
}

static bool check_backend(const struct scope *scope, const struct parent_config *parent)
{
    static const char *const NEEDS[][3] = {
        [BACKEND_UPDATE] = {"primary", "tsig-key-file"},
        [BACKEND_POWERDNS] = {"url", "api-key-file"},
        [BACKEND_REST] = {"url"},
        [BACKEND_EPP] = {"epp-server"},
    };
    if (parent->policy.observe && parent->backend == BACKEND_UPDATE &&
        !scope_has(scope, "primary")) {
        return true;
    }
    for (const char *const *name = NEEDS[parent->backend]; *name != NULL; name++) {
        if (!need(scope, "backend", BACKENDS[parent->backend], *name)) {
            return false;
        }
    }
    return parent->backend != BACKEND_EPP || check_epp_default(scope, parent);
}

/* Leaves the host alone in epp_host, an IPv6 address without its brackets. */
static bool split_epp_server(struct parent_config *parent)
{
    char *host = parent->epp_host;
    struct endpoint endpoint;
    if (endpoint_parse(&endpoint, host, EPP_PORT)) {
        parent->epp_host = mem_string(ADDRESS_TEXT(&endpoint.address));
        parent->epp_port = endpoint.port;
        free(host);
        return true;
    }
    char *colon = strchrnul(host, ':');
    char *stand_in = mem_format("0.0.0.0%s", colon);
    bool valid = endpoint_parse(&endpoint, stand_in, EPP_PORT);
    free(stand_in);
    parent->epp_port = endpoint.port;
    *colon = '\0';
    struct name name;
    return valid && name_parse(&name, host) && name_is_host(&name);
}

/* The backend's key is never sent to a source that has a URL of its own. */
static void inherit_source_api(const struct scope *scope, struct parent_config *parent)
{
    if (!scope_has(scope, "source-url") && parent->api.url != NULL) {
        parent->source_api.url = mem_string(parent->api.url);
        if (parent->source_api.key == NULL && parent->api.key != NULL) {
            parent->source_api.key = mem_string(parent->api.key);
        }
    }
}

/* These would be signs of a forgotten `source` or `backend`. */
static void warn_of_unused(const struct scope *scope, const struct parent_config *parent)
{
    if (parent->policy.opt_in && parent->registrations_file == NULL &&
        parent->source != SOURCE_REST && scope_reads_secrets(scope)) {
        log_warning("parent %s has opt-in but no registrations-file, so no child is polled",
                    NAME_TEXT(&parent->zone));
    }
    if (parent->source != SOURCE_FILE) {
        scope_warn_unused(scope, "zone-file", "the source is not \"file\"");
    }
    if (parent->backend != BACKEND_EPP) {
        scope_warn_unused(scope, "epp-server", "the backend is not \"epp\"");
    }
    if (parent->source == SOURCE_TRANSFER || parent->source == SOURCE_FILE) {
        scope_warn_unused(scope, "source-url", "the source is neither \"rest\" nor \"powerdns\"");
        if (parent->backend == BACKEND_UPDATE || parent->backend == BACKEND_EPP) {
            scope_warn_unused(scope, "url",
                              "neither source nor backend is \"rest\" or \"powerdns\"");
        }
    }
}

static bool check_parent(const struct scope *scope, void *filled)
{
    struct parent_config *parent = filled;
    if (!check_source(scope, parent) || !check_backend(scope, parent) ||
        !check_tls(scope, &parent->tls)) {
        return false;
    }
    if (parent->epp_host != NULL && !split_epp_server(parent)) {
        return scope_fail(scope, "epp-server",
                          "epp-server: expected a host, or a host and port such as "
                          "epp.registry.example:700");
    }
    inherit_source_api(scope, parent);
    warn_of_unused(scope, parent);
    return true;
}

static const struct setting WEBHOOK[] = {
    {"url", KIND_URL, IN(webhook_config, url), .required = true},
    {"secret-file", KIND_SECRET, IN(webhook_config, secret), .required = true},
    {"outcomes", KIND_STRINGS, IN(webhook_config, outcomes),
     CHOICES("applied", "would-apply", "in-sync", "no-csync", "pending", "deferred", "refused",
             "skipped", "failed")},
    {"registrar", KIND_STRING, IN(webhook_config, registrar)},
    {"children", KIND_NAMES, IN(webhook_config, children)},
    {"timeout", KIND_DURATION, IN(webhook_config, timeout), "10s", RANGE(10, 5 * MINUTE)},
    {"retry", KIND_DURATION, IN(webhook_config, retry), "10s", RANGE(100, 60 * MINUTE)},
    {"give-up-after", KIND_DURATION, IN(webhook_config, give_up_after), "7d", RANGE(0, YEAR),
     .deletes = true},
    {"ca-file", KIND_FILE, IN(webhook_config, tls.ca_file)},
    {"client-cert-file", KIND_FILE, IN(webhook_config, tls.client_cert_file)},
    {"client-key-file", KIND_FILE, IN(webhook_config, tls.client_key_file)},
    {0},
};

static bool check_webhook(const struct scope *scope, void *filled)
{
    static const enum outcome USUAL[] = {OUTCOME_APPLIED, OUTCOME_PENDING, OUTCOME_REFUSED};
    struct webhook_config *webhook = filled;
    for (size_t i = 0; !scope_has(scope, "outcomes") && i < COUNT_OF(USUAL); i++) {
        *LIST_ADD(&webhook->outcomes) = mem_string(outcome_name(USUAL[i]));
    }
    return check_tls(scope, &webhook->tls);
}

static const struct setting TOP_LEVEL[] = {
    {"database", KIND_PATH, IN(config, database), "/var/lib/csyncd/csyncd.db", .required = true},
    {"log", KIND_SECTION, SECTION(.settings = LOG)},
    {"audit", KIND_SECTION, SECTION(.settings = AUDIT)},
    {"registry", KIND_SECTION, SECTION(REGISTRY, .check = check_registry)},
    {"resolver", KIND_SECTION, IN(config, resolver), SECTION(.settings = RESOLVER)},
    {"scan", KIND_SECTION, IN(config, scan), SECTION(SCAN, .check = check_scan)},
    {"http", KIND_SECTION, IN(config, http), SECTION(HTTP, .check = check_http)},
    {"notify", KIND_SECTION, IN(config, notify), SECTION(.settings = NOTIFY)},
    {"parent", KIND_SECTIONS, IN(config, parents),
     SECTION(PARENT, check_parent, sizeof(struct parent_config),
             {.kind = KIND_NAME, IN(parent_config, zone)})},
    {"webhook", KIND_SECTIONS, IN(config, webhooks),
     SECTION(WEBHOOK, check_webhook, sizeof(struct webhook_config),
             {.kind = KIND_STRING, IN(webhook_config, name)})},
    {0},
};

/* A decision needs one struct with both the policy section and part of the scan section. */
static bool join_policies(const struct scope *scope, void *filled)
{
    struct config *config = filled;
    const struct policy_settings *scan = &config->scan.policy;
    FOR_EACH (parent, &config->parents) {
        parent->policy.allow_private_addresses = scan->allow_private_addresses;
        parent->policy.allow_sha1 = scan->allow_sha1;
        parent->policy.ipv4 = scan->ipv4;
        parent->policy.ipv6 = scan->ipv6;
        parent->policy.unreachable_grace = scan->unreachable_grace;
    }
    return scope_fill_defaults(scope, &POLICY_SECTION, &config->scan.policy);
}

const struct section_type CONFIG_FILE = {TOP_LEVEL, .check = join_policies};
