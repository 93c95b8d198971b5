/* A registry that implements docs/registry-api.yaml, as a source and as a backend. */
#pragma once

#include "csyncd/parent/common/backend.h"
#include "csyncd/parent/common/source.h"

#define REST_KEY_PREFIX "Authorization: Bearer "

struct source *rest_source_open(const struct parent_config *parent, const struct cancel *cancel);
struct backend *rest_backend_open(const struct parent_config *parent, const struct cancel *cancel);
