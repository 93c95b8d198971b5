#include "csyncd/parent/zonefile/field.h"

#include <ctype.h>
#include <ldns/ldns.h>
#include <string.h>
#include <strings.h>

#include "csyncd/dns/message.h"
#include "csyncd/util/clock.h"

#define GENERIC_MARK "\\#"
#define SOA_TIMERS 4
#define TYPE_APL 42
#define FIRST_META_TYPE 128

struct mnemonic {
    const char *name;
    uint16_t value;
};

/* The common types, which ldns is slow to find, and those that it does not know. */
static const struct mnemonic TYPES[] = {
    {"NS", TYPE_NS},       {"DS", TYPE_DS},       {"RRSIG", TYPE_RRSIG},
    {"A", TYPE_A},         {"AAAA", TYPE_AAAA},   {"NSEC", TYPE_NSEC},
    {"NSEC3", TYPE_NSEC3}, {"DSYNC", TYPE_DSYNC}, {"SINK", 40},
    {"NINFO", 56},         {"RKEY", 57},          {"OPENPGPKEY", 61},
    {"HHIT", 67},          {"BRID", 68},          {"AVC", 258},
    {"DOA", 259},          {"AMTRELAY", 260},     {"RESINFO", 261},
    {"WALLET", 262},       {"TA", 32768},         {0},
};

static const struct mnemonic CLASSES[] = {{"IN", CLASS_IN}, {"CH", 3}, {"HS", 4}, {0}};

static const struct mnemonic ALGORITHMS[] = {
    {"RSAMD5", 1},
    {"DH", 2},
    {"DSA", 3},
    {"RSASHA1", 5},
    {"NSEC3DSA", 6},
    {"DSA-NSEC3-SHA1", 6},
    {"NSEC3RSASHA1", 7},
    {"RSASHA1-NSEC3-SHA1", 7},
    {"RSASHA256", 8},
    {"RSASHA512", 10},
    {"ECCGOST", 12},
    {"ECDSAP256SHA256", 13},
    {"ECDSAP384SHA384", 14},
    {"ED25519", 15},
    {"ED448", 16},
    {"INDIRECT", 252},
    {"PRIVATEDNS", 253},
    {"PRIVATEOID", 254},
    {0},
};

static const struct mnemonic DIGESTS[] = {
    {"SHA-1", 1}, {"SHA1", 1},    {"SHA-256", 2}, {"SHA256", 2},
    {"GOST", 3},  {"SHA-384", 4}, {"SHA384", 4},  {0},
};

bool field_number(uint32_t *number, const char *word, uint32_t max)
{
    uint64_t value = 0;
    const char *at = word;
    for (; *at >= '0' && *at <= '9' && value <= max; at++) {
        value = value * 10 + (uint64_t)(*at - '0');
    }
    *number = (uint32_t)value;
    return at != word && *at == '\0' && value <= max;
}

/* A mnemonic, or `prefix` and a number. */
static bool find_code(uint32_t *code, const char *word, const struct mnemonic *table,
                      const char *prefix, uint32_t max)
{
    if (strncasecmp(word, prefix, strlen(prefix)) == 0 &&
        field_number(code, word + strlen(prefix), max)) {
        return true;
    }
    while (table->name != NULL && strcasecmp(table->name, word) != 0) {
        table++;
    }
    *code = table->value;
    return table->name != NULL;
}

bool field_ttl(uint32_t *ttl, const char *word, struct error *error)
{
    int64_t ms = 0;
    if (field_number(ttl, word, UINT32_MAX)) {
        return true;
    }
    bool valid = strcasestr(word, "ms") == NULL && duration_parse(&ms, word);
    *ttl = (uint32_t)(ms / MS_PER_SECOND);
    return valid || error_set(error, "\"%.80s\" is not a TTL such as 3600 or 1h", word);
}

static bool is_absolute(const char *word, size_t length)
{
    size_t backslashes = 0;
    while (backslashes + 1 < length && word[length - 2 - backslashes] == '\\') {
        backslashes++;
    }
    return word[length - 1] == '.' && backslashes % 2 == 0;
}

/* Any byte may be in a name, but these come from a word processor and would be misread. */
static bool check_characters(const char *word, struct error *error)
{
    for (const char *at = word; *at != '\0'; at++) {
        if ((unsigned char)*at < 0x80) {
            continue;
        }
        if (text_space_length(at) > 0) {
            return error_set(error, "there is a no-break or invisible space; use a plain one");
        }
        if (text_has_typographic_quote(word, strlen(word))) {
            return error_set(error, TYPOGRAPHIC_QUOTE);
        }
    }
    return true;
}

bool field_name(struct name *name, const char *word, const struct name *origin, struct error *error)
{
    struct name own;
    if (strcmp(word, "@") == 0) {
        own = NAME_ROOT;
    } else if (!check_characters(word, error)) {
        return false;
    } else if (!name_parse(&own, word)) {
        return error_set(error, "\"%.80s\" is not a domain name", word);
    }
    if (!is_absolute(word, strlen(word))) {
        if (own.size - 1 + origin->size > MAX_NAME_SIZE) {
            return error_set(error, "\"%.80s\" is too long with the origin added", word);
        }
        memcpy(own.wire + own.size - 1, origin->wire, origin->size);
        own.size = (uint8_t)(own.size - 1 + origin->size);
    }
    *name = own;
    return true;
}

uint16_t field_class(const char *word)
{
    uint32_t code = 0;
    return find_code(&code, word, CLASSES, "CLASS", UINT16_MAX) ? (uint16_t)code : 0;
}

bool field_type(uint16_t *type, const char *word, struct error *error)
{
    uint32_t code = 0;
    /* ldns would read TYPE2x as TYPE2. */
    if (!find_code(&code, word, TYPES, "TYPE", UINT16_MAX) && strncasecmp(word, "TYPE", 4) != 0) {
        code = ldns_get_rr_type_by_name(word);
    }
    *type = (uint16_t)code;
    if (code == 0 || code == TYPE_OPT || (code >= FIRST_META_TYPE && code <= TYPE_ANY)) {
        return check_characters(word, error) &&
               error_set(error, "\"%.80s\" is not a record type", word);
    }
    return true;
}

bool field_type_is_read(uint16_t type)
{
    return type == TYPE_NS || type == TYPE_DS || type == TYPE_A || type == TYPE_AAAA ||
           type == TYPE_CNAME || type == TYPE_DNAME || type == TYPE_SOA;
}

static bool incomplete(uint16_t type, struct error *error)
{
    return error_set(error, "the %s record is incomplete", TYPE_TEXT(type));
}

/* Hexadecimal digits, with spaces anywhere, to the end of the entry. */
static bool add_hex(struct buffer *data, struct entry *entry, struct error *error)
{
    int high = -1;
    for (const char *word = entry_take(entry); word != NULL; word = entry_take(entry)) {
        for (const char *at = word; *at != '\0'; at++) {
            if (!isxdigit((unsigned char)*at)) {
                return error_set(error, "\"%.80s\" is not hexadecimal", word);
            }
            int digit = *at <= '9' ? *at - '0' : (*at | 0x20) - 'a' + 10;
            if (high >= 0) {
                buffer_add_u8(data, (uint8_t)(high << 4 | digit));
            }
            high = high >= 0 ? -1 : digit;
        }
    }
    return high < 0 || error_set(error, "the number of hexadecimal digits is odd");
}

/* RFC 3597 §5. */
static bool add_generic(struct buffer *data, struct entry *entry, struct error *error)
{
    uint32_t size = 0;
    entry_take(entry);
    if (entry->count == 0 || !field_number(&size, entry_take(entry), UINT16_MAX)) {
        return error_set(error, "a length must follow " GENERIC_MARK);
    }
    return add_hex(data, entry, error) &&
           (data->size == size ||
            error_set(error, "the data has %zu bytes instead of %u", data->size, size));
}

static bool add_name(struct buffer *data, struct entry *entry, const struct name *origin,
                     struct error *error)
{
    struct name name = NAME_ROOT;
    bool valid = field_name(&name, entry_take(entry), origin, error);
    buffer_add(data, name.wire, name.size);
    return valid;
}

static bool add_address(struct buffer *data, uint16_t type, const char *word, struct error *error)
{
    struct address address;
    if (!address_parse(&address, word) ||
        address.size != (type == TYPE_A ? IPV4_SIZE : IPV6_SIZE)) {
        return check_characters(word, error) &&
               error_set(error, "\"%.80s\" is not an IPv%d address", word, type == TYPE_A ? 4 : 6);
    }
    buffer_add(data, address.bytes, address.size);
    return true;
}

static bool add_ds(struct buffer *data, struct entry *entry, struct error *error)
{
    uint32_t tag = 0;
    uint32_t algorithm = 0;
    uint32_t digest = 0;
    if (!field_number(&tag, entry_take(entry), UINT16_MAX) ||
        !find_code(&algorithm, entry_take(entry), ALGORITHMS, "", UINT8_MAX) ||
        !find_code(&digest, entry_take(entry), DIGESTS, "", UINT8_MAX)) {
        return error_set(error, "the DS record's key tag, algorithm or digest type is not valid");
    }
    buffer_add_u32(data, tag << 16 | algorithm << 8 | digest);
    return add_hex(data, entry, error);
}

static bool add_soa(struct buffer *data, struct entry *entry, const struct name *origin,
                    struct error *error)
{
    uint32_t number = 0;
    bool valid = add_name(data, entry, origin, error);
    if (!valid || !add_name(data, entry, origin, error)) {
        return false;
    }
    const char *serial = entry_take(entry);
    valid = field_number(&number, serial, UINT32_MAX) ||
            error_set(error, "\"%.80s\" is not a serial", serial);
    buffer_add_u32(data, number);
    for (int i = 0; valid && i < SOA_TIMERS; i++) {
        valid = field_ttl(&number, entry_take(entry), error);
        buffer_add_u32(data, number);
    }
    return valid;
}

static bool add_fields(struct buffer *data, uint16_t type, struct entry *entry,
                       const struct name *origin, struct error *error)
{
    switch (type) {
    case TYPE_A:
    case TYPE_AAAA:
        return add_address(data, type, entry_take(entry), error);
    case TYPE_DS:
        return entry->count >= 4 ? add_ds(data, entry, error) : incomplete(type, error);
    case TYPE_SOA:
        return entry->count >= 3 + SOA_TIMERS ? add_soa(data, entry, origin, error)
                                              : incomplete(type, error);
    default:
        return add_name(data, entry, origin, error);
    }
}

bool field_data(struct buffer *data, uint16_t type, struct entry *entry, const struct name *origin,
                struct error *error)
{
    buffer_clear(data);
    if (entry->count == 0) {
        return incomplete(type, error);
    }
    if (strcmp(entry_peek(entry), GENERIC_MARK) == 0) {
        return add_generic(data, entry, error);
    }
    return add_fields(data, type, entry, origin, error) &&
           (entry->count == 0 || error_set(error, "\"%.80s\" follows the end of the %s record",
                                           entry_peek(entry), TYPE_TEXT(type)));
}

bool field_skip_data(uint16_t type, const struct entry *entry, bool strictly, struct error *error)
{
    size_t least = 1;
    if (strictly && entry->count > 0 && strcmp(entry_peek(entry), GENERIC_MARK) != 0) {
        least = ldns_rr_descriptor_minimum(ldns_rr_descript(type));
    }
    return entry->count >= least || type == TYPE_APL || incomplete(type, error);
}

bool field_data_may_hide_entries(const struct entry *entry)
{
    struct entry view = *entry;
    for (const char *word = entry_take(&view); word != NULL; word = entry_take(&view)) {
        uint16_t type = 0;
        if (strchr(word, '$') != NULL ||
            (view.count > 0 && field_type(&type, word, &(struct error){""}))) {
            return true;
        }
    }
    return false;
}
