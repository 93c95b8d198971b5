#include "csyncd/dnssec/denial.h"

#include <string.h>

#include "csyncd/dnssec/keyring.h"
#include "csyncd/dnssec/signature.h"
#include "policy/model/bitmap.h"

#define TYPE_NXNAME 128

static bool lists(const struct denial *denial, uint16_t type)
{
    return bitmap_has(denial->bitmap, denial->bitmap_size, type);
}

static bool is_cut(const struct check *check, const struct denial *denial, const struct name *name)
{
    return lists(denial, TYPE_NS) &&
           !(lists(denial, TYPE_SOA) && name_equal(name, &check->keyring->zone));
}

bool denial_is_usable(const struct check *check, const struct rrset *set, uint16_t type)
{
    return set->section == SECTION_AUTHORITY && set->type == type && set->records.count > 0 &&
           name_is_within(set->owner, &check->keyring->zone);
}

bool denial_verify(struct check *check, const struct denial *denial)
{
    if (!signature_verify(check, denial->set) || !check_is_single(check, denial->set)) {
        return false;
    }
    const char *fault = bitmap_fault(denial->bitmap, denial->bitmap_size);
    return fault == NULL ||
           check_fail(check, REASON_MALFORMED, NULL, "%s has a broken type bitmap: %s",
                      SET_TEXT(denial->set), fault);
}

/* Why the denial cannot deny the question's type, or NULL (RFC 6840 §4.1, §4.3, §4.4). */
static const char *objection(const struct check *check, const struct denial *denial,
                             const struct name *name)
{
    uint16_t type = check->question->type;
    if (lists(denial, type)) {
        return "lists that type";
    }
    if (lists(denial, TYPE_CNAME)) {
        return "says that the name is a CNAME";
    }
    if (type == TYPE_DS && lists(denial, TYPE_SOA)) {
        return "is from the child's side of the delegation";
    }
    if (is_cut(check, denial, name) &&
        (type != TYPE_DS || !name_equal(name, &check->question->name))) {
        return "is from the parent's side of a delegation";
    }
    return NULL;
}

bool denial_of_type(struct check *check, const struct denial *denial, const struct name *name)
{
    if (!denial_verify(check, denial)) {
        return false;
    }
    const char *why = objection(check, denial, name);
    if (why != NULL) {
        return check_fail(check, REASON_BOGUS, ADVICE_DENIAL,
                          "%s %s is denied, but the %s record for %s %s",
                          NAME_TEXT(&check->question->name), TYPE_TEXT(check->question->type),
                          TYPE_TEXT(denial->set->type), NAME_TEXT(name), why);
    }
    struct validation *validation = check->validation;
    validation->unsigned_cut = is_cut(check, denial, name);
    check->compact_denial = lists(denial, TYPE_NXNAME) && !validation->unsigned_cut;
    validation->kind = check->compact_denial ? ANSWER_NO_NAME : ANSWER_NO_DATA;
    validation->denies_a = !lists(denial, TYPE_A);
    validation->denies_aaaa = !lists(denial, TYPE_AAAA);
    validation->vacant = check->compact_denial || denial->bitmap_size == 0 ||
                         !name_equal(name, &check->question->name);
    return true;
}

bool denial_reaches_below(struct check *check, const struct denial *denial, const struct name *name)
{
    if (!denial_verify(check, denial)) {
        return false;
    }
    bool cut = is_cut(check, denial, name);
    if (cut || lists(denial, TYPE_DNAME)) {
        return check_fail(check, REASON_BOGUS, ADVICE_DENIAL,
                          "the %s record for %s shows a %s there, so it proves nothing about %s",
                          TYPE_TEXT(denial->set->type), NAME_TEXT(name),
                          cut ? "delegation" : "DNAME", NAME_TEXT(&check->question->name));
    }
    return true;
}

bool denial_missing(struct check *check, uint16_t type, const struct name *name)
{
    return check_fail(check, REASON_BOGUS, ADVICE_DENIAL,
                      "the answer for %s %s lacks an %s record that matches or covers %s",
                      NAME_TEXT(&check->question->name), TYPE_TEXT(check->question->type),
                      TYPE_TEXT(type), NAME_TEXT(name));
}

struct name denial_wildcard(const struct name *encloser)
{
    struct name wildcard = {.size = (uint8_t)(encloser->size + 2), .wire = {1, '*'}};
    memcpy(wildcard.wire + 2, encloser->wire, encloser->size);
    return wildcard;
}
