/* The configuration file, read and checked. docs/configuration.md describes each setting.
 *
 * A loaded configuration never changes, so threads share it freely. It owns all that it points to.
 * Durations are in milliseconds, paths are absolute, and a string that is not set is NULL. Secrets
 * are read from their files on loading. */
#pragma once

#include "csyncd/dns/tsig_key.h"
#include "csyncd/dns/unbound.h"
#include "csyncd/util/endpoint.h"
#include "csyncd/util/error.h"
#include "csyncd/util/log.h"
#include "csyncd/util/tls_config.h"
#include "policy/model/name.h"
#include "policy/model/settings.h"
#include "policy/model/verdict.h"

#define DEFAULT_CONFIG_PATH "/etc/csyncd/csyncd.conf"

enum source_kind {
    SOURCE_TRANSFER,
    SOURCE_FILE,
    SOURCE_POWERDNS,
    SOURCE_REST,
};

enum backend_kind {
    BACKEND_UPDATE,
    BACKEND_POWERDNS,
    BACKEND_REST,
    BACKEND_EPP,
};

enum epp_hosts {
    EPP_HOSTS_BY_GREETING,
    EPP_HOSTS_OBJECTS,
    EPP_HOSTS_ATTRIBUTES,
};

struct prefixes {
    struct prefix *items;
    size_t count;
};

struct strings {
    char **items;
    size_t count;
};

struct api_config {
    char *url;
    char *key; /* the contents of api-key-file */
};

struct epp_account_config {
    char *registrar; /* NULL for the default account */
    char *user;
    char *password;        /* the contents of its file */
    struct tls_config tls; /* its own client certificate, if it has one */
};

struct parent_config {
    struct name zone;
    enum source_kind source;
    enum backend_kind backend;
    int64_t refresh;    /* how often the daemon checks the source */
    int64_t timeout;    /* for one message or request to the parent */
    int64_t max_shrink; /* the percentage of delegations that one refresh may lose */
    struct endpoints primaries;
    struct addresses sources; /* at most one of each family */
    char *registrations_file;
    struct tsig_key *tsig_key;
    char *zone_file;
    struct api_config api;        /* url and api-key-file */
    struct api_config source_api; /* source-url and source-api-key-file, else the same as `api` */
    struct tls_config tls;
    char *epp_host; /* from epp-server, "host" or "host:port" */
    uint16_t epp_port;
    struct epp_account_config epp_default; /* there is none if its user is NULL */
    LIST_OF(struct epp_account_config) epp_accounts;
    enum epp_hosts epp_hosts;
    int64_t epp_max_sessions;
    int64_t epp_max_commands;      /* a minute; 0 for no limit */
    struct policy_settings policy; /* the policy section, and what it needs of the scan section */
};

struct scan_config {
    int64_t interval;
    int64_t timeout;
    int64_t retry; /* the first wait after a deferred or failed poll */
    int64_t port;
    int64_t threads;             /* 0: one for each available CPU */
    int64_t max_rate_per_server; /* 0 for no limit */
    int64_t max_connections_per_server;
    struct addresses sources;      /* as for a parent */
    int64_t max_memory_mb;         /* for the answers of all polls */
    int64_t max_in_flight;         /* children polled at once */
    struct policy_settings policy; /* this section's settings, with the policy defaults */
};

/* Triggers a minute, which may all come at once; 0 for no limit. */
struct trigger_rates {
    int64_t per_source;
    int64_t per_child;
};

struct http_config {
    struct endpoints listen; /* empty for off */
    char *tls_cert_file;
    char *tls_key_file;
    char *public_url; /* without a path or a last slash */
    bool public_results;
    bool public_metrics;
    bool trigger_needs_token;
    struct prefixes trusted_proxies;
    struct trigger_rates rates;
    int64_t max_connections;
    int64_t max_connections_per_source; /* 0 for no limit */
    int64_t request_timeout;
    int64_t session_lifetime;
    int64_t link_lifetime;
};

struct notify_config {
    struct endpoints listen; /* empty for off */
    struct name target;      /* for the DSYNC record; of size 0 if it is not set */
    int64_t public_port;     /* likewise; 0 for that of the first listener */
    struct trigger_rates rates;
    int64_t timeout; /* for one message over TCP */
};

struct webhook_config {
    char *name;
    char *url;
    char *secret; /* the contents of secret-file */
    struct tls_config tls;
    char *registrar; /* only its domains; NULL for all */
    struct strings outcomes;
    struct names children; /* those at or below these names; empty for all */
    int64_t timeout;
    int64_t retry;         /* the first wait after a failed delivery */
    int64_t give_up_after; /* 0 for never */
};

struct config {
    char *path; /* NULL for config_defaults() */
    char *database;
    enum log_level log_level;
    bool log_json;
    int64_t audit_keep; /* 0 keeps entries for ever */
    char *registry_name;
    char *registry_contact; /* a URL or an e-mail address */
    struct resolver_config resolver;
    struct scan_config scan;
    struct http_config http;
    struct notify_config notify;
    LIST_OF(struct parent_config) parents;
    LIST_OF(struct webhook_config) webhooks;
};

enum config_secrets {
    CONFIG_WITH_SECRETS,
    /* For commands that only use the database: key, password and certificate files stay unread. */
    CONFIG_WITHOUT_SECRETS,
};

/* The deepest parent that lies above `child`, or NULL. */
const struct parent_config *config_parent_of(const struct config *config, const struct name *child);

const char *source_kind_name(enum source_kind kind);
const char *backend_kind_name(enum backend_kind kind);
