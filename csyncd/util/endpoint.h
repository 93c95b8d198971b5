/* An address with a port. */
#pragma once

#include <sys/socket.h>

#include "policy/model/address.h"

#define DNS_PORT 53

struct endpoint {
    struct address address;
    uint16_t port;
};

struct endpoints {
    struct endpoint *items;
    size_t count;
};

struct endpoint_text {
    char text[sizeof(struct address_text) + sizeof("[]:65535")];
};

/* Valid until the end of the enclosing expression. */
#define ENDPOINT_TEXT(endpoint) (endpoint_format(endpoint).text)
struct endpoint_text endpoint_format(const struct endpoint *endpoint);

/* Reads 192.0.2.1, 192.0.2.1:5300, 2001:db8::1, [2001:db8::1] or [2001:db8::1]:53. */
bool endpoint_parse(struct endpoint *endpoint, const char *text, uint16_t default_port);

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b);

/* Whether they have one port and family, and one address or a wildcard. */
bool endpoint_overlaps(const struct endpoint *a, const struct endpoint *b);

socklen_t endpoint_to_socket(const struct endpoint *endpoint, struct sockaddr_storage *socket);

/* An IPv4-mapped address comes back as IPv4. */
struct endpoint endpoint_from_socket(const struct sockaddr *socket);
