/* The decision on one child: a pure function of what was seen, stored and set. */
#pragma once

#include "policy/facts.h"

/* Whether the child is to be asked at all. If not, the verdict says why. */
bool policy_admits(const struct delegation *delegation, struct verdict *verdict);

void policy_decide(const struct facts *facts, struct decision *decision);

/* Decides on decision->change as the undoing of an earlier change, whose servers are not asked. */
void policy_decide_revert(const struct facts *facts, struct decision *decision);
