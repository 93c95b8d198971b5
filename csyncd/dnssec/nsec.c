#include "csyncd/dnssec/nsec.h"

#include "csyncd/dnssec/denial.h"
#include "csyncd/dnssec/keyring.h"

struct nsec {
    struct denial denial;
    struct name next;
};

enum relation {
    UNPROVEN,   /* the check has failed */
    MATCHED,    /* the record belongs to the name */
    EMPTY_NAME, /* the name has no records, but names below it have */
    COVERED,    /* the name does not exist */
};

static void nsec_read(struct nsec *nsec, struct rrset *set)
{
    const struct rr *rr = set->records.items[0];
    name_from_wire(&nsec->next, rr->data, rr->size);
    nsec->denial =
        (struct denial){set, rr->data + nsec->next.size, (size_t)rr->size - nsec->next.size};
}

/* The last record of the chain points back at the apex. */
static bool covers(const struct nsec *nsec, const struct name *name, const struct name *zone)
{
    return name_compare(nsec->denial.set->owner, name) < 0 && name_is_within(&nsec->next, zone) &&
           (name_compare(name, &nsec->next) < 0 || name_equal(&nsec->next, zone));
}

/* Finds and verifies the record that speaks of `name`. */
static enum relation locate(struct check *check, const struct name *name, struct nsec *nsec)
{
    FOR_EACH (set, &check->sets) {
        if (denial_is_usable(check, set, TYPE_NSEC) && name_equal(set->owner, name)) {
            nsec_read(nsec, set);
            return denial_verify(check, &nsec->denial) ? MATCHED : UNPROVEN;
        }
    }
    FOR_EACH (set, &check->sets) {
        if (!denial_is_usable(check, set, TYPE_NSEC)) {
            continue;
        }
        nsec_read(nsec, set);
        if (!covers(nsec, name, &check->keyring->zone)) {
            continue;
        }
        bool valid = name_is_below(name, set->owner)
                         ? denial_reaches_below(check, &nsec->denial, set->owner)
                         : denial_verify(check, &nsec->denial);
        return !valid ? UNPROVEN : name_is_below(&nsec->next, name) ? EMPTY_NAME : COVERED;
    }
    denial_missing(check, TYPE_NSEC, name);
    return UNPROVEN;
}

/* The longest ancestor of a covered name that exists: it holds one end of the record's span. */
static struct name closest_encloser(const struct nsec *nsec, const struct name *name)
{
    unsigned labels = name_labels(name);
    struct name encloser;
    do {
        encloser = name_suffix(name, --labels);
    } while (!name_is_within(nsec->denial.set->owner, &encloser) &&
             !name_is_within(&nsec->next, &encloser));
    return encloser;
}

bool nsec_prove_denial(struct check *check)
{
    struct name name = check->question->name;
    struct nsec nsec;
    enum relation relation = locate(check, &name, &nsec);
    if (relation == COVERED) {
        struct name encloser = closest_encloser(&nsec, &name);
        name = denial_wildcard(&encloser);
        relation = locate(check, &name, &nsec);
    }
    if (relation == MATCHED) {
        return denial_of_type(check, &nsec.denial, &name);
    }
    check->validation->kind = relation == COVERED ? ANSWER_NO_NAME : ANSWER_NO_DATA;
    check->validation->vacant = true;
    return relation != UNPROVEN;
}

bool nsec_prove_expansion(struct check *check, unsigned labels)
{
    const struct name *name = &check->question->name;
    struct nsec nsec;
    enum relation relation = locate(check, name, &nsec);
    if (relation == UNPROVEN) {
        return false;
    }
    struct name encloser = relation == COVERED ? closest_encloser(&nsec, name) : *name;
    return name_labels(&encloser) == labels ||
           check_fail(check, REASON_BOGUS, ADVICE_DENIAL,
                      "%s %s is answered from a wildcard, but %s shows that another name applies",
                      NAME_TEXT(name), TYPE_TEXT(check->question->type), SET_TEXT(nsec.denial.set));
}
