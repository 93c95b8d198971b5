#include "csyncd/child/budget.h"

#include "csyncd/util/clock.h"

/* Large polls may fill a quarter of the limit, and those with right of way another. The rest is for
 * small ones, and for the answers that are on their way when a poll is refused. */
static int64_t large_share(const struct poll_memory *memory)
{
    return memory->limit / 4;
}

bool poll_memory_has_room(const struct poll_memory *memory)
{
    return memory->used < 3 * large_share(memory);
}

int64_t poll_memory_rights_of_way(const struct poll_memory *memory)
{
    /* A poll has the child's limit once for the present servers, and once for the new. */
    int64_t polls = large_share(memory) / (2 * MAX_CHILD_BYTES);
    return polls > 1 ? polls : 1;
}

void budget_start(struct budget *budget)
{
    budget->started = clock_steady_ms();
    budget->bytes_left = MAX_CHILD_BYTES;
    budget->exchanges_left = MAX_CHILD_EXCHANGES;
    budget->signatures_left = MAX_CHILD_SIGNATURES;
}

bool budget_take_memory(struct budget *budget, int64_t bytes)
{
    int64_t held = atomic_fetch_add(&budget->memory_held, bytes) + bytes;
    int64_t used = atomic_fetch_add(&budget->memory->used, bytes) + bytes;
    if (held > SMALL_POLL_MEMORY && used > large_share(budget->memory) &&
        !budget->has_right_of_way) {
        budget->starved = true;
    }
    return !budget->starved;
}

void budget_release(struct budget *budget)
{
    if (budget->memory != NULL) {
        budget->memory->used -= atomic_exchange(&budget->memory_held, 0);
    }
}
