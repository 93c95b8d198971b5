/* The sources and backends that a configuration can name. */
#include "csyncd/parent/primary/transfer.h"
#include "csyncd/parent/primary/update.h"

struct source *source_open(const struct parent_config *parent, const struct cancel *cancel)
{
    switch (parent->source) {
    case SOURCE_TRANSFER:
        return transfer_source_open(parent, cancel);
    default:
        return NULL;
    }
}

struct backend *backend_open(const struct parent_config *parent, const struct cancel *cancel)
{
    switch (parent->backend) {
    case BACKEND_UPDATE:
        return update_backend_open(parent, cancel);
    default:
        return NULL;
    }
}
