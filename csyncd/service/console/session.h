/* The console's cookie, which holds a secret. Anyone who is shown a form gets one, and the form
 * carries a value derived from it, which another site cannot know. Signing in replaces it with one
 * that the database ties to a token. */
#pragma once

#include "csyncd/service/http/request.h"

/* Sets the request's cookie, and its token if the cookie is a live session's. */
void session_identify(struct request *request);

/* What a form's field "proof" must hold. It sets a cookie if there is none. */
struct digest_text session_proof(struct request *request);

/* Reads a posted form, and refuses it unless it came from one of the console's own pages. */
bool session_check_form(struct request *request);

/* False unless `presented` is a valid token. It refuses the request only past a limit. */
bool session_begin(struct request *request, const char *presented);
void session_end(struct request *request);
