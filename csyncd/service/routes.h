/* Every path of the API and the console, and the steps that all requests go through. */
#pragma once

#include "csyncd/service/http/request.h"

/* Leaves the reply in the request. `path` is still percent-encoded. */
void routes_serve(struct request *request, const char *method, const char *path);
