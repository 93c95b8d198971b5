/* A rate limit for each of any number of keys, in fixed memory. Any thread may use it. */
#pragma once

#include "policy/model/address.h"

struct limiter;

/* Each key gets `per_minute` turns a minute, which may all be taken at once; 0 is no limit. */
struct limiter *limiter_new(int64_t per_minute);
void limiter_free(struct limiter *limiter);

/* Takes a turn and gives 0, or gives the milliseconds until there is one. `now` is the steady
 * clock. When memory is short, the keys that have used least are forgotten first. */
int64_t limiter_take(struct limiter *limiter, const void *key, size_t size, int64_t now);

/* What one party controls: an IPv4 address, or the /56 around an IPv6 one. */
struct address limiter_source(const struct address *address);
