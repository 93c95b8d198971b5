/* A list of domains, as someone saves it. */
#pragma once

#include "policy/model/name.h"

#define MAX_NAMES_IN_FILE 1000000

/* Adds the name in the first cell of each line, but for blank lines, # comments and a header. The
 * path "-" is standard input. False, with the cause logged, if one is no name. */
bool name_file_read(const char *path, struct names *names);
