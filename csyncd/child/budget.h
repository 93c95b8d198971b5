/* What the exchanges with one child may use, and the memory that all polls share. Any thread may
 * spend from a budget. */
#pragma once

#include <stdatomic.h>

#include "csyncd/util/mailbox.h"
#include "policy/model/settings.h"

#define MAX_CHILD_BYTES (INT64_C(2) << 20)
#define MAX_CHILD_EXCHANGES 1024
#define MAX_CHILD_SIGNATURES 8192

/* Polls that keep to this much are never refused, so large children cannot starve small ones. */
#define SMALL_POLL_MEMORY (INT64_C(64) << 10)

/* A poll that is refused gives up what it has, and waits until it can start again with right of
 * way. Then it is not refused, so no child is asked more than twice. */
struct poll_memory {
    int64_t limit;
    _Atomic int64_t used;
};

struct network;

struct budget {
    struct network *network;
    const struct policy_settings *settings;
    struct poll_memory *memory;
    bool urgent;
    bool has_right_of_way;
    int64_t started; /* on the steady clock */
    _Atomic int64_t bytes_left;
    _Atomic int64_t exchanges_left;
    _Atomic int64_t signatures_left;
    _Atomic int64_t memory_held;
    atomic_bool starved; /* it was refused memory, so its observations mean nothing */
};

/* Whether a poll may begin, and how many may have right of way at once. */
bool poll_memory_has_room(const struct poll_memory *memory);
int64_t poll_memory_rights_of_way(const struct poll_memory *memory);

/* Starts the limits afresh. Memory is held until budget_release. */
void budget_start(struct budget *budget);
bool budget_take_memory(struct budget *budget, int64_t bytes);
void budget_release(struct budget *budget);
