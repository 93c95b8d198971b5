#include "csyncd/cli/name_file.h"

#include <string.h>
#include <strings.h>

#include "csyncd/util/idn.h"
#include "csyncd/util/log.h"
#include "csyncd/util/textfile.h"

static char *first_cell(char *line)
{
    line = text_trim(line);
    line += *line == '"';
    line[strcspn(line, "\",;\t#")] = '\0';
    return text_trim(line);
}

static bool add_name(const struct textfile *file, const char *cell, struct names *names,
                     struct error *error)
{
    bool is_header =
        file->line == 1 && (strcasecmp(cell, "child") == 0 || strcasecmp(cell, "domain") == 0);
    if (*cell == '\0' || is_header) {
        return true;
    }
    struct error cause;
    if (names->count >= MAX_NAMES_IN_FILE) {
        return error_at(error, file->name, file->line, "there are more than %d names",
                        MAX_NAMES_IN_FILE);
    }
    return idn_parse_pasted(LIST_ADD(names), cell, &cause) ||
           error_at(error, file->name, file->line, "%s", cause.text);
}

bool name_file_read(const char *path, struct names *names)
{
    struct textfile file;
    struct error error;
    bool valid = textfile_open(&file, strcmp(path, "-") == 0 ? "/dev/stdin" : path, &error);
    if (valid) {
        for (char *line = NULL; valid && (line = textfile_line(&file, &error)) != NULL;) {
            valid = add_name(&file, first_cell(line), names, &error);
        }
        valid = valid && !file.failed;
        textfile_close(&file);
    }
    if (!valid) {
        log_error("%s", error.text);
    }
    return valid;
}
