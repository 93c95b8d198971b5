/* Outcomes and reasons. Their names are a public interface; docs/outcomes.md explains them. */
#pragma once

#include <stdbool.h>

#include "policy/base/mem.h"

/* X(identifier, name, what it means) */
#define OUTCOMES(X)                                                                                \
    X(APPLIED, "applied", "The parent now has the records that the child asked for.")              \
    X(WOULD_APPLY, "would-apply",                                                                  \
      "The change passed every check; a dry run, or a parent that only observes, does not apply "  \
      "it.")                                                                                       \
    X(IN_SYNC, "in-sync", "The parent already has the records that the child asks for.")           \
    X(NO_CSYNC, "no-csync", "The child publishes no CSYNC record, so it asks for no change.")      \
    X(PENDING, "pending", "The change waits for a person's approval.")                             \
    X(DEFERRED, "deferred", "Nothing was changed yet; the child will be polled again.")            \
    X(REFUSED, "refused", "Nothing was changed, and nothing will be until the cause is fixed.")    \
    X(SKIPPED, "skipped", "The child was not polled.")                                             \
    X(FAILED, "failed", "The parent could not be changed; this will be tried again.")

/* X(identifier, outcome, name, extended DNS error of RFC 8914, what it means, what to do) */
#define REASONS(X)                                                                                 \
    X(NO_DS, SKIPPED, "no-ds", 0, "The parent has no DS record for the child",                     \
      "sign the zone and have its DS record published")                                            \
    X(LOCKED, SKIPPED, "locked", 15, "The delegation is locked", "ask the registry to unlock it")  \
    X(NOT_ENROLLED, SKIPPED, "not-enrolled", 18,                                                   \
      "The parent polls only domains that have opted in",                                          \
      "ask the registrar or the registry to enrol it")                                             \
    X(PARENT_DATA, SKIPPED, "parent-data", 0, "The parent's own records for the child are faulty", \
      "ask the registry to correct them")                                                          \
    X(BOGUS, REFUSED, "bogus", 6, "An answer failed DNSSEC validation",                            \
      "re-sign the zone with a key that the parent's DS set covers")                               \
    X(INSECURE, REFUSED, "insecure", 5, "An answer cannot be proven Secure",                       \
      "sign every zone involved with a supported algorithm, without opt-out or many iterations")   \
    X(MALFORMED, REFUSED, "malformed", 24, "An answer or record is not well formed",               \
      "correct the record or the server software")                                                 \
    X(LIMIT, REFUSED, "limit", 0, "The child needs more work than one poll may take",              \
      "publish fewer keys, signatures, hosts or addresses, on servers that answer promptly")       \
    X(BAD_ADDRESS, REFUSED, "bad-address", 18, "A name server has a special-purpose address",      \
      "give name servers public addresses only")                                                   \
    X(MULTIPLE_CSYNC, REFUSED, "multiple-csync", 24, "There is more than one CSYNC record",        \
      "publish exactly one")                                                                       \
    X(UNKNOWN_FLAG, REFUSED, "unknown-flag", 21, "The CSYNC record sets an unknown flag",          \
      "set only immediate (1) and soaminimum (2)")                                                 \
    X(UNSUPPORTED_TYPE, REFUSED, "unsupported-type", 21,                                           \
      "The CSYNC record lists an unsupported type", "list only NS, A and AAAA")                    \
    X(SERIAL_REGRESSION, REFUSED, "serial-regression", 24,                                         \
      "A serial is lower than when the child was last processed",                                  \
      "raise the serial, or ask the registry to reset its serial state")                           \
    X(NS_POLICY, REFUSED, "ns-policy", 18, "The NS set does not meet the parent's policy",         \
      "correct the child's NS set")                                                                \
    X(MISSING_GLUE, REFUSED, "missing-glue", 24, "An in-domain name server would have no address", \
      "publish an A or AAAA record for it and list that type in the CSYNC record")                 \
    X(NS_IS_ALIAS, REFUSED, "ns-is-alias", 24, "An NS name is a CNAME or lies under a DNAME",      \
      "put the server's real name in the NS set")                                                  \
    X(REJECTED, REFUSED, "rejected", 18, "This exact change was rejected",                         \
      "publish other records, or ask the registry to reset the child")                             \
    X(OTHER_HOLDER, REFUSED, "other-holder", 18,                                                   \
      "The domain may have changed hands since the change that is to be reverted",                 \
      "have its registrar change the delegation, if its present holder wants that")                \
    X(UNREACHABLE, DEFERRED, "unreachable", 22, "A name server gave no usable answer",             \
      "make it answer for the zone over TCP, or wait until csyncd goes on without it")             \
    X(SERIAL_CHANGED, DEFERRED, "serial-changed", 14, "The zone kept changing while it was read",  \
      "hold the serial still for a few seconds")                                                   \
    X(BELOW_SOA_MINIMUM, DEFERRED, "below-soa-minimum", 14,                                        \
      "The zone's serial is below the CSYNC record's",                                             \
      "raise the zone's serial or lower the record's")                                             \
    X(INCONSISTENT, DEFERRED, "inconsistent", 24, "The name servers disagree",                     \
      "publish the same CSYNC, NS and address records on all of them")                             \
    X(WOULD_BREAK, DEFERRED, "would-break", 22, "The new delegation would not work",               \
      "have every new server serve the signed zone first")                                         \
    X(CHANGE_LIMIT, DEFERRED, "change-limit", 14, "The parent's hourly change limit is reached",   \
      "wait for the next poll")                                                                    \
    X(PARENT_CONFLICT, DEFERRED, "parent-conflict", 14,                                            \
      "The parent's records changed during the poll", "wait for the next poll")                    \
    X(PARENT_PENDING, DEFERRED, "parent-pending", 14,                                              \
      "The registry has accepted the change for later", "wait until the registry carries it out")  \
    X(APPROVAL_REQUIRED, PENDING, "approval-required", 0, "The change needs approval",             \
      "approve it with the child's token or ask the registry to")                                  \
    X(PARENT_CHANGED, PENDING, "parent-changed", 0,                                                \
      "The change would undo a newer edit of the delegation",                                      \
      "remove the CSYNC record if it is left over; otherwise approve the change, or renew the "    \
      "request: set soaminimum and raise the record's serial, or withdraw the record until a "     \
      "poll has seen that")                                                                        \
    X(PARENT_UNREACHABLE, FAILED, "parent-unreachable", 23, "The parent could not be reached",     \
      "wait for the next poll")                                                                    \
    X(PARENT_REFUSED, FAILED, "parent-refused", 0, "The parent refused the change",                \
      "ask the registry to look into it")

#define AS_OUTCOME(identifier, ...) OUTCOME_##identifier,
#define AS_REASON(identifier, ...) REASON_##identifier,

enum outcome {
    OUTCOME_NONE,
    OUTCOMES(AS_OUTCOME) OUTCOME_COUNT
};

enum reason {
    REASON_NONE,
    REASONS(AS_REASON) REASON_COUNT
};

#define MAX_DETAIL 1024
#define MAX_ADVICE 252

/* Zeroed, it says that nothing stands in the way so far. */
struct verdict {
    enum outcome outcome;
    enum reason reason;
    char detail[MAX_DETAIL];
};

/* The names of OUTCOME_NONE and REASON_NONE are NULL, and an unknown name gives them. */
const char *outcome_name(enum outcome outcome);
const char *outcome_meaning(enum outcome outcome);
enum outcome outcome_from_name(const char *name);
const char *reason_name(enum reason reason);
const char *reason_meaning(enum reason reason);
const char *reason_remedy(enum reason reason);
unsigned reason_extended_error(enum reason reason);
enum outcome reason_outcome(enum reason reason);
enum reason reason_from_name(const char *name);

/* An outcome without a reason, with its meaning as the detail. */
void verdict_set(struct verdict *verdict, enum outcome outcome);

/* The detail becomes one sentence: the given cause, then the reason's remedy. Returns false, so
 * that a rule can end with it. */
bool verdict_stop(struct verdict *verdict, enum reason reason, const char *format, ...)
    PRINTF_LIKE(3);

/* Likewise, with advice that fits the cause better than the reason's remedy, or NULL. */
bool verdict_advise(struct verdict *verdict, enum reason reason, const char *advice,
                    const char *format, ...) PRINTF_LIKE(4);
