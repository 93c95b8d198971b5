/* A parent's registrations file, as a source of registration records. */
#pragma once

#include "csyncd/parent/common/source.h"

/* Without a file, it is empty. Both arguments must outlive it. */
struct source *registrations_open(const struct parent_config *parent, const struct cancel *cancel);
