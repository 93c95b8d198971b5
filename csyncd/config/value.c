#include "csyncd/config/value.h"

#include <confuse.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "csyncd/util/clock.h"
#include "csyncd/util/idn.h"
#include "csyncd/util/log.h"
#include "csyncd/util/web_client.h"

bool setting_is_list(const struct setting *setting)
{
    return setting->kind == KIND_NAMES || setting->kind == KIND_ENDPOINTS ||
           setting->kind == KIND_SOURCES || setting->kind == KIND_PREFIXES ||
           setting->kind == KIND_STRINGS;
}

static bool parse_bool(bool *field, const char *text, struct error *error)
{
    int value = cfg_parse_boolean(text);
    *field = value == 1;
    return value >= 0 || error_set(error, "\"%s\" is neither true nor false", text);
}

static bool parse_integer(int64_t *field, const char *text, int64_t min, int64_t max,
                          struct error *error)
{
    char *end = NULL;
    errno = 0;
    *field = strtoll(text, &end, 10);
    return (end != text && *end == '\0' && errno == 0 && *field >= min && *field <= max) ||
           error_set(error, "\"%s\" is not a whole number from %" PRId64 " to %" PRId64, text, min,
                     max);
}

static bool parse_duration(const struct setting *setting, int64_t *field, const char *text,
                           const struct value_context *context, struct error *error)
{
    if (!duration_parse(field, strcmp(text, "0") == 0 ? "0s" : text)) {
        return error_set(error, "\"%s\" is not a duration such as 90s, 5m or 1d", text);
    }
    if (duration_is_ambiguous(text, error)) {
        if (setting->deletes) {
            return false;
        }
        /* Like other warnings, only for the commands that put the configuration to work. */
        if (context->secrets == CONFIG_WITH_SECRETS) {
            log_warning("%s: %s", setting->name, error->text);
        }
    }
    return (*field >= setting->min && *field <= setting->max) ||
           error_set(error, "\"%s\" is not from %s to %s", text, DURATION_TEXT(setting->min),
                     DURATION_TEXT(setting->max));
}

/* The index of the choice, or -1. */
static int find_choice(const struct setting *setting, const char *text, struct error *error)
{
    for (int i = 0; setting->choices[i] != NULL; i++) {
        if (strcasecmp(setting->choices[i], text) == 0) {
            return i;
        }
    }
    error_set(error, "\"%s\" is not one of %s", text, setting->choices[0]);
    for (const char *const *choice = setting->choices + 1; *choice != NULL; choice++) {
        error_set(error, "%s, %s", error->text, *choice);
    }
    return -1;
}

static bool parse_choice(const struct setting *setting, void *field, const char *text,
                         struct error *error)
{
    int index = find_choice(setting, text, error);
    if (index < 0) {
        return false;
    }
    if (setting->kind == KIND_EITHER) {
        *(bool *)field = index == 1;
    } else {
        *(int *)field = (int)setting->min + index;
    }
    return true;
}

static bool check_readable(const char *path, struct error *error)
{
    FILE *file = fopen(path, "re");
    bool readable = file != NULL && (fgetc(file) != EOF || !ferror(file));
    if (!readable) {
        error_at(error, path, 0, "cannot be read: %s", strerror(errno));
    }
    if (file != NULL) {
        fclose(file);
    }
    return readable;
}

static bool parse_path(const struct setting *setting, void *field, const char *text,
                       const struct value_context *context, struct error *error)
{
    char *path = *text == '/' ? mem_string(text) : mem_format("%s/%s", context->directory, text);
    bool unread = context->secrets == CONFIG_WITHOUT_SECRETS;
    if (setting->kind == KIND_PATH || setting->kind == KIND_FILE) {
        *(char **)field = path;
        return setting->kind == KIND_PATH || unread || check_readable(path, error);
    }
    bool valid = true;
    if (!unread && setting->kind == KIND_SECRET) {
        valid = (*(char **)field = textfile_read_secret(path, error)) != NULL;
    } else if (!unread) {
        valid = (*(struct tsig_key **)field = tsig_key_load(path, error)) != NULL;
    }
    free(path);
    return valid;
}

static bool parse_name(struct name *field, const char *text, struct error *error)
{
    if (strpbrk(text, " \t,:;@") != NULL) {
        return error_set(error, "\"%s\" is not a domain name", text);
    }
    return idn_parse(field, text, error);
}

static bool add_name(struct names *list, const char *text, struct error *error)
{
    struct name name;
    if (!parse_name(&name, text, error)) {
        return false;
    }
    names_add(list, &name);
    return true;
}

static bool add_endpoint(struct endpoints *list, const char *text, uint16_t port,
                         struct error *error)
{
    struct endpoint endpoint;
    if (!endpoint_parse(&endpoint, text, port)) {
        return error_set(
            error, "\"%s\" is not an address such as 192.0.2.1, 192.0.2.1:53 or [2001:db8::1]:53",
            text);
    }
    if (endpoint.port == 0) {
        return error_set(error, "\"%s\" needs a port", text);
    }
    FOR_EACH (earlier, list) {
        if (endpoint_equal(earlier, &endpoint)) {
            return error_set(error, "%s is listed twice", ENDPOINT_TEXT(&endpoint));
        }
    }
    *LIST_ADD(list) = endpoint;
    return true;
}

static bool add_source(struct addresses *list, const char *text, struct error *error)
{
    struct address address;
    if (!address_parse(&address, text)) {
        return error_set(error, "\"%s\" is not an address without a port", text);
    }
    FOR_EACH (other, list) {
        if (other->size == address.size) {
            return error_set(error, "there can be only one IPv4 and one IPv6 address");
        }
    }
    *LIST_ADD(list) = address;
    return true;
}

static bool add_prefix(struct prefixes *list, const char *text, struct error *error)
{
    struct prefix *prefix = LIST_ADD(list);
    const char *slash = strchrnul(text, '/');
    char *address = mem_checked(strndup(text, (size_t)(slash - text)));
    bool valid = address_parse(&prefix->address, address);
    free(address);
    int64_t bits = (int64_t)prefix->address.size * 8;
    valid = valid && (*slash == '\0' || parse_integer(&bits, slash + 1, 0, bits, error));
    prefix->bits = (uint8_t)bits;
    return valid ||
           error_set(error, "\"%s\" is not an address or a prefix such as 192.0.2.0/24", text);
}

static bool add_string(const struct setting *setting, struct strings *list, const char *text,
                       struct error *error)
{
    if (setting->choices != NULL) {
        int index = find_choice(setting, text, error);
        if (index < 0) {
            return false;
        }
        text = setting->choices[index];
    }
    *LIST_ADD(list) = mem_string(text);
    return true;
}

bool value_parse(const struct setting *setting, const char *text, void *field,
                 const struct value_context *context, struct error *error)
{
    bool empty = *text == '\0';
    switch (setting->kind) {
    case KIND_BOOL:
        return parse_bool(field, text, error);
    case KIND_INTEGER:
        return parse_integer(field, text, setting->min, setting->max, error);
    case KIND_DURATION:
        return parse_duration(setting, field, text, context, error);
    case KIND_CHOICE:
    case KIND_EITHER:
        return parse_choice(setting, field, text, error);
    case KIND_STRING:
    case KIND_URL:
        *(char **)field = empty ? NULL : mem_string(text);
        return empty || setting->kind == KIND_STRING || web_url_check(text, error);
    case KIND_PATH:
    case KIND_FILE:
    case KIND_SECRET:
    case KIND_TSIG_KEY:
        return empty || parse_path(setting, field, text, context, error);
    case KIND_NAME:
        return empty || parse_name(field, text, error);
    case KIND_NAMES:
        return empty || add_name(field, text, error);
    case KIND_ENDPOINTS:
        return empty || add_endpoint(field, text, setting->port, error);
    case KIND_SOURCES:
        return empty || add_source(field, text, error);
    case KIND_PREFIXES:
        return empty || add_prefix(field, text, error);
    case KIND_STRINGS:
        return empty || add_string(setting, field, text, error);
    default:
        return error_set(error, "a section has no value");
    }
}

void value_free(const struct setting *setting, void *field)
{
    switch (setting->kind) {
    case KIND_STRING:
    case KIND_URL:
    case KIND_PATH:
    case KIND_FILE:
    case KIND_SECRET:
        secret_free(*(char **)field);
        break;
    case KIND_TSIG_KEY:
        tsig_key_free(*(struct tsig_key **)field);
        break;
    case KIND_NAMES:
        names_free(field);
        break;
    case KIND_ENDPOINTS:
        free(((struct endpoints *)field)->items);
        break;
    case KIND_SOURCES:
        addresses_free(field);
        break;
    case KIND_PREFIXES:
        free(((struct prefixes *)field)->items);
        break;
    case KIND_STRINGS:
        FOR_EACH (item, (struct strings *)field) {
            free(*item);
        }
        free(((struct strings *)field)->items);
        break;
    default:
        break;
    }
}
