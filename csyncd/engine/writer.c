#include "csyncd/engine/writer.h"

#include "csyncd/parent/open.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/runner.h"

/* After so many calls in a row have timed out, the next ones fail without trying for a while. */
#define SLOW_FAILURES_FOR_DOWN 2

struct writer {
    struct store *store;
    int64_t timeout;
    struct histogram *durations;
    struct cancel cancel;
    struct runner runner;
    struct backend *backend;
    unsigned slow_failures;
    int64_t down_until;
    struct error down_error;
};

struct writer *writer_open(struct store *store, const struct parent_config *config,
                           struct histogram *durations, struct error *error)
{
    struct writer *writer = mem_alloc(sizeof(*writer));
    *writer = (struct writer){store, config->timeout, .durations = durations};
    writer->backend = backend_open(config, &writer->cancel);
    if (!runner_start(&writer->runner, RUNNER_BLOCKING, "csyncd-backend", error)) {
        writer_close(writer);
        return NULL;
    }
    return writer;
}

bool writer_can_read(const struct writer *writer)
{
    return writer->backend->can_read;
}

void writer_cancel(struct writer *writer)
{
    cancel_raise(&writer->cancel);
}

void writer_close(struct writer *writer)
{
    if (writer != NULL) {
        writer_cancel(writer);
        runner_free(&writer->runner);
        writer->backend->close(writer->backend);
        free(writer);
    }
}

static enum parent_status write_change(struct backend *backend, struct backend_call *call)
{
    enum parent_status status = backend->write(backend, call->change, call->key, &call->error);
    if (status != PARENT_IN_DOUBT) {
        return status;
    }
    /* If the parent is untouched, a write in doubt stays so: it may yet arrive. */
    struct error cause;
    enum parent_status found = backend->recover(backend, call->change, call->key, &cause);
    if (found == PARENT_PARTIAL || found == PARENT_LOST_DS) {
        call->error = cause;
        return found;
    }
    if (found == PARENT_CONFLICT) {
        error_set(&call->error, "%s; the parent now shows neither the old records nor the new",
                  call->error.text);
    }
    return found == PARENT_OK || found == PARENT_PENDING ? found : status;
}

static enum parent_status make_call(struct backend *backend, struct backend_call *call)
{
    if (call->kind == CALL_READ) {
        return backend->read(backend, call->child, &call->hosts, call->records, &call->error);
    }
    if (call->kind == CALL_PROBE) {
        return backend->probe != NULL ? backend->probe(backend, call->change, &call->error)
                                      : PARENT_OK;
    }
    return call->kind == CALL_WRITE
               ? write_change(backend, call)
               : backend->recover(backend, call->change, call->key, &call->error);
}

/* The mark need not be durable: after a crash, every open entry counts as perhaps sent. */
static bool is_cleared(struct writer *writer, struct backend_call *call)
{
    call->unsent =
        call->unsent || (call->kind == CALL_WRITE &&
                         !store_write_from_afar(writer->store, DB_WRITE_LAZILY, call->clear, NULL,
                                                call->context, &call->error));
    return !call->unsent && call->cleared;
}

static void run_call(void *context)
{
    struct backend_call *call = context;
    struct writer *writer = call->writer;
    int64_t start = clock_steady_ms();
    call->status = PARENT_UNREACHABLE;
    call->cleared = true;
    call->unsent = cancel_raised(&writer->store->stop);
    if (start < writer->down_until) {
        call->error = writer->down_error;
    } else if (is_cleared(writer, call)) {
        writer->backend->registrar = call->registrar;
        call->status = make_call(writer->backend, call);
        call->shown = writer->backend->shown;
        writer->backend->shown = (struct records){0};
        int64_t end = clock_steady_ms();
        histogram_add(writer->durations, end - start);
        bool slow_failure =
            (call->status == PARENT_UNREACHABLE || call->status == PARENT_IN_DOUBT) &&
            end - start >= writer->timeout / 2;
        writer->slow_failures = slow_failure ? writer->slow_failures + 1 : 0;
        if (writer->slow_failures >= SLOW_FAILURES_FOR_DOWN) {
            writer->down_until = end + writer->timeout;
            writer->down_error = call->error;
        }
    }
    /* A loss of DS records must be known before the next write is cleared. */
    mailbox_post(writer->store->mailbox, call->urgent || call->status == PARENT_LOST_DS, call->done,
                 call->context);
}

void writer_call(struct writer *writer, struct backend_call *call)
{
    call->writer = writer;
    mailbox_post(writer->runner.mailbox, call->urgent, run_call, call);
}
