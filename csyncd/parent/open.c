#include "csyncd/parent/open.h"

#include "csyncd/parent/common/damage.h"
#include "csyncd/parent/epp/epp.h"
#include "csyncd/parent/powerdns/powerdns.h"
#include "csyncd/parent/primary/transfer.h"
#include "csyncd/parent/primary/update.h"
#include "csyncd/parent/rest/rest.h"
#include "csyncd/parent/zonefile/file.h"

static struct source *open_kind(const struct parent_config *parent, const struct cancel *cancel)
{
    switch (parent->source) {
    case SOURCE_FILE:
        return file_source_open(parent, cancel);
    case SOURCE_POWERDNS:
        return powerdns_source_open(parent, cancel);
    case SOURCE_REST:
        return rest_source_open(parent, cancel);
    default:
        return transfer_source_open(parent, cancel);
    }
}

struct source *source_open(const struct parent_config *parent, const struct cancel *cancel)
{
    return damage_watch(open_kind(parent, cancel), &parent->zone);
}

struct backend *backend_open(const struct parent_config *parent, const struct cancel *cancel)
{
    switch (parent->backend) {
    case BACKEND_POWERDNS:
        return powerdns_backend_open(parent, cancel);
    case BACKEND_REST:
        return rest_backend_open(parent, cancel);
    case BACKEND_EPP:
        return epp_backend_open(parent, cancel);
    default:
        return update_backend_open(parent, cancel);
    }
}
