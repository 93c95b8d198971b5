/* The part of a child's page that says what its last poll found, and why. */
#pragma once

#include "csyncd/service/http/request.h"
#include "db/children.h"

void explain_result(struct request *request, const struct db_child *child, const json_t *result);
