/* Learns what the server in use has by trying prerequisites, since no query shows all glue. */
#pragma once

#include "csyncd/parent/common/read_back.h"
#include "csyncd/parent/primary/primary.h"

/* As a read_back's `look`. It makes out sets that consist of the change's own records. */
enum parent_status update_survey(struct primary *primary, const struct change *change,
                                 struct sighting *sighting, struct error *error);

/* After a prerequisite of the change has failed: tells in `error` which, and the likely cause. */
void update_survey_conflict(struct primary *primary, const struct change *change,
                            struct error *error);
