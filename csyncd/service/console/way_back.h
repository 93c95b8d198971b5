/* Signing in ends at the page that was asked for, which travels in the parameter "next". */
#pragma once

#include "csyncd/service/http/request.h"

/* Notes this path, with the request's parameters, as the page to come back to. */
void way_back_keep(struct request *request, const char *path);

/* The address of the sign-in page, with the page that was noted. The caller frees it. */
char *way_back_sign_in(const struct request *request);

/* Where "next" leads if that is on this site, and else the overview. */
const char *way_back_asked(const struct request *request);
