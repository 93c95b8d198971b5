/* IP addresses, and the guard that keeps a child from pointing csyncd at an inside network. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define IPV4_SIZE 4
#define IPV6_SIZE 16

struct address {
    uint8_t size; /* IPV4_SIZE, IPV6_SIZE, or 0 for no address */
    uint8_t bytes[IPV6_SIZE];
};

/* A set, in order of first appearance. Zeroed, it is empty. */
struct addresses {
    struct address *items;
    size_t count;
};

struct prefix {
    struct address address;
    uint8_t bits;
};

struct address_text {
    char text[46];
};

/* Valid until the end of the enclosing expression. */
#define ADDRESS_TEXT(address) (address_format(address).text)
struct address_text address_format(const struct address *address);

bool address_parse(struct address *address, const char *text);

/* Any size but IPV4_SIZE and IPV6_SIZE gives no address. */
struct address address_from_bytes(const uint8_t *bytes, size_t size);

bool address_equal(const struct address *a, const struct address *b);
bool address_in_prefix(const struct address *address, const struct prefix *prefix);

/* False for loopback, private, multicast and other special-purpose addresses (RFC 6890). */
bool address_is_public(const struct address *address);

void addresses_add(struct addresses *addresses, const struct address *address);
void addresses_free(struct addresses *addresses);
