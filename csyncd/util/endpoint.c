#include "csyncd/util/endpoint.h"

#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct endpoint_text endpoint_format(const struct endpoint *endpoint)
{
    struct endpoint_text out;
    snprintf(out.text, sizeof(out.text), endpoint->address.size == IPV6_SIZE ? "[%s]:%u" : "%s:%u",
             ADDRESS_TEXT(&endpoint->address), endpoint->port);
    return out;
}

static bool parse_port(uint16_t *port, const char *text)
{
    unsigned long number = strtoul(text, NULL, 10);
    *port = (uint16_t)number;
    return text[strspn(text, "0123456789")] == '\0' && number > 0 && number <= UINT16_MAX;
}

bool endpoint_parse(struct endpoint *endpoint, const char *text, uint16_t default_port)
{
    endpoint->port = default_port;
    if (address_parse(&endpoint->address, text)) {
        return true;
    }
    bool bracketed = text[0] == '[';
    const char *end = strchr(text, bracketed ? ']' : ':');
    struct address_text host;
    if (end == NULL || (size_t)(end - text) >= sizeof(host.text)) {
        return false;
    }
    snprintf(host.text, sizeof(host.text), "%.*s", (int)(end - text) - bracketed, text + bracketed);
    end += bracketed;
    return address_parse(&endpoint->address, host.text) &&
           (*end == '\0' || (*end == ':' && parse_port(&endpoint->port, end + 1)));
}

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
    return a->port == b->port && address_equal(&a->address, &b->address);
}

static bool is_wildcard(const struct address *address)
{
    return address_equal(address, &(struct address){.size = address->size});
}

bool endpoint_overlaps(const struct endpoint *a, const struct endpoint *b)
{
    return a->port == b->port && a->address.size == b->address.size &&
           (address_equal(&a->address, &b->address) || is_wildcard(&a->address) ||
            is_wildcard(&b->address));
}

socklen_t endpoint_to_socket(const struct endpoint *endpoint, struct sockaddr_storage *socket)
{
    if (endpoint->address.size == IPV4_SIZE) {
        struct sockaddr_in v4 = {.sin_family = AF_INET, .sin_port = htons(endpoint->port)};
        memcpy(&v4.sin_addr, endpoint->address.bytes, IPV4_SIZE);
        memcpy(socket, &v4, sizeof(v4));
        return sizeof(v4);
    }
    struct sockaddr_in6 v6 = {.sin6_family = AF_INET6, .sin6_port = htons(endpoint->port)};
    memcpy(&v6.sin6_addr, endpoint->address.bytes, IPV6_SIZE);
    memcpy(socket, &v6, sizeof(v6));
    return sizeof(v6);
}

struct endpoint endpoint_from_socket(const struct sockaddr *socket)
{
    if (socket->sa_family == AF_INET) {
        struct sockaddr_in v4;
        memcpy(&v4, socket, sizeof(v4));
        return (struct endpoint){address_from_bytes((const uint8_t *)&v4.sin_addr, IPV4_SIZE),
                                 ntohs(v4.sin_port)};
    }
    struct sockaddr_in6 v6;
    memcpy(&v6, socket, sizeof(v6));
    size_t size = IN6_IS_ADDR_V4MAPPED(&v6.sin6_addr) ? IPV4_SIZE : IPV6_SIZE;
    return (struct endpoint){address_from_bytes(v6.sin6_addr.s6_addr + IPV6_SIZE - size, size),
                             ntohs(v6.sin6_port)};
}
