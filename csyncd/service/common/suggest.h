/* What someone may have meant by a name that is no child. It is only ever shown, not acted on.
 * Each function runs in the caller's transaction. */
#pragma once

#include "csyncd/util/error.h"
#include "db/db.h"
#include "policy/model/name.h"

/* The child that encloses the name, or the name without a path that follows it. */
bool suggest_child(struct db *db, const struct name *name, struct name *suggested);

struct suggestion {
    char text[sizeof(struct name_text) + sizeof(" (did you mean ?)")];
};

/* Like " (did you mean shop.example?)", or "". Valid until the end of the enclosing expression. */
#define SUGGESTION_TEXT(db, name) (suggest_format(db, name).text)
struct suggestion suggest_format(struct db *db, const struct name *name);

/* Whether the inventory or the audit log has the name. If not, `remark` says so. */
bool suggest_is_known(struct db *db, const struct name *name, struct error *remark);
