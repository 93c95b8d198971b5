/* The daemon. The engine and the service have threads of their own; this one takes the signals
 * and the control socket. */
#include <errno.h>
#include <malloc.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "csyncd/cli/applier.h"
#include "csyncd/cli/control.h"
#include "csyncd/cli/print.h"
#include "csyncd/config/load.h"
#include "csyncd/service/common/metrics.h"
#include "csyncd/service/common/statement.h"
#include "csyncd/service/service.h"
#include "csyncd/service/webhook/delivery.h"
#include "csyncd/util/clock.h"

#define US_PER_MS 1000
#define FIRST_READ_PATIENCE_MS 1500
#define FIRST_READ_LOOK_MS 5

struct daemon {
    struct invocation *invocation;
    struct engine_stats stats;
    struct listeners *listeners;
    struct webhooks *webhooks;
    struct engine *engine;
    struct service *service;
    pthread_t thread;
    bool engine_runs;
    int signals;
    int control;
    struct error reload_error; /* empty unless the last reload failed */
};

static enum log_level level_of(const struct poll_report *poll)
{
    enum outcome outcome = result_outcome(poll->result);
    if (outcome == OUTCOME_FAILED) {
        return LEVEL_ERROR;
    }
    if (poll->is_news && (outcome == OUTCOME_APPLIED || outcome == OUTCOME_PENDING)) {
        return LEVEL_NOTICE;
    }
    return poll->is_news || poll->urgent ? LEVEL_INFO : LEVEL_DEBUG;
}

static void log_result(void *context, const struct poll_report *poll)
{
    (void)context;
    enum log_level level = level_of(poll);
    if (!log_enabled(level)) {
        return;
    }
    json_t *fields = json_copy(poll->result);
    json_object_set_new(fields, "trigger", json_printable(poll->trigger));
    log_fields(level, fields, "%s %s (%s): %s", shown(fields, "child"), VERDICT_TEXT(fields),
               poll->trigger, shown(fields, "detail"));
    json_decref(fields);
}

static void *run_engine(void *engine)
{
    engine_run(engine);
    return NULL;
}

/* The service goes first: on a reload, triggers then wait at its sockets and are not refused. */
static void stop_parts(struct daemon *daemon)
{
    service_stop(daemon->service);
    if (daemon->engine_runs) {
        engine_stop(daemon->engine);
        pthread_join(daemon->thread, NULL);
    }
    webhooks_close(daemon->webhooks);
    engine_free(daemon->engine);
    daemon->engine_runs = false;
    daemon->service = NULL;
    daemon->webhooks = NULL;
    daemon->engine = NULL;
    /* The next threads get other arenas, so each reload would leave more freed memory resident. */
    malloc_trim(0);
}

/* A trigger for a parent that has never been read would be told that there is no such child. */
static void await_children(const struct engine *engine)
{
    int64_t deadline = clock_steady_ms() + FIRST_READ_PATIENCE_MS;
    while (!engine_knows_children(engine) && clock_steady_ms() < deadline) {
        cancel_wait(NULL, -1, 0, clock_steady_ms() + FIRST_READ_LOOK_MS);
    }
}

static bool start_parts(struct daemon *daemon, const struct config *config,
                        const struct listeners *listeners, struct error *error)
{
    static const struct engine_options OPTIONS = {
        .mode = ENGINE_PERIODIC, .trigger = "schedule", .on_result = log_result};
    log_configure(config->log_level, config->log_json);
    daemon->webhooks = webhooks_open(config, error);
    if (daemon->webhooks != NULL && webhooks_start(daemon->webhooks, error)) {
        daemon->engine =
            engine_new(config, daemon->invocation->db, &daemon->stats, &OPTIONS, error);
    }
    if (daemon->engine != NULL) {
        int status = pthread_create(&daemon->thread, NULL, run_engine, daemon->engine);
        daemon->engine_runs =
            status == 0 || error_set(error, "cannot start a thread: %s", strerror(status));
    }
    if (daemon->engine_runs) {
        await_children(daemon->engine);
        daemon->service = service_start(config, listeners, daemon->engine, &daemon->stats, error);
    }
    if (daemon->service == NULL) {
        stop_parts(daemon);
        return false;
    }
    return true;
}

static bool can_replace(const struct config *old, const struct config *new, struct error *error)
{
    if (new->parents.count == 0) {
        return error_set(error, "%s: there is no parent section", new->path);
    }
    return strcmp(old->database, new->database) == 0 ||
           error_set(error, "%s: another database takes a restart", new->path);
}

/* On failure the old configuration stays, but its parts may have been stopped. */
static bool replace_config(struct daemon *daemon, struct error *error)
{
    struct config *old = daemon->invocation->config;
    struct config *new = config_load(old->path, CONFIG_WITH_SECRETS, error);
    struct listeners *listeners = NULL;
    if (new != NULL && can_replace(old, new, error)) {
        listeners = listeners_open(new, daemon->listeners, error);
    }
    if (listeners != NULL) {
        stop_parts(daemon);
    }
    if (listeners == NULL || !start_parts(daemon, new, listeners, error)) {
        listeners_close(listeners);
        config_free(new);
        return false;
    }
    listeners_close(daemon->listeners);
    config_free(old);
    daemon->listeners = listeners;
    daemon->invocation->config = new;
    return true;
}

/* False if not even the old configuration could be started again. */
static bool reload(struct daemon *daemon)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%lld", (long long)clock_steady_ms() * US_PER_MS);
    bool replaced = replace_config(daemon, &daemon->reload_error);
    const struct config *config = daemon->invocation->config;
    metrics_note_reload(replaced);
    if (replaced) {
        daemon->reload_error.text[0] = '\0';
        log_notice("reloaded %s", config->path);
        sd_notify(0, "READY=1\nSTATUS=");
        return true;
    }
    log_error(RELOAD_FAILED, daemon->reload_error.text);
    struct error error;
    if (daemon->service == NULL && !start_parts(daemon, config, daemon->listeners, &error)) {
        log_error("%s", error.text);
        return false;
    }
    sd_notifyf(0, "READY=1\nSTATUS=The last " RELOAD_FAILED, daemon->reload_error.text);
    return true;
}

/* False as for reload. */
static bool serve_command(struct daemon *daemon)
{
    enum control_request request = CONTROL_STATE;
    int connection = control_accept(daemon->control, &request);
    if (connection < 0) {
        return true;
    }
    bool runs = request != CONTROL_RELOAD || reload(daemon);
    const struct config *config = daemon->invocation->config;
    const char *cause = daemon->reload_error.text;
    control_answer(connection,
                   json_pack("{so so ss?}", "database", json_printable(config->database),
                             "statements", statement_of_each(config), "reload_error",
                             *cause != '\0' ? cause : NULL));
    return runs;
}

/* Gives the signal that came, or 0 for a command. Meanwhile it tells systemd's watchdog that the
 * engine is alive. */
static int await_event(const struct daemon *daemon)
{
    uint64_t watchdog_us = 0;
    int64_t period = sd_watchdog_enabled(0, &watchdog_us) > 0 ? (int64_t)watchdog_us / US_PER_MS / 3
                                                              : SECONDS_PER_HOUR * MS_PER_SECOND;
    struct pollfd awaited[] = {{.fd = daemon->signals, .events = POLLIN},
                               {.fd = daemon->control, .events = POLLIN}};
    do {
        if (watchdog_us > 0 && clock_steady_ms() - daemon->stats.heartbeat < 2 * period) {
            sd_notify(0, "WATCHDOG=1");
        }
    } while (poll(awaited, COUNT_OF(awaited), period < INT_MAX ? (int)period : INT_MAX) <= 0);
    struct signalfd_siginfo signal;
    return read(daemon->signals, &signal, sizeof(signal)) > 0 ? (int)signal.ssi_signo : 0;
}

static enum exit_status start(struct daemon *daemon, const sigset_t *signals)
{
    const struct config *config = daemon->invocation->config;
    daemon->signals = signalfd(-1, signals, SFD_NONBLOCK | SFD_CLOEXEC);
    if (daemon->signals < 0) {
        return command_fail(EXIT_FAILED, "cannot wait for signals: %s", strerror(errno));
    }
    struct error error;
    daemon->listeners = listeners_open(config, NULL, &error);
    if (daemon->listeners == NULL || !start_parts(daemon, config, daemon->listeners, &error)) {
        /* systemd tries again, unless it is the configuration that is wrong. */
        bool usable = command_config_is_usable(config, &(struct error){0});
        return command_fail(usable ? EXIT_FAILED : EXIT_USAGE, "%s", error.text);
    }
    /* Any local user could have taken the address, which must not keep the daemon down. */
    daemon->control = control_listen(config->path, &error);
    if (daemon->control < 0) {
        log_error("%s; `csyncd reload` will fail, but SIGHUP works", error.text);
    }
    log_notice("version " CSYNCD_VERSION " is ready");
    sd_notify(0, "READY=1");
    return EXIT_DONE;
}

static enum exit_status serve(struct daemon *daemon)
{
    for (int event = 0; (event = await_event(daemon)) == 0 || event == SIGHUP;) {
        if (!(event == SIGHUP ? reload(daemon) : serve_command(daemon))) {
            return EXIT_FAILED;
        }
    }
    sd_notify(0, "STOPPING=1");
    stop_parts(daemon);
    log_notice("stopped");
    return EXIT_DONE;
}

static enum exit_status run(struct invocation *invocation)
{
    if (!command_has_parents(invocation->config)) {
        return EXIT_USAGE;
    }
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGHUP);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    log_configure(invocation->config->log_level, invocation->config->log_json);

    int lock = applier_open(invocation, APPLIER_DAEMON);
    if (lock < 0) {
        return EXIT_FAILED;
    }
    struct daemon daemon = {.invocation = invocation, .control = -1};
    enum exit_status status = start(&daemon, &signals);
    if (status == EXIT_DONE) {
        status = serve(&daemon);
    }
    listeners_close(daemon.listeners);
    if (daemon.control >= 0) {
        close(daemon.control);
    }
    if (daemon.signals >= 0) {
        close(daemon.signals);
    }
    close(lock);
    return status;
}

const struct command COMMAND_RUN = {
    .name = "run",
    .arguments = "",
    .summary = "Run the daemon in the foreground",
    .needs_secrets = true,
    .run = run,
};
