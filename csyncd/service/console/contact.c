#include "csyncd/service/console/contact.h"

#include <string.h>

static void write_link(struct buffer *out, const struct config *config, const char *label)
{
    const char *contact = config->registry_contact;
    if (contact == NULL) {
        HTML(out, "%s", label);
    } else {
        HTML(out, "<a href=\"%s%s\">%s</a>", strchr(contact, ':') == NULL ? "mailto:" : "", contact,
             label);
    }
}

void contact_in_text(struct buffer *out, const struct config *config, const char *text)
{
    static const char *const PHRASES[] = {"ask the registry", "ask the registrar or the registry",
                                          "have the registry", "the registry has to",
                                          "for the registry to"};
    const char *words = NULL;
    for (size_t i = 0; words == NULL && text != NULL && i < COUNT_OF(PHRASES); i++) {
        words = strcasestr(text, PHRASES[i]);
    }
    if (words == NULL) {
        HTML(out, "%s", text);
        return;
    }
    const char *start = strcasestr(words, "the registry");
    const char *end = start + strlen("the registry");
    start = strncasecmp(words, PHRASES[0], strlen(PHRASES[0])) == 0 ? words : start;
    char *before = mem_format("%.*s", (int)(start - text), text);
    char *label = mem_format("%.*s", (int)(end - start), start);
    HTML(out, "%s", before);
    write_link(out, config, label);
    if (config->registry_name != NULL) {
        HTML(out, " (%s)", config->registry_name);
    }
    HTML(out, "%s", end);
    free(label);
    free(before);
}

void contact_in_footer(struct buffer *out, const struct config *config)
{
    if (config->registry_name != NULL || config->registry_contact != NULL) {
        write_link(out, config,
                   config->registry_name != NULL ? config->registry_name : "Ask the registry");
        HTML(out, " · ");
    }
}
