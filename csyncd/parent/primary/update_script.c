#include "csyncd/parent/primary/update_script.h"

#include <inttypes.h>

#include "csyncd/parent/primary/update_plan.h"

static void write_step(const struct update_step *step, struct buffer *script)
{
    static const char *const COMMANDS[] = {
        [UPDATE_REQUIRE] = "prereq yxrrset",
        [UPDATE_REQUIRE_ABSENT] = "prereq nxrrset",
        [UPDATE_DELETE_SET] = "update delete",
        [UPDATE_ADD] = "update add",
    };
    const struct record *record = &step->record;
    buffer_printf(script, "%s %s", COMMANDS[step->action], NAME_TEXT(&record->owner));
    if (step->action == UPDATE_ADD) {
        buffer_printf(script, " %" PRIu32, record->ttl);
    }
    buffer_printf(script, " IN %s", TYPE_TEXT(record->type));
    if (step->action == UPDATE_REQUIRE || step->action == UPDATE_ADD) {
        buffer_printf(script, " %s", RECORD_DATA_TEXT(record));
    }
    buffer_add_u8(script, '\n');
}

void update_script(const struct parent_config *parent, const struct change *change,
                   struct buffer *script)
{
    if (parent->primaries.count > 0) {
        const struct endpoint *server = parent->primaries.items;
        buffer_printf(script, "server %s %u\n", ADDRESS_TEXT(&server->address), server->port);
    }
    buffer_printf(script, "zone %s\n", NAME_TEXT(&parent->zone));
    struct update_plan plan = update_plan_change(change);
    FOR_EACH (step, &plan) {
        write_step(step, script);
    }
    free(plan.items);
    buffer_printf(script, "send\n");
}
