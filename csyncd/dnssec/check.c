#include "csyncd/dnssec/check.h"

#include <stdio.h>
#include <string.h>

static uint16_t covered_type(const struct rr *rr)
{
    return rr->type == TYPE_RRSIG ? read_u16(rr->data) : rr->type;
}

static int compare_sets(const struct rr *a, const struct rr *b)
{
    if (a->section != b->section) {
        return (int)a->section - (int)b->section;
    }
    return name_equal(&a->owner, &b->owner) ? covered_type(a) - covered_type(b)
                                            : name_compare(&a->owner, &b->owner);
}

/* By set; in a set, the records in the order of RFC 4034 §6.3, and then the signatures. */
static int compare_records(const void *left, const void *right)
{
    const struct rr *a = *(const struct rr *const *)left;
    const struct rr *b = *(const struct rr *const *)right;
    int order = compare_sets(a, b);
    if (order == 0) {
        order = (a->type == TYPE_RRSIG) - (b->type == TYPE_RRSIG);
    }
    if (order == 0) {
        order = memcmp(a->data, b->data, a->size < b->size ? a->size : b->size);
    }
    return order != 0 ? order : a->size - b->size;
}

static void group_records(struct check *check, size_t count)
{
    const struct rr **sorted = check->sorted;
    qsort(sorted, count, sizeof(*sorted), compare_records);
    check->sets.items = mem_resize(NULL, count * sizeof(struct rrset));
    struct rrset *set = NULL;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const struct rr *rr = sorted[i];
        if (set == NULL || compare_sets(sorted[kept - 1], rr) != 0) {
            set = &check->sets.items[check->sets.count++];
            *set = (struct rrset){
                .owner = &rr->owner, .section = rr->section, .type = covered_type(rr)};
        } else if (compare_records(&sorted[kept - 1], &rr) == 0) {
            set->repeats = set->repeats || rr->type != TYPE_RRSIG;
            continue;
        }
        struct rr_span *span = rr->type == TYPE_RRSIG ? &set->signatures : &set->records;
        if (span->count++ == 0) {
            span->items = &sorted[kept];
        }
        sorted[kept++] = rr;
    }
}

bool check_begin(struct check *check, struct validator *validator, const struct message *message,
                 struct validation *validation)
{
    /* Nothing is Secure until a proof has said so. */
    *validation = (struct validation){.fault = REASON_BOGUS};
    *check = (struct check){.validator = validator,
                            .message = message,
                            .question = &message->question,
                            .validation = validation};
    check->sorted = mem_resize(NULL, message->records.count * sizeof(*check->sorted));
    size_t count = 0;
    FOR_EACH (rr, &message->records) {
        if (rr->section == SECTION_ADDITIONAL) {
            break;
        }
        if (rr->rclass != CLASS_IN) {
            return check_fail(check, REASON_MALFORMED, NULL,
                              "the %s record of %s is not in class IN", TYPE_TEXT(rr->type),
                              NAME_TEXT(&rr->owner));
        }
        check->sorted[count++] = rr;
    }
    if (count > MAX_ANSWER_RECORDS) {
        return check_fail(check, REASON_LIMIT, NULL,
                          "the answer for %s %s has more than %d records",
                          NAME_TEXT(&check->question->name), TYPE_TEXT(check->question->type),
                          MAX_ANSWER_RECORDS);
    }
    group_records(check, count);
    return true;
}

void check_end(struct check *check)
{
    free(check->sets.items);
    free(check->sorted);
}

bool check_fail(struct check *check, enum reason fault, const char *advice, const char *format, ...)
{
    check->validation->advice = advice;
    char cause[MAX_ERROR];
    FORMAT_INTO(cause, format);
    check->validation->fault = fault;
    return error_set(&check->validation->cause, "%s", cause);
}

struct error rrset_format(const struct rrset *set)
{
    struct error out;
    error_set(&out, "the %s set of %s", TYPE_TEXT(set->type), NAME_TEXT(set->owner));
    return out;
}

struct rrset *check_find_answer(const struct check *check, const struct name *owner, uint16_t type)
{
    FOR_EACH (set, &check->sets) {
        if (set->section == SECTION_ANSWER && set->type == type && set->records.count > 0 &&
            name_equal(set->owner, owner)) {
            return set;
        }
    }
    return NULL;
}

bool check_is_single(struct check *check, const struct rrset *set)
{
    return set->records.count == 1 || check_fail(check, REASON_BOGUS, ADVICE_ANSWER,
                                                 "%s has more than one record", SET_TEXT(set));
}

void check_accept(struct check *check, const struct rrset *set)
{
    struct validation *validation = check->validation;
    validation->kind = ANSWER_DATA;
    FOR_EACH (rr, &set->records) {
        *LIST_ADD(&validation->set) = *rr;
    }
}

void validation_free(struct validation *validation)
{
    free(validation->set.items);
    validation->set.items = NULL;
    validation->set.count = 0;
    free(validation->failed_keys);
    validation->failed_keys = NULL;
}
