#include "csyncd/parent/primary/update.h"

#include "csyncd/parent/primary/update_exchange.h"
#include "csyncd/parent/primary/update_survey.h"

#define CHECK_LABEL "csyncd-check"

struct update_backend {
    struct backend backend;
    struct primary primary;
};

static struct primary *primary_of(struct backend *backend)
{
    return &((struct update_backend *)backend)->primary;
}

/* Asks the server in use whether it shows that side of the change. */
static enum answer shows(struct primary *primary, const struct change *change,
                         const struct records *side, struct error *error)
{
    return update_test_server(primary, update_plan_side(change, side), error);
}

/* For a change that the server in use has just been found to show. */
static enum parent_status check_ds(struct backend *backend, const struct change *change,
                                   struct error *error)
{
    struct primary *primary = primary_of(backend);
    struct records bare = records_without_type(&change->after, TYPE_DS);
    struct update_plan plan = update_plan_side(change, &bare);
    update_plan_require(&plan, &bare, &change->child, TYPE_DS);
    struct error cause;
    enum answer answer = update_test_server(primary, plan, &cause);
    enum parent_status status = answer == ANSWER_MISMATCH ? PARENT_OK : update_status(answer);
    if (answer == ANSWER_DONE) {
        status = read_back_later(backend, change, &bare, error);
    } else if (status != PARENT_OK) {
        *error = (struct error){""};
        primary_blame(primary, &cause, error);
    }
    records_free(&bare);
    return status;
}

static enum parent_status probe(struct backend *backend, const struct change *change,
                                struct error *error)
{
    struct primary *primary = primary_of(backend);
    enum answer answer = update_test_any(primary, update_plan_prerequisites(change), error);
    if (answer == ANSWER_MISMATCH) {
        update_survey_conflict(primary, change, error);
    }
    return update_status(answer);
}

static enum parent_status look(struct backend *backend, const struct change *change,
                               struct sighting *sighting, struct error *error)
{
    return update_survey(primary_of(backend), change, sighting, error);
}

static enum parent_status send_undo(struct backend *backend, const struct change *change,
                                    const char *key, struct error *error)
{
    (void)key;
    struct primary *primary = primary_of(backend);
    enum doubt settled_by_looking = DOUBT_NONE;
    return update_prepare(primary, update_plan_change(change), error)
               ? update_status(update_ask_server(primary, &settled_by_looking, error))
               : PARENT_REFUSED;
}

static enum parent_status write_change(struct backend *backend, const struct change *change,
                                       const char *key, struct error *error)
{
    static const struct read_back HOW = {look, send_undo, .may_keep_hosts = false};
    struct primary *primary = primary_of(backend);
    if (!update_prepare(primary, update_plan_change(change), error)) {
        return PARENT_REFUSED;
    }
    enum doubt doubt = DOUBT_NONE;
    enum answer answer = update_ask_any(primary, &doubt, error);
    if (answer == ANSWER_DONE) {
        return read_back(backend, &HOW, change, key, error);
    }
    /* What made a prerequisite fail may be an earlier try of this same change. */
    struct error ignored;
    enum answer shown = doubt != DOUBT_NONE && answer <= ANSWER_FAILED
                            ? shows(primary, change, &change->after, &ignored)
                            : answer;
    if (shown == ANSWER_DONE) {
        enum parent_status status = check_ds(backend, change, error);
        return status == PARENT_OK || status == PARENT_LOST_DS ? status : PARENT_IN_DOUBT;
    }
    if (doubt == DOUBT_REAL || (doubt == DOUBT_SLIGHT && shown >= ANSWER_UNSENT)) {
        return PARENT_IN_DOUBT;
    }
    if (answer == ANSWER_MISMATCH) {
        update_survey_conflict(primary, change, error);
    }
    return update_status(answer);
}

static enum parent_status recover(struct backend *backend, const struct change *change,
                                  const char *key, struct error *error)
{
    (void)key;
    struct primary *primary = primary_of(backend);
    enum answer answer = update_test_any(primary, update_plan_side(change, &change->after), error);
    if (answer != ANSWER_MISMATCH) {
        return answer == ANSWER_DONE ? check_ds(backend, change, error) : update_status(answer);
    }
    struct error cause;
    answer = shows(primary, change, &change->before, &cause);
    if (answer == ANSWER_MISMATCH) {
        /* An update that was still in the server's queue may have landed between the probes. */
        answer = shows(primary, change, &change->after, &cause);
        if (answer == ANSWER_DONE) {
            return check_ds(backend, change, error);
        }
    }
    if (answer <= ANSWER_MISMATCH) {
        error_set(&cause, "the delegation is %s",
                  answer == ANSWER_DONE ? "as it was before the update"
                                        : "neither as it was nor as the update would leave it");
    }
    *error = (struct error){""};
    primary_blame(primary, &cause, error);
    return answer == ANSWER_DONE ? PARENT_UNTOUCHED : update_status(answer);
}

static enum parent_status confirm(struct backend *backend, const struct name *child,
                                  const struct names *hosts, struct records *records,
                                  struct error *error)
{
    struct names all = {0};
    FOR_EACH (host, hosts) {
        if (name_is_within(host, child)) {
            names_add(&all, host);
        }
    }
    FOR_EACH (record, records) {
        const struct name *host = record->type == TYPE_NS ? &record->target : &record->owner;
        if (record->type != TYPE_DS && name_is_within(host, child)) {
            names_add(&all, host);
        }
    }
    struct update_plan plan = update_plan_probe(child, &all, records);
    names_free(&all);
    return update_status(update_test_any(primary_of(backend), plan, error));
}

/* BIND takes bare prerequisites from any key that it knows. So this deletes a set, on condition
 * that it does not exist, which tests the key's rights and can change nothing. */
static void prepare_check(struct primary *primary, struct error *error)
{
    const struct name *zone = &primary->parent->zone;
    char *text = mem_format(CHECK_LABEL ".%s", zone->size > 1 ? NAME_TEXT(zone) : "");
    struct update_plan plan = {0};
    struct record set = {.type = TYPE_A};
    if (name_parse(&set.owner, text)) {
        *LIST_ADD(&plan) = (struct update_step){UPDATE_REQUIRE_ABSENT, set};
        *LIST_ADD(&plan) = (struct update_step){UPDATE_DELETE_SET, set};
    }
    free(text);
    update_prepare(primary, plan, error);
}

static bool check(struct backend *backend, struct error *error)
{
    struct primary *primary = primary_of(backend);
    prepare_check(primary, error);
    *error = (struct error){""};
    for (size_t i = 0; primary_choose(primary, i); i++) {
        struct error cause;
        enum doubt harmless = DOUBT_NONE;
        if (update_ask_server(primary, &harmless, &cause) > ANSWER_MISMATCH) {
            primary_blame(primary, &cause, error);
        }
    }
    return error->text[0] == '\0';
}

static void close_backend(struct backend *backend)
{
    primary_free(primary_of(backend));
    free(backend);
}

struct backend *update_backend_open(const struct parent_config *parent, const struct cancel *cancel)
{
    struct update_backend *self = mem_alloc(sizeof(*self));
    self->backend = (struct backend){.check = check,
                                     .probe = probe,
                                     .write = write_change,
                                     .recover = recover,
                                     .read = confirm,
                                     .close = close_backend,
                                     .can_read = false};
    primary_init(&self->primary, parent, cancel);
    return &self->backend;
}
