#include "csyncd/dns/unbound.h"

#include <inttypes.h>
#include <stdio.h>
#include <unbound.h>

static const char *const OPTIONS[][2] = {
    /* A parent may be a private reverse zone, which Unbound would otherwise answer itself. */
    {"unblock-lan-zones:", "yes"},
    /* A name server that has just been set up should not stay unknown for hours. */
    {"cache-max-negative-ttl:", "60"},
    /* Nor should a resolver that is back stay written off. */
    {"infra-host-ttl:", "10"},
    {"infra-keep-probing:", "yes"},
    {"trust-anchor-signaling:", "no"},
    {"outgoing-num-tcp:", "4"},
};

static const char *const BUILT_IN_ZONES[] = {"test.", "home.arpa."};

bool unbound_configure(struct ub_ctx *context, const struct resolver_config *config,
                       int64_t sockets, struct error *error)
{
    char text[sizeof(struct endpoint_text)];
    snprintf(text, sizeof(text), "%" PRId64, sockets);
    int status = ub_ctx_debugout(context, NULL);
    status = status != 0 ? status : ub_ctx_set_option(context, "outgoing-range:", text);
    for (size_t i = 0; status == 0 && i < COUNT_OF(OPTIONS); i++) {
        status = ub_ctx_set_option(context, OPTIONS[i][0], OPTIONS[i][1]);
    }
    FOR_EACH (forwarder, &config->forward) {
        snprintf(text, sizeof(text), "%s@%u", ADDRESS_TEXT(&forwarder->address), forwarder->port);
        status = status != 0 ? status : ub_ctx_set_fwd(context, text);
    }
    if (status == 0 && config->forward.count == 0 && ub_ctx_resolvconf(context, NULL) != 0) {
        return error_set(error, "resolver: /etc/resolv.conf cannot be used; set resolver.forward");
    }
    if (status == 0 && config->trust_anchor_file != NULL) {
        status = ub_ctx_add_ta_file(context, config->trust_anchor_file);
    }
    /* The first of these makes the library take the settings in. */
    for (size_t i = 0; status == 0 && i < COUNT_OF(BUILT_IN_ZONES); i++) {
        status = ub_ctx_zone_remove(context, BUILT_IN_ZONES[i]);
    }
    if (status == UB_INITFAIL && config->trust_anchor_file != NULL) {
        return error_set(error, "resolver: %s cannot be read as DS or DNSKEY records",
                         config->trust_anchor_file);
    }
    return status == 0 || error_set(error, "resolver: %s", ub_strerror(status));
}
