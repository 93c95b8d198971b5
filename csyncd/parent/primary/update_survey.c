#include "csyncd/parent/primary/update_survey.h"

#include "csyncd/parent/common/compare.h"
#include "csyncd/parent/primary/update_exchange.h"

/* Each subset takes a message. Of more records, only the sides, all and none are tried. */
#define MAX_SUBSET_RECORDS 8

struct survey {
    struct primary *primary;
    const struct change *change;
    struct records *found;
    struct error *error;
};

static enum answer try_set(const struct survey *survey, const struct name *owner, uint16_t type,
                           const struct records *set)
{
    struct update_plan plan = {0};
    update_plan_require(&plan, set, owner, type);
    enum answer answer = update_test_server(survey->primary, plan, survey->error);
    if (answer == ANSWER_DONE) {
        records_add_all(survey->found, set);
    }
    return answer;
}

static enum answer try_subsets(const struct survey *survey, const struct name *owner, uint16_t type,
                               const struct records *all)
{
    bool few = all->count <= MAX_SUBSET_RECORDS;
    unsigned subsets = few ? 1U << all->count : 2;
    enum answer answer = ANSWER_MISMATCH;
    for (unsigned members = 0; answer == ANSWER_MISMATCH && members < subsets; members++) {
        struct records subset = {0};
        for (size_t i = 0; i < all->count; i++) {
            if (members >> (few ? i : 0) & 1) {
                records_add(&subset, &all->items[i]);
            }
        }
        answer = try_set(survey, owner, type, &subset);
        records_free(&subset);
    }
    return answer;
}

static enum answer find_set(const struct survey *survey, const struct name *owner, uint16_t type)
{
    struct records after = records_find(&survey->change->after, owner, type);
    struct records before = records_find(&survey->change->before, owner, type);
    enum answer answer = try_set(survey, owner, type, &after);
    if (answer == ANSWER_MISMATCH && !records_equal(&before, &after)) {
        answer = try_set(survey, owner, type, &before);
    }
    if (answer == ANSWER_MISMATCH) {
        struct records all = records_copy(&before);
        records_add_all(&all, &after);
        answer = try_subsets(survey, owner, type, &all);
        records_free(&all);
    }
    return answer;
}

/* DS comes before NS, or a domain that is deleted between the two would seem to have lost it. */
static enum answer find_sets(const struct survey *survey, bool *has_new_ds)
{
    const struct name *child = &survey->change->child;
    enum answer answer = find_set(survey, child, TYPE_DS);
    *has_new_ds = answer == ANSWER_MISMATCH;
    if (answer <= ANSWER_MISMATCH) {
        answer = find_set(survey, child, TYPE_NS);
    }
    struct names hosts = compare_hosts(survey->change);
    FOR_EACH (host, &hosts) {
        answer = answer == ANSWER_DONE ? find_set(survey, host, TYPE_A) : answer;
        answer = answer == ANSWER_DONE ? find_set(survey, host, TYPE_AAAA) : answer;
    }
    names_free(&hosts);
    return answer;
}

enum parent_status update_survey(struct primary *primary, const struct change *change,
                                 struct sighting *sighting, struct error *error)
{
    struct error cause;
    struct update_plan plan = update_plan_side(change, &change->after);
    update_plan_require(&plan, &change->after, &change->child, TYPE_DS);
    enum answer answer = update_test_server(primary, plan, &cause);
    if (answer == ANSWER_DONE) {
        sighting->records = records_copy(&change->after);
    } else if (answer == ANSWER_MISMATCH) {
        struct survey survey = {primary, change, &sighting->records, &cause};
        answer = find_sets(&survey, &sighting->has_new_ds);
    }
    if (answer == ANSWER_MISMATCH) {
        error_set(&cause, "someone else has edited the delegation");
    }
    if (answer != ANSWER_DONE) {
        *error = (struct error){""};
        primary_blame(primary, &cause, error);
    }
    return update_status(answer);
}

static void explain(const struct primary *primary, const struct update_step *step,
                    struct error *error)
{
    const struct record *record = &step->record;
    struct error cause;
    if (record->type == TYPE_CNAME) {
        error_set(&cause, "%s is to get glue, but has a CNAME record; remove that",
                  NAME_TEXT(&record->owner));
    } else if (step->action == UPDATE_REQUIRE_ABSENT) {
        error_set(&cause, "%s has an %s set, which it had not when it was read (YXRRSET)",
                  NAME_TEXT(&record->owner), TYPE_TEXT(record->type));
    } else {
        error_set(&cause,
                  "the %s set of %s is not as it was read (NXRRSET); if nobody edits it and the "
                  "primary is PowerDNS, a record is stored in another form than it is served, such "
                  "as a DS digest with BIND's space in it: find those with `pdnsutil check-zone "
                  "%s`, and store them again with `pdnsutil replace-rrset`",
                  TYPE_TEXT(record->type), NAME_TEXT(&record->owner),
                  NAME_TEXT(&primary->parent->zone));
    }
    *error = (struct error){""};
    primary_blame(primary, &cause, error);
}

void update_survey_conflict(struct primary *primary, const struct change *change,
                            struct error *error)
{
    struct update_plan all = update_plan_prerequisites(change);
    enum answer answer = ANSWER_DONE;
    for (size_t at = 0; answer == ANSWER_DONE && at < all.count;) {
        const struct update_step *first = &all.items[at];
        struct update_plan one = {0};
        update_plan_require(&one, &change->before, &first->record.owner, first->record.type);
        at += one.count;
        answer = update_test_server(primary, one, &(struct error){""});
        if (answer == ANSWER_MISMATCH) {
            explain(primary, first, error);
        }
    }
    free(all.items);
}
