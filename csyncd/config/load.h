/* Reading the configuration file. */
#pragma once

#include "csyncd/config/config.h"

/* NULL on failure, with file, line and cause. A file without a parent is valid. */
struct config *config_load(const char *path, enum config_secrets secrets, struct error *error);

/* Likewise from an open file, which stays the caller's. */
struct config *config_read(struct textfile *file, enum config_secrets secrets, struct error *error);

/* Every setting at its default, and no parent. */
struct config *config_defaults(void);

void config_free(struct config *config);
