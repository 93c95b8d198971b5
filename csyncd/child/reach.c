#include "csyncd/child/reach.h"

#include <errno.h>
#include <net/route.h>
#include <string.h>
#include <unistd.h>

#include "csyncd/util/tcp.h"

#define GLOBAL_PREFIX_BITS 3 /* 2000::/3 */
#define MAX_COLUMNS 10

/* The kernel's text, one route a line, with numbers in hexadecimal. */
static const struct routing_table {
    const char *family;
    const char *path;
    size_t flags_column;
    size_t prefix_column; /* the mask for IPv4, and the length for IPv6 */
} TABLES[] = {
    {"4", "/proc/self/net/route", 3, 7},
    {"6", "/proc/self/net/ipv6_route", 8, 1},
};

static bool leads_out(const struct routing_table *table, char *line, bool any_will_do)
{
    unsigned long columns[MAX_COLUMNS] = {0};
    for (size_t i = 0; i < MAX_COLUMNS; i++) {
        const char *word = strtok_r(i == 0 ? line : NULL, " \t", &line);
        columns[i] = word != NULL ? strtoul(word, NULL, 16) : 0;
    }
    unsigned long flags = columns[table->flags_column];
    return (flags & RTF_UP) && !(flags & RTF_REJECT) &&
           (any_will_do || (flags & RTF_GATEWAY) ||
            columns[table->prefix_column] <= GLOBAL_PREFIX_BITS);
}

static void warn_without_route(const struct routing_table *table, bool any_will_do)
{
    FILE *file = fopen(table->path, "re");
    /* Without IPv6 in the kernel there is no such table. Without /proc, nothing can be told. */
    bool routed = file == NULL && access(TABLES[0].path, R_OK) != 0;
    for (char line[256]; file != NULL && !routed && fgets(line, sizeof(line), file) != NULL;) {
        routed = leads_out(table, line, any_will_do);
    }
    if (file != NULL) {
        fclose(file);
    }
    if (!routed) {
        log_warning("this host has no IPv%s route, so every change of a child with such an address "
                    "will wait; "
                    "add a route, or set ipv%s = false in the scan section",
                    table->family, table->family);
    }
}

bool reach_check(const struct scan_config *scan, struct error *error)
{
    FOR_EACH (source, &scan->sources) {
        int family = source->size == IPV4_SIZE ? AF_INET : AF_INET6;
        int fd = socket(family, SOCK_STREAM | SOCK_CLOEXEC, 0);
        int cause = fd >= 0 && tcp_bind_source(fd, family, &scan->sources) ? 0 : errno;
        if (fd >= 0) {
            close(fd);
        }
        if (cause != 0) {
            return error_set(error, "scan: cannot use the source-address %s: %s",
                             ADDRESS_TEXT(source), strerror(cause));
        }
    }
    /* In a private network, children may be on this very host, whose IPv4 routes are not listed. */
    bool is_private = scan->policy.allow_private_addresses;
    if (scan->policy.ipv4 && !is_private) {
        warn_without_route(&TABLES[0], false);
    }
    if (scan->policy.ipv6) {
        warn_without_route(&TABLES[1], is_private);
    }
    return true;
}
