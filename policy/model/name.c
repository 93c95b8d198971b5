#include "policy/model/name.h"

#include <ldns/ldns.h>
#include <string.h>

#include "policy/base/mem.h"

#define MAX_LABELS 127

static bool is_digit(uint8_t byte)
{
    return byte >= '0' && byte <= '9';
}

static bool is_host_byte(uint8_t byte)
{
    return (byte >= 'a' && byte <= 'z') || is_digit(byte) || byte == '-';
}

struct name_text name_format(const struct name *name)
{
    struct name_text out;
    char *end = out.text;
    for (const uint8_t *label = name->wire; *label != 0; label += *label + 1) {
        for (size_t i = 1; i <= *label; i++) {
            uint8_t byte = label[i];
            if (is_host_byte(byte) || byte == '_' || byte == '*' || byte == '/') {
                *end++ = (char)byte;
            } else {
                end += snprintf(end, sizeof("\\255"), "\\%03u", byte);
            }
        }
        *end++ = '.';
    }
    if (end == out.text) {
        *end++ = '.';
    }
    *end = '\0';
    return out;
}

struct name_text name_format_dotless(const struct name *name)
{
    struct name_text out = name_format(name);
    out.text[strlen(out.text) - 1] = '\0';
    return out;
}

bool name_parse(struct name *name, const char *text)
{
    ldns_rdf *field = NULL;
    if (text == NULL || ldns_str2rdf_dname(&field, text) != LDNS_STATUS_OK) {
        return false;
    }
    bool valid = name_from_wire(name, ldns_rdf_data(field), ldns_rdf_size(field));
    ldns_rdf_deep_free(field);
    return valid;
}

bool name_from_wire(struct name *name, const uint8_t *wire, size_t size)
{
    size_t end = 0;
    while (end < size && wire[end] != 0) {
        if (wire[end] > MAX_LABEL_SIZE) {
            return false;
        }
        end += wire[end] + 1U;
    }
    if (end >= size || end >= MAX_NAME_SIZE) {
        return false;
    }
    /* No length byte is as large as 'A'. */
    for (size_t i = 0; i <= end; i++) {
        name->wire[i] = wire[i] >= 'A' && wire[i] <= 'Z' ? wire[i] + ('a' - 'A') : wire[i];
    }
    name->size = (uint8_t)(end + 1);
    return true;
}

bool name_equal(const struct name *a, const struct name *b)
{
    return a->size == b->size && memcmp(a->wire, b->wire, a->size) == 0;
}

static unsigned find_labels(const struct name *name, const uint8_t *labels[MAX_LABELS])
{
    unsigned count = 0;
    for (const uint8_t *label = name->wire; *label != 0; label += *label + 1) {
        labels[count++] = label;
    }
    return count;
}

int name_compare(const struct name *a, const struct name *b)
{
    const uint8_t *labels_a[MAX_LABELS];
    const uint8_t *labels_b[MAX_LABELS];
    unsigned left_a = find_labels(a, labels_a);
    unsigned left_b = find_labels(b, labels_b);
    while (left_a > 0 && left_b > 0) {
        const uint8_t *x = labels_a[--left_a];
        const uint8_t *y = labels_b[--left_b];
        int order = memcmp(x + 1, y + 1, *x < *y ? *x : *y);
        if (order != 0 || *x != *y) {
            return order != 0 ? order : *x - *y;
        }
    }
    return (int)left_a - (int)left_b;
}

bool name_is_within(const struct name *name, const struct name *zone)
{
    size_t at = 0;
    while (name->size - at > zone->size) {
        at += name->wire[at] + 1U;
    }
    return name->size - at == zone->size && memcmp(name->wire + at, zone->wire, zone->size) == 0;
}

bool name_is_below(const struct name *name, const struct name *zone)
{
    return name->size > zone->size && name_is_within(name, zone);
}

unsigned name_labels(const struct name *name)
{
    const uint8_t *labels[MAX_LABELS];
    return find_labels(name, labels);
}

struct name name_suffix(const struct name *name, unsigned labels)
{
    size_t at = 0;
    for (unsigned left = name_labels(name); left > labels; left--) {
        at += name->wire[at] + 1U;
    }
    struct name suffix = {.size = (uint8_t)(name->size - at)};
    memcpy(suffix.wire, name->wire + at, suffix.size);
    return suffix;
}

bool name_is_host(const struct name *name)
{
    bool numeric = true;
    for (const uint8_t *label = name->wire; *label != 0; label += *label + 1) {
        if (label[1] == '-' || label[*label] == '-') {
            return false;
        }
        numeric = true;
        for (size_t i = 1; i <= *label; i++) {
            if (!is_host_byte(label[i])) {
                return false;
            }
            numeric = numeric && is_digit(label[i]);
        }
    }
    return !numeric;
}

void names_add(struct names *names, const struct name *name)
{
    if (names_contain(names, name)) {
        return;
    }
    struct name *place = LIST_ADD(names);
    for (; place > names->items && name_compare(place - 1, name) > 0; place--) {
        *place = place[-1];
    }
    *place = *name;
}

bool names_contain(const struct names *names, const struct name *name)
{
    FOR_EACH (member, names) {
        if (name_equal(member, name)) {
            return true;
        }
    }
    return false;
}

bool names_equal(const struct names *a, const struct names *b)
{
    FOR_EACH (member, a) {
        if (!names_contain(b, member)) {
            return false;
        }
    }
    return a->count == b->count;
}

void names_free(struct names *names)
{
    free(names->items);
    *names = (struct names){0};
}
