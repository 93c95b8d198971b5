#include "csyncd/config/syntax.h"

#include <ctype.h>
#include <pthread.h>
#include <string.h>
#include <strings.h>

#include "csyncd/config/prepare.h"
#include "csyncd/config/value.h"

#define MAX_SETTING_NAME 48

/* libconfuse's scanner is global and its callbacks take no argument of ours, so one file is parsed
 * at a time. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct parse {
    const char *file;
    struct error *error;
    bool failed;
    struct prepared prepared;
    size_t sections_closed;
    unsigned long dropped_line; /* of a value that a later one replaces */
} parse;

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

static size_t edit_distance(const char *typed, const char *name)
{
    size_t row[MAX_SETTING_NAME + 1];
    size_t length = strnlen(name, MAX_SETTING_NAME);
    for (size_t j = 0; j <= length; j++) {
        row[j] = j;
    }
    for (; *typed != '\0'; typed++) {
        int letter = *typed == '_' ? '-' : tolower((unsigned char)*typed);
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            size_t replaced = diagonal + (letter != name[j - 1]);
            diagonal = row[j];
            row[j] = least(replaced, least(row[j], row[j - 1]) + 1);
        }
    }
    return row[length];
}

static const char *nearest_name(const cfg_t *section, const char *typed)
{
    const char *nearest = NULL;
    size_t limit = 3 + strlen(typed) / 8;
    for (const cfg_opt_t *option = section->opts; option->name != NULL; option++) {
        size_t distance = edit_distance(typed, option->name);
        if (distance < limit) {
            limit = distance;
            nearest = option->name;
        }
    }
    /* Such as "tsig-key" for "tsig-key-file". */
    for (const cfg_opt_t *option = section->opts; !nearest && option->name != NULL; option++) {
        nearest = strlen(typed) > 2 && strcasestr(option->name, typed) ? option->name : NULL;
    }
    return nearest;
}

/* The name of a section that has this setting, or NULL. */
static const char *home_of(const struct section_type *type, const char *name, const char *typed)
{
    const char *home = NULL;
    for (const struct setting *setting = type->settings; !home && setting->name; setting++) {
        if (strcasecmp(setting->name, typed) == 0) {
            home = name;
        } else if (setting->section != NULL) {
            home = home_of(setting->section, setting->name, typed);
        }
    }
    return home;
}

static void explain_unknown(const cfg_t *section, const char *typed)
{
    struct error *error = parse.error;
    const char *home = home_of(&CONFIG_FILE, "", typed);
    const char *nearest = nearest_name(section, typed);
    error_set(error, "unknown setting \"%s\"", typed);
    if (home != NULL && *home == '\0') {
        error_set(error, "%s here; it belongs outside any section", error->text);
    } else if (home != NULL) {
        error_set(error, "%s here; it belongs in the %s section", error->text, home);
    } else if (nearest != NULL) {
        error_set(error, "%s; did you mean \"%s\"?", error->text, nearest);
    }
}

__attribute__((format(printf, 2, 0))) static void on_error(cfg_t *section, const char *format,
                                                           va_list arguments)
{
    if (parse.failed) {
        return;
    }
    parse.failed = true;
    struct error *error = parse.error;
    if (strcmp(format, "no such option '%s'") == 0) {
        explain_unknown(section, va_arg(arguments, const char *));
    } else if (strcmp(format, "found duplicate title '%s'") == 0) {
        error_set(error, "\"%s\" is configured twice", va_arg(arguments, const char *));
    } else {
        vsnprintf(error->text, sizeof(error->text), format, arguments);
    }
    error_at(error, parse.file, (unsigned long)section->line, "%s", error->text);
}

static int on_value(cfg_t *section, cfg_opt_t *option, const char *text, void *result)
{
    if (parse.dropped_line != 0) {
        cfg_error(section, "%s is already set on line %lu", option->name, parse.dropped_line);
        return -1;
    }
    struct written *written = mem_alloc(sizeof(*written) + strlen(text) + 1);
    written->line = (unsigned long)section->line;
    text_trim(memcpy(written->text, text, strlen(text) + 1));
    *(void **)result = written;
    return 0;
}

static void on_drop(void *value)
{
    if (parse.dropped_line == 0) {
        parse.dropped_line = ((struct written *)value)->line;
    }
    free(value);
}

static int on_section_end(cfg_t *outer, cfg_opt_t *option)
{
    (void)outer;
    cfg_t *section = cfg_opt_getnsec(option, cfg_opt_size(option) - 1);
    if (parse.sections_closed < parse.prepared.section_lines.count) {
        section->line = (int)parse.prepared.section_lines.items[parse.sections_closed++];
    }
    if ((option->flags & CFGF_TITLE) == 0 && cfg_opt_size(option) > 1) {
        cfg_error(section, "there is already a %s section on line %d", option->name,
                  cfg_opt_getnsec(option, 0)->line);
        return -1;
    }
    return 0;
}

/* Every section may repeat as far as libconfuse knows, or it would merge repeats in silence. */
static cfg_opt_t *make_options(const struct section_type *type)
{
    LIST_OF(cfg_opt_t) options = {0};
    for (const struct setting *setting = type->settings; setting->name != NULL; setting++) {
        cfg_opt_t option = {.name = setting->name, .flags = CFGF_NODEFAULT};
        if (setting->section != NULL) {
            option.type = CFGT_SEC;
            option.flags |= CFGF_MULTI | CFGF_NOCASE;
            option.flags |= setting->kind == KIND_SECTIONS ? CFGF_TITLE | CFGF_NO_TITLE_DUPES : 0;
            option.subopts = make_options(setting->section);
            option.validcb = on_section_end;
        } else {
            option.type = CFGT_PTR;
            option.flags |= setting_is_list(setting) ? CFGF_LIST : 0;
            option.parsecb = on_value;
            option.freecb = on_drop;
        }
        *LIST_ADD(&options) = option;
    }
    *LIST_ADD(&options) = (cfg_opt_t){0};
    return options.items;
}

static void free_options(cfg_opt_t *options)
{
    for (cfg_opt_t *option = options; option != NULL && option->name != NULL; option++) {
        free_options(option->subopts);
    }
    free(options);
}

static cfg_t *parse_prepared(void)
{
    cfg_opt_t *options = make_options(&CONFIG_FILE);
    cfg_t *tree = mem_checked(cfg_init(options, CFGF_NOCASE));
    free_options(options);
    cfg_set_error_function(tree, on_error);
    if (parse.prepared.text.size > 0 &&
        cfg_parse_buf(tree, buffer_text(&parse.prepared.text)) != CFG_SUCCESS) {
        cfg_error(tree, "expected the name of a setting");
    }
    if (parse.failed) {
        cfg_free(tree);
        return NULL;
    }
    tree->line = 0;
    return tree;
}

cfg_t *syntax_parse(const char *file, const char *text, struct error *error)
{
    pthread_mutex_lock(&lock);
    parse = (struct parse){.file = file, .error = error};
    cfg_t *tree = prepare_text(&parse.prepared, file, text, error) ? parse_prepared() : NULL;
    prepared_free(&parse.prepared);
    parse = (struct parse){0};
    pthread_mutex_unlock(&lock);
    return tree;
}

void syntax_free(cfg_t *tree)
{
    pthread_mutex_lock(&lock);
    cfg_free(tree);
    pthread_mutex_unlock(&lock);
}
