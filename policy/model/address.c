#include "policy/model/address.h"

#include <arpa/inet.h>
#include <string.h>

#include "policy/base/mem.h"

static const struct prefix GLOBAL_UNICAST_IPV6 = {{IPV6_SIZE, {0x20}}, 3};

static const struct prefix SPECIAL_PURPOSE[] = {
    {{IPV4_SIZE, {0}}, 8},                       /* this network */
    {{IPV4_SIZE, {10}}, 8},                      /* private */
    {{IPV4_SIZE, {100, 64}}, 10},                /* carrier-grade NAT */
    {{IPV4_SIZE, {127}}, 8},                     /* loopback */
    {{IPV4_SIZE, {169, 254}}, 16},               /* link-local */
    {{IPV4_SIZE, {172, 16}}, 12},                /* private */
    {{IPV4_SIZE, {192, 0, 0}}, 24},              /* protocol assignments */
    {{IPV4_SIZE, {192, 0, 2}}, 24},              /* documentation */
    {{IPV4_SIZE, {192, 88, 99}}, 24},            /* 6to4 relays */
    {{IPV4_SIZE, {192, 168}}, 16},               /* private */
    {{IPV4_SIZE, {198, 18}}, 15},                /* benchmarking */
    {{IPV4_SIZE, {198, 51, 100}}, 24},           /* documentation */
    {{IPV4_SIZE, {203, 0, 113}}, 24},            /* documentation */
    {{IPV4_SIZE, {224}}, 3},                     /* multicast, reserved, broadcast */
    {{IPV6_SIZE, {0x20, 0x01}}, 23},             /* protocol assignments, Teredo */
    {{IPV6_SIZE, {0x20, 0x01, 0x0d, 0xb8}}, 32}, /* documentation */
    {{IPV6_SIZE, {0x20, 0x02}}, 16},             /* 6to4, which embeds any IPv4 */
    {{IPV6_SIZE, {0x3f, 0xff}}, 20},             /* documentation */
};

struct address_text address_format(const struct address *address)
{
    struct address_text out = {""};
    if (address->size != 0) {
        inet_ntop(address->size == IPV4_SIZE ? AF_INET : AF_INET6, address->bytes, out.text,
                  sizeof(out.text));
    }
    return out;
}

bool address_parse(struct address *address, const char *text)
{
    *address = (struct address){0};
    if (text != NULL && inet_pton(AF_INET, text, address->bytes) == 1) {
        address->size = IPV4_SIZE;
    } else if (text != NULL && inet_pton(AF_INET6, text, address->bytes) == 1) {
        address->size = IPV6_SIZE;
    }
    return address->size != 0;
}

struct address address_from_bytes(const uint8_t *bytes, size_t size)
{
    struct address address = {0};
    if (size == IPV4_SIZE || size == IPV6_SIZE) {
        address.size = (uint8_t)size;
        memcpy(address.bytes, bytes, size);
    }
    return address;
}

bool address_equal(const struct address *a, const struct address *b)
{
    return a->size == b->size && memcmp(a->bytes, b->bytes, a->size) == 0;
}

bool address_in_prefix(const struct address *address, const struct prefix *prefix)
{
    size_t whole = prefix->bits / 8U;
    unsigned rest = prefix->bits % 8U;
    return address->size == prefix->address.size &&
           memcmp(address->bytes, prefix->address.bytes, whole) == 0 &&
           (rest == 0 || (address->bytes[whole] ^ prefix->address.bytes[whole]) >> (8 - rest) == 0);
}

bool address_is_public(const struct address *address)
{
    /* This also rules out IPv4-mapped and NAT64 forms, whatever they embed. */
    if (address->size != IPV4_SIZE && !address_in_prefix(address, &GLOBAL_UNICAST_IPV6)) {
        return false;
    }
    for (size_t i = 0; i < COUNT_OF(SPECIAL_PURPOSE); i++) {
        if (address_in_prefix(address, &SPECIAL_PURPOSE[i])) {
            return false;
        }
    }
    return true;
}

void addresses_add(struct addresses *addresses, const struct address *address)
{
    FOR_EACH (member, addresses) {
        if (address_equal(member, address)) {
            return;
        }
    }
    *LIST_ADD(addresses) = *address;
}

void addresses_free(struct addresses *addresses)
{
    free(addresses->items);
    *addresses = (struct addresses){0};
}
