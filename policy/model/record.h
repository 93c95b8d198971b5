/* The records that make up a delegation, and sets of them. */
#pragma once

#include "policy/base/buffer.h"
#include "policy/model/address.h"
#include "policy/model/name.h"

enum {
    TYPE_A = 1,
    TYPE_NS = 2,
    TYPE_CNAME = 5,
    TYPE_SOA = 6,
    TYPE_TXT = 16,
    TYPE_AAAA = 28,
    TYPE_DNAME = 39,
    TYPE_OPT = 41,
    TYPE_DS = 43,
    TYPE_RRSIG = 46,
    TYPE_NSEC = 47,
    TYPE_DNSKEY = 48,
    TYPE_NSEC3 = 50,
    TYPE_CSYNC = 62,
    TYPE_DSYNC = 66,
    TYPE_TSIG = 250,
    TYPE_IXFR = 251,
    TYPE_AXFR = 252,
    TYPE_ANY = 255,
    /* Never in the DNS (RFC 6895 §3.1 reserves it): marks a child that the registry has locked. */
    TYPE_REGISTRY_LOCK = 0,
    /* Likewise reserved: marks a name whose records the source could not read whole. Its data is
     * the cause, as printable text. */
    TYPE_DAMAGE = 65535,
    /* Of private use, and taken from no zone: see registration.h. */
    TYPE_REGISTRATION = 65534,
};

#define MAX_RECORD_DATA MAX_NAME_SIZE

/* NS, DS, A or AAAA; in an inventory also CNAME, DNAME, a registry lock, a registration or damage.
 */
struct record {
    struct name owner;
    uint16_t type;
    uint32_t ttl;
    union {
        struct name target; /* of NS, CNAME and DNAME */
        struct {
            uint8_t size;
            uint8_t data[MAX_RECORD_DATA];
        };
    };
};

/* A set, sorted by owner, type and data. TTLs play no part in comparisons. Zeroed, it is empty. */
struct records {
    struct record *items;
    size_t count;
};

struct record_text {
    char text[sizeof(struct name_text)];
};

/* Valid until the end of the enclosing expression. */
#define TYPE_TEXT(type) (type_format(type).text)
#define RECORD_DATA_TEXT(record) (record_format_data(record).text)
struct record_text type_format(uint16_t type);
struct record_text record_format_data(const struct record *record);

/* False if the type is none of those above, or the uncompressed data does not suit it. */
bool record_make(struct record *record, const struct name *owner, uint16_t type, uint32_t ttl,
                 const uint8_t *data, size_t size);

/* Likewise from text, such as "DS" and "12345 13 2 AB01…". Names count as absolute. */
bool record_parse(struct record *record, const struct name *owner, const char *type, uint32_t ttl,
                  const char *data);

struct record record_of_ns(const struct name *owner, const struct name *host, uint32_t ttl);
struct record record_of_address(const struct name *host, const struct address *address,
                                uint32_t ttl);
struct record record_of_damage(const struct name *owner, const char *cause);
bool record_is_address(const struct record *record);
struct address record_address(const struct record *record);

/* Adding a record that is there already changes nothing. */
void records_add(struct records *records, const struct record *record);
void records_add_all(struct records *records, const struct records *more);
bool records_contain(const struct records *records, const struct record *record);
bool records_have_ns(const struct records *records, const struct name *zone,
                     const struct name *host);
bool records_have_ds(const struct records *records, const struct name *zone);
bool records_have_address(const struct records *records, const struct name *host);
bool records_equal(const struct records *a, const struct records *b);

/* The records of one owner and type: a view into `records`, not to be changed or freed. */
struct records records_find(const struct records *records, const struct name *owner, uint16_t type);

/* The caller frees what these return. */
struct records records_copy(const struct records *records);
struct records records_minus(const struct records *records, const struct records *others);
struct records records_without_type(const struct records *records, uint16_t type);
struct addresses records_addresses(const struct records *records, const struct name *host);

/* The names that the NS records point at. */
struct names records_hosts(const struct records *records);

/* Adds those of them that are at or below `zone`. */
void records_add_hosts_within(const struct records *records, const struct name *zone,
                              struct names *hosts);

void records_free(struct records *records);

/* A compact form for queues and the database: owner, type, TTL, one length byte, data. */
void record_pack(const struct record *record, struct buffer *packed);

void records_pack(const struct records *records, struct buffer *packed);

/* Reads the record at *offset and moves past it. False at the end, or if it is damaged. */
bool record_unpack(struct record *record, const uint8_t *packed, size_t size, size_t *offset);
