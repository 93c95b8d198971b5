/* What follows a write that was sent whole, in one request, and accepted. */
#pragma once

#include "csyncd/parent/common/backend.h"

/* What a backend finds in the parent. Zeroed, it is empty. */
struct sighting {
    struct records records; /* NS, DS and glue, perhaps more than the change covers */
    bool has_new_ds;        /* the DS set has a record that is not in `records` */
    bool pending;
};

struct read_back {
    /* PARENT_CONFLICT if the parent has records that it cannot make out. */
    enum parent_status (*look)(struct backend *backend, const struct change *change,
                               struct sighting *sighting, struct error *error);
    /* A `write` that does not read back. */
    enum parent_status (*send)(struct backend *backend, const struct change *change,
                               const char *key, struct error *error);
    bool may_keep_hosts; /* the glue of a host that left the NS set does not count */
};

/* Ends such a write: PARENT_OK, PARENT_PENDING, PARENT_LOST_DS, PARENT_PARTIAL after undoing the
 * part, or else PARENT_IN_DOUBT.
 *
 * This is only for the moment after a write. Later, what looks like a part may as well be the
 * registrar's edit, and fewer DS records the end of a key roll. */
enum parent_status read_back(struct backend *backend, const struct read_back *how,
                             const struct change *change, const char *key, struct error *error);

/* Ends a `recover`: as compare_sides, but PARENT_LOST_DS if the change is there and no DS is. */
enum parent_status read_back_later(struct backend *backend, const struct change *change,
                                   const struct records *present, struct error *error);
