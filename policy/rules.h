/* The single rules that policy_decide calls. Each returns true to go on, or false after setting
 * the verdict. Only policy/ includes this. */
#pragma once

#include "policy/facts.h"

/* rules_servers.c: what the servers said. */
bool rule_answers_are_sound(const struct facts *facts, struct verdict *verdict);
bool rule_denials_hold(const struct facts *facts, struct verdict *verdict);
bool rule_servers_answered(const struct facts *facts, struct verdict *verdict);
bool rule_servers_agree_on_csync(const struct facts *facts, struct verdict *verdict);
bool rule_serials_pass(const struct facts *facts, struct verdict *verdict);
bool rule_servers_agree_on_data(const struct facts *facts, struct verdict *verdict);

/* rules_change.c: whether the delegation would still be good. */
bool rule_ns_set_meets_policy(const struct facts *facts, struct decision *decision);
bool rule_glue_is_public(const struct facts *facts, struct decision *decision);
bool rule_hosts_are_not_aliases(const struct facts *facts, struct decision *decision);
bool rule_hosts_keep_glue(struct decision *decision);
bool rule_parent_can_take_glue(const struct facts *facts, struct decision *decision);
bool rule_new_servers_work(const struct facts *facts, struct decision *decision);

/* rules_neighbours.c: whether resolvers could still find the child. */
bool rule_new_hosts_exist(const struct facts *facts, struct decision *decision);
bool rule_some_host_is_findable(const struct facts *facts, const struct names *working,
                                struct decision *decision); /* or it sets `untraced` */
bool rule_child_stays_findable(const struct facts *facts, struct decision *decision); /* likewise */

/* rules_consent.c: whether the change may be made, and now. */
bool rule_not_rejected(const struct facts *facts, struct decision *decision);
bool rule_has_consent(const struct facts *facts, struct decision *decision);
bool rule_within_change_limit(const struct facts *facts, struct decision *decision);
