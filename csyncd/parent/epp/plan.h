/* The commands that finish or undo a change. No I/O.
 *
 * Nothing in EPP spans commands. So the steps follow from the journalled change and the registry's
 * present state alone, whatever was sent before, and the delegation works after each of them:
 *   1. hosts that are to join get their addresses, and hosts that stay gain their new ones
 *   2. one domain:update swaps the NS set
 *   3. hosts that stay lose their old addresses
 * Hosts that left are deleted by a second plan, from a state that shows whether others use them. */
#pragma once

#include "csyncd/parent/epp/state.h"

enum epp_step_kind {
    EPP_CREATE_HOST,
    EPP_UPDATE_HOST,
    EPP_DELETE_HOST,
    EPP_UPDATE_DOMAIN,
};

/* Addresses for a host. NS records for the domain, with addresses if hosts are attributes. */
struct epp_step {
    enum epp_step_kind kind;
    struct name object;
    struct records add;
    struct records remove;
};

struct epp_plan {
    struct epp_step *items;
    size_t count;
};

/* Addresses, and which host objects exist. */
struct epp_layout {
    struct records records;
    struct names hosts;
};

struct epp_layout epp_layout_of(const struct epp_state *state);
void epp_layout_free(struct epp_layout *layout);

/* What can be known of the layout before the change, once some steps may have been taken. */
struct epp_layout epp_layout_before(const struct change *change, const struct epp_state *state);

/* Whether the change's own steps, forward or back, can have led to this state. */
bool epp_is_on_the_way(const struct change *change, const struct epp_state *state);

/* Whether the delegation has all that the change keeps and nothing foreign to it, as after steps
 * of which the registry took any part. An attribute that gets other addresses may be missing. */
bool epp_is_between(const struct change *change, const struct epp_state *state);

/* Whether the state is what a registry with host attributes leaves if it carries out an update's
 * `add` before its `rem`: the hosts that were to get other addresses are gone. */
bool epp_lost_readded_hosts(const struct change *change, const struct epp_state *state);

struct epp_plan epp_plan_finish(const struct change *change, const struct epp_state *state);

enum epp_undo {
    EPP_UNDO_HOSTS, /* whole steps, but not the NS set */
    EPP_UNDO_STEPS,
    EPP_UNDO_PARTS, /* parts of steps too */
};

/* Back to `origin`, leaving alone what someone else has edited. */
struct epp_plan epp_plan_undo(const struct change *change, const struct epp_state *state,
                              const struct epp_layout *origin, enum epp_undo extent);

/* For a registry that refuses a host's old and new addresses side by side. Makes one step of this
 * update and the plan's later one of the same host; false if there is none. */
bool epp_plan_join(struct epp_plan *plan, struct epp_step *step);

void epp_plan_free(struct epp_plan *plan);
