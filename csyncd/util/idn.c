#include "csyncd/util/idn.h"

#include <idn2.h>
#include <string.h>

#define SPACES " \t\r\n"
#define SCHEME_END "://"

static bool is_ascii(const char *text)
{
    while (*text != '\0' && (unsigned char)*text < 0x80) {
        text++;
    }
    return *text == '\0';
}

static bool parse_trimmed(struct name *name, const char *text, struct error *error)
{
    char *encoded = NULL;
    if (!is_ascii(text)) {
        int status = idn2_to_ascii_8z(text, &encoded, IDN2_NFC_INPUT | IDN2_NONTRANSITIONAL);
        if (status != IDN2_OK) {
            return error_set(error, "\"%s\" is not a domain name: %s", text,
                             status == IDN2_ENCODING_ERROR ? "it is not in UTF-8"
                                                           : idn2_strerror(status));
        }
    }
    bool valid = name_parse(name, encoded != NULL ? encoded : text);
    idn2_free(encoded);
    return valid || error_set(error, "\"%s\" is not a domain name", text);
}

bool idn_parse(struct name *name, const char *typed, struct error *error)
{
    char *text = mem_string(typed + strspn(typed, SPACES));
    for (size_t end = strlen(text); end > 0 && strchr(SPACES, text[end - 1]) != NULL; end--) {
        text[end - 1] = '\0';
    }
    bool valid = parse_trimmed(name, text, error);
    free(text);
    return valid;
}

bool idn_parse_pasted(struct name *name, const char *typed, struct error *error)
{
    const char *scheme = typed + strcspn(typed, ":/");
    if (strncmp(scheme, SCHEME_END, strlen(SCHEME_END)) != 0) {
        return idn_parse(name, typed, error);
    }
    const char *authority = scheme + strlen(SCHEME_END);
    char *text = mem_format("%.*s", (int)strcspn(authority, "/?#"), authority);
    /* Programs differ in which host they see past a backslash or an escape. */
    bool is_plain = strpbrk(text, "\\%[") == NULL;
    char *user_end = strrchr(text, '@');
    char *host = user_end != NULL ? user_end + 1 : text;
    host[strcspn(host, ":")] = '\0';
    bool valid = is_plain && idn_parse(name, host, error);
    free(text);
    return valid || error_set(error, "the host of that URL is not a domain name");
}
