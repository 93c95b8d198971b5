/* The support desk's part of a child's page. */
#pragma once

#include "csyncd/service/http/request.h"

/* From the child's result with its standing: what was just done, and whether it is locked. */
void desk_write_notices(struct request *request, const struct name *child, const json_t *result);

/* The forms to lock, unlock and reset it, as far as the reader may. */
void desk_write_forms(struct request *request, const struct name *child);
