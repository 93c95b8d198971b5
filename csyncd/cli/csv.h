/* JSON objects as rows of CSV on standard output. */
#pragma once

#include <jansson.h>

/* The members that `columns` names, up to its NULL. Without an object, the header. */
void csv_print(const char *const *columns, const json_t *object);
