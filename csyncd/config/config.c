#include "csyncd/config/config.h"

const struct parent_config *config_parent_of(const struct config *config, const struct name *child)
{
    const struct parent_config *deepest = NULL;
    FOR_EACH (parent, &config->parents) {
        if (name_is_below(child, &parent->zone) &&
            (deepest == NULL || parent->zone.size > deepest->zone.size)) {
            deepest = parent;
        }
    }
    return deepest;
}
