#include "policy/model/edits.h"

#include "policy/model/serial.h"

static bool contradicts(const struct change *change, const struct edited *edited)
{
    return records_contain(&change->before, &edited->record) == edited->added &&
           records_contain(&change->after, &edited->record) != edited->added;
}

static void note_records(struct edits *edits, const struct records *these,
                         const struct records *others, bool added, int64_t now)
{
    FOR_EACH (record, these) {
        if (record->type != TYPE_DS && !records_contain(others, record)) {
            *LIST_ADD(&edits->records) = (struct edited){*record, added, edits->last, now};
        }
    }
}

void edits_add(struct edits *edits, const struct records *before, const struct records *after,
               int64_t now)
{
    LIST_KEEP(&edits->records, edited,
              records_contain(before, &edited->record) == records_contain(after, &edited->record));
    edits->last++;
    note_records(edits, before, after, false, now);
    note_records(edits, after, before, true, now);
    LIST_KEEP(&edits->records, edited,
              edits->records.items + edits->records.count - edited <= MAX_EDITED_RECORDS ||
                  (edited->edit == edits->last && edited->record.type == TYPE_NS));
}

void edits_override(struct edits *edits, const struct change *applied)
{
    LIST_KEEP(&edits->records, edited, !contradicts(applied, edited));
}

static struct heard *find_heard(const struct edits *edits, const struct name *server,
                                const struct address *address)
{
    FOR_EACH (heard, &edits->heard) {
        if (name_equal(&heard->server, server) && address_equal(&heard->address, address)) {
            return heard;
        }
    }
    return NULL;
}

static bool shows_request(const struct observation *answer)
{
    return answer->fault == REASON_NONE && !answer->soa_only;
}

/* A change in which hosts csyncd asks about renews nothing. */
static bool has_other_records(const struct heard *one, const struct heard *other,
                              const struct name *child)
{
    FOR_EACH (record, &one->records) {
        bool comparable =
            one->csync.ns ||
            (record_is_address(record) && records_have_ns(&other->records, child, &record->owner));
        if (comparable && !records_contain(&other->records, record)) {
            return true;
        }
    }
    return false;
}

/* Without soaminimum the record's serial must be ignored (RFC 7477 §2.1.1.1). */
static bool has_higher_serial(const struct heard *was, const struct heard *is)
{
    return is->csync.soa_minimum &&
           (serial_less(was->csync.serial, is->csync.serial) ||
            (!was->csync.soa_minimum && serial_less(was->soa_serial, is->csync.serial)));
}

static bool is_renewed(const struct heard *was, const struct heard *is, const struct name *child)
{
    return !was->has_csync || !is->has_csync || !csync_same_request(&was->csync, &is->csync) ||
           has_higher_serial(was, is) || has_other_records(was, is, child) ||
           has_other_records(is, was, child);
}

static struct heard hear(const struct edits *edits, const struct delegation *delegation,
                         const struct observation *answer)
{
    struct heard is = {
        answer->server,     answer->address,   edits->last,   0,
        answer->soa_serial, answer->has_csync, answer->csync, records_copy(&answer->records)};
    if (is.has_csync && !is.csync.ns) {
        struct records ns = records_find(&delegation->records, &delegation->child, TYPE_NS);
        records_add_all(&is.records, &ns);
    }
    const struct heard *was = find_heard(edits, &answer->server, &answer->address);
    if (was != NULL && is_renewed(was, &is, &delegation->child)) {
        is.newer_than = was->after;
    } else if (was != NULL) {
        /* The serials stay, so that one which falls and rises again renews nothing. */
        is.newer_than = was->newer_than;
        is.soa_serial = was->soa_serial;
        is.csync = was->csync;
    }
    return is;
}

/* A name that has gained an address beside those that were heard is not a new server. */
static int64_t age_at_known_addresses(const struct edits *edits, const struct edits *now,
                                      const struct heard *fresh, const struct name *child)
{
    int64_t newer_than = -1;
    FOR_EACH (other, &now->heard) {
        if (name_equal(&other->server, &fresh->server) && !is_renewed(other, fresh, child) &&
            find_heard(edits, &other->server, &other->address) != NULL &&
            (newer_than < 0 || other->newer_than < newer_than)) {
            newer_than = other->newer_than;
        }
    }
    return newer_than > 0 ? newer_than : 0;
}

void edits_hear(struct edits *edits, const struct delegation *delegation,
                const struct observations *answers)
{
    struct edits now = {0};
    /* Absence renews a request only when all servers prove it. */
    bool is_published = false;
    FOR_EACH (answer, answers) {
        is_published |= shows_request(answer) && answer->has_csync;
    }
    FOR_EACH (answer, answers) {
        const struct heard *was = find_heard(edits, &answer->server, &answer->address);
        bool withdraws_alone = is_published && !answer->has_csync && was != NULL && was->has_csync;
        if (edits->last > 0 && shows_request(answer) && !withdraws_alone) {
            struct heard is = hear(edits, delegation, answer);
            *LIST_ADD(&now.heard) = is;
        }
    }
    FOR_EACH (is, &now.heard) {
        if (find_heard(edits, &is->server, &is->address) == NULL) {
            is->newer_than = age_at_known_addresses(edits, &now, is, &delegation->child);
        }
    }
    /* Those that were not heard follow, the longest ago last. */
    FOR_EACH (was, &edits->heard) {
        if (now.heard.count < MAX_HEARD_SERVERS &&
            find_heard(&now, &was->server, &was->address) == NULL) {
            *LIST_ADD(&now.heard) = *was;
        } else {
            records_free(&was->records);
        }
    }
    free(edits->heard.items);
    edits->heard = now.heard;
}

bool edits_all_heard(const struct edits *edits, const struct observations *servers)
{
    FOR_EACH (server, servers) {
        const struct heard *heard = find_heard(edits, &server->server, &server->address);
        if ((heard != NULL ? heard->after : 0) < edits->last) {
            return false;
        }
    }
    return true;
}

const struct edited *edits_undone_by(const struct edits *edits, const struct observations *answers,
                                     const struct change *change)
{
    int64_t newer_than = edits->last;
    FOR_EACH (answer, answers) {
        const struct heard *heard = find_heard(edits, &answer->server, &answer->address);
        int64_t its = heard != NULL ? heard->newer_than : 0;
        newer_than = shows_request(answer) && its < newer_than ? its : newer_than;
    }
    const struct edited *latest = NULL;
    FOR_EACH (edited, &edits->records) {
        if (edited->edit > newer_than && contradicts(change, edited) &&
            (latest == NULL || edited->edit > latest->edit)) {
            latest = edited;
        }
    }
    return latest;
}

void edits_free(struct edits *edits)
{
    FOR_EACH (heard, &edits->heard) {
        records_free(&heard->records);
    }
    free(edits->heard.items);
    free(edits->records.items);
    *edits = (struct edits){0};
}
