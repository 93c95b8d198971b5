/* The lists that the API and the console page through. All need a token. */
#pragma once

#include "csyncd/service/http/request.h"

#define MAX_PAGE_SIZE 1000

/* Each gives a new {"entries": […], "next": cursor or null} for the request's parameters, with
 * `page_size` entries unless it has a "limit". A "note" may join them. NULL follows a refusal. */
json_t *list_audit(struct request *request, int64_t page_size, bool newest_first);
json_t *list_pending(struct request *request, int64_t page_size);
json_t *list_children(struct request *request, int64_t page_size);
