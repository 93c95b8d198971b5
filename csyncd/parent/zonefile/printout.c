#include "csyncd/parent/zonefile/printout.h"

#include <string.h>

static const char *const OPENINGS[] = {"; <<>> DiG ", ";; AXFR for ", NULL};
/* kdig prints its own summary after a failure too. */
static const char *const SUMMARIES[] = {";; XFR size: ", NULL};
static const char *const FAILURES[] = {
    "; Transfer failed",
    ";; Couldn't verify signature",
    ";; WARNING -- Some TSIG could not be validated",
    ";; WARNING: reply verification",
    ";; communications error", /* dig then starts again, with another SOA record */
    NULL,
};
static const char *const HOST_OPENING[] = {"Trying \"", NULL};
static const char *const HOST_REMARKS[] = {
    "Using domain server:", "Name: ", "Address: ", "Aliases:", "Received ", NULL,
};

static bool starts_with_any(const char *line, const char *const *starts)
{
    while (*starts != NULL && strncmp(line, *starts, strlen(*starts)) != 0) {
        starts++;
    }
    return *starts != NULL;
}

/* `knotc zone-read` starts each line with "[ZONE] ". */
static const char *after_zone_label(const char *line, const struct name *zone)
{
    struct name_text text = name_format(zone);
    size_t length = strlen(text.text);
    bool labelled =
        strncmp(line + 1, text.text, length) == 0 && strncmp(line + 1 + length, "] ", 2) == 0;
    return labelled ? line + length + strlen("[] ") : line;
}

const char *printout_line(struct printout *printout, const char *line, const struct name *zone,
                          struct error *error)
{
    if (*line == '[') {
        return after_zone_label(line, zone);
    }
    if (*line == ';') {
        printout->is_transfer |= starts_with_any(line, OPENINGS);
        printout->has_summary |= starts_with_any(line, SUMMARIES);
        if ((printout->is_transfer || printout->has_records) && starts_with_any(line, FAILURES)) {
            error_set(error, "the transfer that was saved here failed: %.120s", line);
            return NULL;
        }
        return line;
    }
    printout->has_records |= *line != '\0';
    if (starts_with_any(line, HOST_OPENING)) {
        printout->is_transfer = printout->from_host = true;
        return "";
    }
    return printout->from_host && starts_with_any(line, HOST_REMARKS) ? "" : line;
}

bool printout_is_signature(struct printout *printout, const struct entry *entry)
{
    static const char *const HEADING[] = {"0", "ANY", "TSIG"};
    struct entry view = *entry;
    bool matches = !view.indented && view.count > 1 + COUNT_OF(HEADING);
    entry_take(&view);
    for (size_t i = 0; matches && i < COUNT_OF(HEADING); i++) {
        matches = strcmp(entry_take(&view), HEADING[i]) == 0;
    }
    printout->is_transfer |= matches;
    return matches;
}
