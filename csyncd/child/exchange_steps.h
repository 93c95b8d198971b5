/* What exchange_apex.c and exchange_hosts.c share. Nothing else includes this. */
#pragma once

#include "csyncd/child/exchange.h"

typedef void exchange_taker(struct exchange *exchange, const struct message *answers);

/* Adds a question to the next round, whose answers go to `take`. */
void exchange_ask(struct exchange *exchange, const struct name *name, uint16_t type,
                  exchange_taker *take);

/* Ends the exchange. `advice` may be NULL. Returns false. */
bool exchange_fail(struct exchange *exchange, enum reason fault, const char *advice,
                   const char *format, ...) PRINTF_LIKE(4);

/* Validates an answer; one without authority gets REASON_UNREACHABLE. The caller frees it. */
bool exchange_validate(struct exchange *exchange, const struct message *answer,
                       struct validation *validation);

/* Adds a validated set to `records`, or fails the exchange if that cannot be done. */
bool exchange_collect(struct exchange *exchange, const struct validation *validation, size_t limit,
                      struct records *records);

/* exchange_hosts.c: asks for the hosts' addresses, and in the end calls exchange_close. */
void exchange_ask_addresses(struct exchange *exchange);

void exchange_close(struct exchange *exchange);
