#include "csyncd/service/common/suggest.h"

#include <stdio.h>
#include <string.h>

#include "db/audit.h"
#include "db/children.h"

static bool find_enclosing(struct db *db, const struct name *name, struct name *found)
{
    struct db_child child;
    for (unsigned labels = name_labels(name); labels > 0; labels--) {
        *found = name_suffix(name, labels);
        if (db_child_find(db, found, &child)) {
            return true;
        }
    }
    return false;
}

bool suggest_child(struct db *db, const struct name *name, struct name *suggested)
{
    /* A name may hold a slash (RFC 2317), so only a second try takes one for a path's start. */
    struct name_text text = name_format(name);
    text.text[strcspn(text.text, "/")] = '\0';
    struct name host;
    return (find_enclosing(db, name, suggested) ||
            (name_parse(&host, text.text) && find_enclosing(db, &host, suggested))) &&
           !name_equal(suggested, name);
}

struct suggestion suggest_format(struct db *db, const struct name *name)
{
    struct suggestion out = {""};
    struct name suggested;
    if (suggest_child(db, name, &suggested)) {
        snprintf(out.text, sizeof(out.text), " (did you mean %s?)",
                 name_format_dotless(&suggested).text);
    }
    return out;
}

bool suggest_is_known(struct db *db, const struct name *name, struct error *remark)
{
    struct db_child child;
    return db_child_find(db, name, &child) || db_audit_has_child(db, name) ||
           error_set(remark,
                     "no such child as %s was ever known, as far as the inventory and the audit "
                     "log show%s",
                     NAME_TEXT(name), SUGGESTION_TEXT(db, name));
}
