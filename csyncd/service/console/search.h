/* The form above a list, and the way to its next page. Fields show what the request has. */
#pragma once

#include "csyncd/service/http/request.h"

/* The form has a field for the registrar if the reader sees more than one. */
void search_open(struct request *request, const char *path);
void search_close(struct request *request);

void search_text(struct request *request, const char *label, const char *name, const char *hint);
void search_outcome(struct request *request);
void search_reason(struct request *request);

/* Shows the refusal or the note that goes with a page of a list, which may be NULL, and `nothing`
 * if it is empty. Returns its entries if there are any. */
const json_t *search_entries(struct request *request, const json_t *page, const char *nothing);

/* A link with the same filters, if a page follows. */
void search_next(struct request *request, const char *path, const json_t *page, const char *label);
