/* A change as a script for nsupdate(1). */
#pragma once

#include "csyncd/config/config.h"
#include "policy/model/change.h"

/* Appends the same prerequisites and updates that the update backend sends, ending in "send". */
void update_script(const struct parent_config *parent, const struct change *change,
                   struct buffer *script);
