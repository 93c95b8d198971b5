/* Fills a struct config from the parsed file, as the tables of schema.c direct. */
#include "csyncd/config/load.h"

#include <errno.h>
#include <libgen.h>
#include <string.h>
#include <strings.h>

#include "csyncd/config/syntax.h"
#include "csyncd/config/value.h"

#define MAX_CONFIG_SIZE ((size_t)4 * 1024 * 1024)

struct scope {
    const char *file;
    const struct value_context *context;
    struct error *error;
    cfg_t *tree; /* NULL for a section that the file leaves out */
};

/* Any LIST_OF, seen as bytes. */
struct __attribute__((may_alias)) any_list {
    char *items;
    size_t count;
};

static bool fill_section(const struct scope *scope, const struct section_type *type, char *target);

static unsigned count_of(const struct scope *scope, const char *name)
{
    return scope->tree != NULL ? cfg_size(scope->tree, name) : 0;
}

static unsigned long line_of(const struct scope *scope, const char *name)
{
    if (name != NULL && count_of(scope, name) > 0) {
        return ((const struct written *)cfg_getptr(scope->tree, name))->line;
    }
    return scope->tree != NULL ? (unsigned long)scope->tree->line : 0;
}

bool scope_has(const struct scope *scope, const char *name)
{
    return count_of(scope, name) > 0 &&
           ((const struct written *)cfg_getptr(scope->tree, name))->text[0] != '\0';
}

bool scope_fail(const struct scope *scope, const char *name, const char *format, ...)
{
    char cause[MAX_ERROR];
    FORMAT_INTO(cause, format);
    return error_at(scope->error, scope->file, line_of(scope, name), "%s", cause);
}

bool scope_reads_secrets(const struct scope *scope)
{
    return scope->context->secrets == CONFIG_WITH_SECRETS;
}

bool scope_fill_defaults(const struct scope *scope, const struct section_type *type, void *target)
{
    struct scope empty = *scope;
    empty.tree = NULL;
    return fill_section(&empty, type, target);
}

void scope_warn_unused(const struct scope *scope, const char *name, const char *why)
{
    if (scope_reads_secrets(scope) && scope_has(scope, name)) {
        log_warning("%s:%lu: %s has no effect, since %s", scope->file, line_of(scope, name), name,
                    why);
    }
}

static bool fill_default(const struct scope *scope, const struct setting *setting, void *field)
{
    if (setting->preset == NULL) {
        return !setting->required || scope_fail(scope, NULL, "%s must be set", setting->name);
    }
    return value_parse(setting, setting->preset, field, scope->context, scope->error) ||
           scope_fail(scope, NULL, "the default %s, %s%s", setting->name, scope->error->text,
                      setting->hint != NULL ? setting->hint : "");
}

static bool fill_value(const struct scope *scope, const struct setting *setting, void *field)
{
    unsigned count = count_of(scope, setting->name);
    for (unsigned i = 0; i < count; i++) {
        const struct written *written = cfg_getnptr(scope->tree, setting->name, i);
        if (written->text[0] == '\0' && (setting->required || count > 1)) {
            return error_at(scope->error, scope->file, written->line, "%s: the value is empty",
                            setting->name);
        }
        if (!value_parse(setting, written->text, field, scope->context, scope->error)) {
            return error_at(scope->error, scope->file, written->line, "%s: %s", setting->name,
                            scope->error->text);
        }
    }
    return count > 0 || fill_default(scope, setting, field);
}

static struct scope inner_scope(const struct scope *scope, const char *name, unsigned index)
{
    struct scope inner = *scope;
    inner.tree = index < count_of(scope, name) ? cfg_getnsec(scope->tree, name, index) : NULL;
    return inner;
}

static bool same_title(const struct setting *title, const char *a, const char *b)
{
    const void *field_a = a + title->offset;
    const void *field_b = b + title->offset;
    return title->kind == KIND_NAME
               ? name_equal(field_a, field_b)
               : strcasecmp(*(char *const *)field_a, *(char *const *)field_b) == 0;
}

/* Fills the title of the list's last item. */
static bool fill_title(const struct scope *scope, const struct setting *setting,
                       const struct any_list *list)
{
    const struct section_type *type = setting->section;
    char *item = list->items + (list->count - 1) * type->size;
    char *title = text_trim(mem_string(cfg_title(scope->tree)));
    bool valid = *title != '\0' ? value_parse(&type->title, title, item + type->title.offset,
                                              scope->context, scope->error)
                                : error_set(scope->error, "the name is empty");
    for (const char *other = list->items; valid && other < item; other += type->size) {
        valid = !same_title(&type->title, other, item) ||
                error_set(scope->error, "\"%s\" is configured twice", title);
    }
    free(title);
    return valid || scope_fail(scope, NULL, "%s: %s", setting->name, scope->error->text);
}

static bool fill_list(const struct scope *scope, const struct setting *setting,
                      struct any_list *list)
{
    size_t size = setting->section->size;
    for (unsigned i = 0; i < count_of(scope, setting->name); i++) {
        struct scope inner = inner_scope(scope, setting->name, i);
        list->items = mem_grow(list->items, list->count++, size);
        if (!fill_title(&inner, setting, list) ||
            !fill_section(&inner, setting->section, list->items + i * size)) {
            return false;
        }
    }
    return true;
}

static bool fill_setting(const struct scope *scope, const struct setting *setting, void *field)
{
    if (setting->kind == KIND_SECTION) {
        struct scope inner = inner_scope(scope, setting->name, 0);
        return fill_section(&inner, setting->section, field);
    }
    return setting->kind == KIND_SECTIONS ? fill_list(scope, setting, field)
                                          : fill_value(scope, setting, field);
}

static bool fill_section(const struct scope *scope, const struct section_type *type, char *target)
{
    for (const struct setting *setting = type->settings; setting->name != NULL; setting++) {
        if (!fill_setting(scope, setting, target + setting->offset)) {
            return false;
        }
    }
    return type->check == NULL || type->check(scope, target);
}

static void free_section(const struct section_type *type, char *target)
{
    for (const struct setting *setting = type->settings; setting->name != NULL; setting++) {
        void *field = target + setting->offset;
        const struct section_type *inner = setting->section;
        if (setting->kind == KIND_SECTION) {
            free_section(inner, field);
        } else if (setting->kind == KIND_SECTIONS) {
            struct any_list *list = field;
            for (size_t i = 0; i < list->count; i++) {
                value_free(&inner->title, list->items + i * inner->size + inner->title.offset);
                free_section(inner, list->items + i * inner->size);
            }
            free(list->items);
        } else {
            value_free(setting, field);
        }
    }
}

void config_free(struct config *config)
{
    if (config != NULL) {
        free_section(&CONFIG_FILE, (char *)config);
        free(config->path);
        free(config);
    }
}

static struct config *fill_config(const struct scope *scope)
{
    struct config *config = mem_alloc(sizeof(*config));
    if (!fill_section(scope, &CONFIG_FILE, (char *)config)) {
        config_free(config);
        return NULL;
    }
    return config;
}

struct config *config_defaults(void)
{
    struct error error;
    struct value_context context = {"", CONFIG_WITHOUT_SECRETS};
    return mem_checked(fill_config(&(struct scope){"defaults", &context, &error, NULL}));
}

static struct config *from_tree(const char *path, cfg_t *tree, enum config_secrets secrets,
                                struct error *error)
{
    char *copy = mem_string(path);
    char *directory = realpath(dirname(copy), NULL);
    struct config *config = NULL;
    if (directory == NULL) {
        error_at(error, path, 0, "cannot find its directory: %s", strerror(errno));
    } else {
        struct value_context context = {strcmp(directory, "/") == 0 ? "" : directory, secrets};
        const char *slash = strrchr(path, '/');
        config = fill_config(&(struct scope){path, &context, error, tree});
        if (config != NULL) {
            config->path = mem_format("%s/%s", context.directory, slash != NULL ? slash + 1 : path);
        }
    }
    free(directory);
    free(copy);
    return config;
}

struct config *config_read(struct textfile *file, enum config_secrets secrets, struct error *error)
{
    char *text = textfile_rest(file, MAX_CONFIG_SIZE, error);
    cfg_t *tree = text != NULL ? syntax_parse(file->name, text, error) : NULL;
    free(text);
    if (tree == NULL) {
        return NULL;
    }
    struct config *config = from_tree(file->name, tree, secrets, error);
    syntax_free(tree);
    return config;
}

struct config *config_load(const char *path, enum config_secrets secrets, struct error *error)
{
    struct textfile file;
    if (!textfile_open(&file, path, error)) {
        return NULL;
    }
    struct config *config = config_read(&file, secrets, error);
    textfile_close(&file);
    return config;
}
