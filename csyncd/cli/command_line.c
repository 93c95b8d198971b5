/* Finds the command, checks its arguments, loads the configuration, and prints the help. */
#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "csyncd/cli/command.h"
#include "csyncd/cli/control.h"
#include "csyncd/config/load.h"
#include "csyncd/report/json.h"
#include "csyncd/util/clock.h"

static const struct command *const COMMANDS[] = {
    &COMMAND_SCAN,         &COMMAND_RUN,         &COMMAND_CHECK,        &COMMAND_POLL,
    &COMMAND_STATUS,       &COMMAND_CHILDREN,    &COMMAND_PENDING,      &COMMAND_APPROVE,
    &COMMAND_REJECT,       &COMMAND_LINK,        &COMMAND_AUDIT,        &COMMAND_AUDIT_SHOW,
    &COMMAND_AUDIT_VERIFY, &COMMAND_AUDIT_PRUNE, &COMMAND_REVERT,       &COMMAND_CHILD_LOCK,
    &COMMAND_CHILD_UNLOCK, &COMMAND_CHILD_SET,   &COMMAND_RESET,        &COMMAND_ACCEPT,
    &COMMAND_TOKEN_CREATE, &COMMAND_TOKEN_LIST,  &COMMAND_TOKEN_REVOKE, &COMMAND_POLICY,
    &COMMAND_CHECKCONF,    &COMMAND_RELOAD,      &COMMAND_BACKUP,
};

static const struct command_option COMMON_OPTIONS[MAX_COMMAND_OPTIONS] = {
    {"config", "FILE", "(or -c) the configuration; default " DEFAULT_CONFIG_PATH},
    {"json", NULL, "print one JSON object a line"},
    {"help", NULL, "(or -h) show the help, of a command if one is named"},
    {"version", NULL, "show the version"},
};

#define EACH_OPTION(option, options)                                                               \
    for (const struct command_option *(option) = (options);                                        \
         (option) < (options) + MAX_COMMAND_OPTIONS && (option)->name != NULL; (option)++)

struct long_options {
    struct option *items;
    size_t count;
};

static void print_row(FILE *stream, const char *lead, const char *name, const char *rest,
                      const char *help)
{
    int width = fprintf(stream, "  %s%s %s", lead, name, rest != NULL ? rest : "");
    fprintf(stream, "%*s%s\n", width < 28 ? 28 - width : 1, "", help);
}

static void print_options(FILE *stream, const struct command_option *options)
{
    EACH_OPTION (option, options) {
        print_row(stream, "--", option->name, option->value, option->help);
    }
}

/* Whether the command's name is the group's and a second word. Every command is in the group "". */
static bool is_in_group(const struct command *command, const char *group)
{
    size_t length = strlen(group);
    return length == 0 ||
           (strncmp(command->name, group, length) == 0 && command->name[length] == ' ');
}

static bool is_group(const char *word)
{
    bool found = false;
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++) {
        found = found || is_in_group(COMMANDS[i], word);
    }
    return found && *word != '\0';
}

static void print_commands(FILE *stream, const char *group)
{
    fputs("Commands:\n", stream);
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++) {
        if (is_in_group(COMMANDS[i], group)) {
            print_row(stream, "", COMMANDS[i]->name, COMMANDS[i]->arguments, COMMANDS[i]->summary);
        }
    }
    fputs("\n", stream);
}

/* Of the command, or if that is NULL of the group. */
static void print_help(FILE *stream, const struct command *command, const char *group)
{
    if (command != NULL) {
        fprintf(stream, "Usage: csyncd %s [OPTION...] %s\n\n%s.\n\n", command->name,
                command->arguments, command->summary);
        group = command->name;
    } else if (*group != '\0') {
        fprintf(stream,
                "Usage: csyncd %s COMMAND [OPTION...]\n\n"
                "`csyncd %s COMMAND --help` shows the options of each.\n\n",
                group, group);
    } else {
        fputs("Usage: csyncd COMMAND [OPTION...]\n\n"
              "Keeps a parent zone's NS and glue records in step with its children's CSYNC\n"
              "records (RFC 7477).\n\n",
              stream);
    }
    if (command == NULL || is_group(group)) {
        print_commands(stream, group);
    }
    fputs("Options:\n", stream);
    if (command != NULL) {
        print_options(stream, command->options);
    }
    print_options(stream, COMMON_OPTIONS);
    fputs("\nExit status: 0 when done, 1 when a parent or the database failed or a named thing\n"
          "does not exist, 2 for wrong usage or configuration.\n",
          stream);
}

static void add_long_options(struct long_options *all, const struct command_option *options)
{
    EACH_OPTION (option, options) {
        *LIST_ADD(all) = (struct option){option->name, option->value != NULL, NULL, 0};
    }
}

/* getopt takes abbreviations, which a later option could make ambiguous. */
static bool is_spelt_out(char **argv, const char *name)
{
    const char *word = argv[optarg == argv[optind - 1] ? optind - 2 : optind - 1] + strlen("--");
    return strcspn(word, "=") == strlen(name);
}

static bool take_option(struct invocation *invocation, int letter, const char *name, char **argv)
{
    if (letter == ':') {
        log_error("%s needs a value", argv[optind - 1]);
        return false;
    }
    if (letter == '?' || (letter == 0 && !is_spelt_out(argv, name))) {
        log_error("unknown option %s; see `csyncd --help`",
                  letter == '?' && optopt != 0 ? (char[]){'-', (char)optopt, '\0'}
                                               : argv[optind - 1 - (optarg == argv[optind - 1])]);
        return false;
    }
    name = letter == 'c' ? "config" : letter == 'h' ? "help" : name;
    *LIST_ADD(&invocation->options) = (struct given_option){name, optarg != NULL ? optarg : ""};
    return true;
}

static bool parse_words(struct invocation *invocation, int argc, char **argv)
{
    struct long_options all = {0};
    add_long_options(&all, COMMON_OPTIONS);
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++) {
        add_long_options(&all, COMMANDS[i]->options);
    }
    *LIST_ADD(&all) = (struct option){0};
    bool valid = true;
    int index = 0;
    for (int letter = 0;
         valid && (letter = getopt_long(argc, argv, "-:c:h", all.items, &index)) != -1;) {
        if (letter == 1) {
            *LIST_ADD(&invocation->arguments) = optarg;
        } else {
            valid = take_option(invocation, letter, all.items[index].name, argv);
        }
    }
    while (optind < argc) {
        *LIST_ADD(&invocation->arguments) = argv[optind++];
    }
    free(all.items);
    return valid;
}

/* How many of the arguments spell the command's name, or 0. */
static size_t words_matched(const struct invocation *invocation, const char *name)
{
    for (size_t i = 0; i < invocation->arguments.count; i++) {
        size_t length = strcspn(name, " ");
        const char *word = invocation->arguments.items[i];
        if (strlen(word) != length || strncmp(word, name, length) != 0) {
            break;
        }
        if (name[length] == '\0') {
            return i + 1;
        }
        name += length + 1;
    }
    return 0;
}

static void drop_arguments(struct invocation *invocation, size_t count)
{
    invocation->arguments.count -= count;
    memmove(invocation->arguments.items, invocation->arguments.items + count,
            invocation->arguments.count * sizeof(*invocation->arguments.items));
}

/* Takes the command's name off the arguments. */
static const struct command *find_command(struct invocation *invocation)
{
    const struct command *found = NULL;
    size_t words = 0;
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++) {
        size_t matched = words_matched(invocation, COMMANDS[i]->name);
        if (matched > words) {
            found = COMMANDS[i];
            words = matched;
        }
    }
    if (found != NULL) {
        drop_arguments(invocation, words);
    }
    return found;
}

static bool lists_option(const struct command_option *options, const char *name)
{
    EACH_OPTION (option, options) {
        if (strcmp(option->name, name) == 0) {
            return true;
        }
    }
    return false;
}

/* False if an ambiguous duration would decide what is deleted. Any other gets a warning. */
static bool check_durations(const struct invocation *invocation, const struct command *command)
{
    EACH_OPTION (option, command->options) {
        struct error advice;
        if (option->value != NULL &&
            (strcmp(option->value, "TIME") == 0 || strcmp(option->value, "DURATION") == 0) &&
            duration_is_ambiguous(command_option(invocation, option->name), &advice)) {
            log_event(command->deletes ? LEVEL_ERROR : LEVEL_WARNING, "--%s: %s", option->name,
                      advice.text);
            if (command->deletes) {
                return false;
            }
        }
    }
    return true;
}

static bool load_config(struct invocation *invocation, const struct command *command)
{
    const char *path = command_config_path(invocation);
    struct error error;
    invocation->config =
        command->config_is_optional && invocation->config_path == NULL && access(path, R_OK) != 0
            ? config_defaults()
            : config_load(path,
                          command->needs_secrets ? CONFIG_WITH_SECRETS : CONFIG_WITHOUT_SECRETS,
                          &error);
    if (invocation->config != NULL) {
        return true;
    }
    log_error("%s", error.text);
    json_t *daemon = command_daemon_state(invocation);
    if (json_text(daemon, "reload_error") != NULL) {
        log_warning("the daemon's last " RELOAD_FAILED, json_text(daemon, "reload_error"));
    }
    json_decref(daemon);
    return false;
}

static enum exit_status run_command(struct invocation *invocation, const struct command *command)
{
    FOR_EACH (option, &invocation->options) {
        if (!lists_option(COMMON_OPTIONS, option->name) &&
            !lists_option(command->options, option->name)) {
            return command_fail(EXIT_USAGE, "`%s` has no option --%s", command->name, option->name);
        }
    }
    int count = (int)invocation->arguments.count;
    if (count < command->least_arguments || count > command->most_arguments) {
        return command_fail(EXIT_USAGE, "too %s arguments; usage: csyncd %s [OPTION...] %s",
                            count < command->least_arguments ? "few" : "many", command->name,
                            command->arguments);
    }
    if (!check_durations(invocation, command)) {
        return EXIT_USAGE;
    }
    invocation->json = command_option(invocation, "json") != NULL;
    invocation->config_path = command_option(invocation, "config");
    return command->leaves_config_unread || load_config(invocation, command)
               ? command->run(invocation)
               : EXIT_USAGE;
}

static enum exit_status dispatch(struct invocation *invocation)
{
    bool asks_help = words_matched(invocation, "help") > 0;
    if (asks_help) {
        drop_arguments(invocation, 1);
    }
    const struct command *command = find_command(invocation);
    size_t words = invocation->arguments.count;
    const char *first = words > 0 ? invocation->arguments.items[0] : "";
    const char *group = is_group(first) ? first : "";
    if (command_option(invocation, "version") != NULL) {
        puts("csyncd " CSYNCD_VERSION);
    } else if (asks_help || command_option(invocation, "help") != NULL) {
        print_help(stdout, command, group);
    } else if (command != NULL) {
        return run_command(invocation, command);
    } else if (words > 0 && *group == '\0') {
        return command_fail(EXIT_USAGE, "unknown command \"%s\"; see `csyncd --help`", first);
    } else if (words > 1) {
        return command_fail(EXIT_USAGE, "unknown command \"%s %s\"; see `csyncd %s --help`", group,
                            invocation->arguments.items[1], group);
    } else {
        print_help(stderr, NULL, group);
        return EXIT_USAGE;
    }
    return EXIT_DONE;
}

int command_line_run(int argc, char **argv)
{
    struct invocation invocation = {0};
    enum exit_status status =
        parse_words(&invocation, argc, argv) ? dispatch(&invocation) : EXIT_USAGE;
    if ((fflush(stdout) != 0 || ferror(stdout)) && errno != EPIPE) {
        status = command_fail(EXIT_FAILED, "cannot write the output: %s", strerror(errno));
    }
    db_close(invocation.db);
    config_free(invocation.config);
    free(invocation.arguments.items);
    free(invocation.options.items);
    return (int)status;
}
