/* What reading.c and reading_hosts.c share. Nothing else includes this. */
#pragma once

#include "csyncd/scan/reading.h"

typedef void reading_taker(struct reading *reading, const struct message *answers);

/* Adds a question to the next round, whose answers go to `take`. */
void reading_ask(struct reading *reading, const struct name *name, uint16_t type,
                 reading_taker *take);

/* Ends the reading. Returns false. */
bool reading_fail(struct reading *reading, enum reason fault, const char *format, ...)
    PRINTF_LIKE(3);

/* Validates an answer; one without authority gets REASON_UNREACHABLE. The caller frees it. */
bool reading_validate(struct reading *reading, const struct message *answer,
                      struct validation *validation);

/* Adds a validated set to `records`, or fails the reading if that cannot be done. */
bool reading_collect(struct reading *reading, const struct validation *validation, size_t limit,
                     struct records *records);

/* reading_hosts.c: asks for the hosts' addresses, and in the end calls reading_close. */
void reading_ask_addresses(struct reading *reading);

void reading_close(struct reading *reading);
