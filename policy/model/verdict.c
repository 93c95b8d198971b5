#include "policy/model/verdict.h"

#include <stdio.h>
#include <string.h>

#define OUTCOME_ROW(identifier, ...) [OUTCOME_##identifier] = {__VA_ARGS__},
#define REASON_ROW(identifier, outcome, ...)                                                       \
    [REASON_##identifier] = {OUTCOME_##outcome, __VA_ARGS__},

static const struct {
    const char *name;
    const char *meaning;
} OUTCOME_TABLE[OUTCOME_COUNT] = {OUTCOMES(OUTCOME_ROW)};

static const struct {
    enum outcome outcome;
    const char *name;
    unsigned extended_error;
    const char *meaning;
    const char *remedy;
} REASON_TABLE[REASON_COUNT] = {REASONS(REASON_ROW)};

const char *outcome_name(enum outcome outcome)
{
    return OUTCOME_TABLE[outcome].name;
}

const char *outcome_meaning(enum outcome outcome)
{
    return OUTCOME_TABLE[outcome].meaning;
}

enum outcome outcome_from_name(const char *name)
{
    for (enum outcome outcome = OUTCOME_NONE + 1; name && outcome < OUTCOME_COUNT; outcome++) {
        if (strcmp(name, outcome_name(outcome)) == 0) {
            return outcome;
        }
    }
    return OUTCOME_NONE;
}

const char *reason_name(enum reason reason)
{
    return REASON_TABLE[reason].name;
}

const char *reason_meaning(enum reason reason)
{
    return REASON_TABLE[reason].meaning;
}

const char *reason_remedy(enum reason reason)
{
    return REASON_TABLE[reason].remedy;
}

unsigned reason_extended_error(enum reason reason)
{
    return REASON_TABLE[reason].extended_error;
}

enum outcome reason_outcome(enum reason reason)
{
    return REASON_TABLE[reason].outcome;
}

enum reason reason_from_name(const char *name)
{
    for (enum reason reason = REASON_NONE + 1; name && reason < REASON_COUNT; reason++) {
        if (strcmp(name, reason_name(reason)) == 0) {
            return reason;
        }
    }
    return REASON_NONE;
}

void verdict_set(struct verdict *verdict, enum outcome outcome)
{
    verdict->outcome = outcome;
    verdict->reason = REASON_NONE;
    snprintf(verdict->detail, sizeof(verdict->detail), "%s", outcome_meaning(outcome));
}

bool verdict_stop(struct verdict *verdict, enum reason reason, const char *format, ...)
{
    char cause[MAX_DETAIL];
    FORMAT_INTO(cause, format);
    return verdict_advise(verdict, reason, NULL, "%s", cause);
}

bool verdict_advise(struct verdict *verdict, enum reason reason, const char *advice,
                    const char *format, ...)
{
    char cause[MAX_DETAIL - MAX_ADVICE - 4];
    FORMAT_INTO(cause, format);
    verdict->outcome = reason_outcome(reason);
    verdict->reason = reason;
    snprintf(verdict->detail, sizeof(verdict->detail), "%s; %s.", cause,
             advice != NULL ? advice : reason_remedy(reason));
    return false;
}
