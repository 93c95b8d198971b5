/* What the engine counts. The engine writes it and any thread reads it; it outlives reloads. */
#pragma once

#include "csyncd/store/store.h"
#include "policy/model/verdict.h"

#define HISTOGRAM_BUCKETS 10
#define MAX_WAITING_TRIGGERS 10000

/* The upper bounds of the buckets, in milliseconds. */
extern const int64_t HISTOGRAM_BOUNDS[HISTOGRAM_BUCKETS];

struct histogram {
    /* Not cumulative. The last counts what exceeds every bound. */
    _Atomic int64_t buckets[HISTOGRAM_BUCKETS + 1];
    _Atomic int64_t sum_ms;
};

/* Zeroed, it is ready. */
struct engine_stats {
    _Atomic int64_t results[OUTCOME_COUNT][REASON_COUNT];
    struct histogram poll_duration;
    struct histogram backend_duration;
    _Atomic int64_t polls_in_flight;
    _Atomic int64_t triggers_waiting;
    _Atomic int64_t queue_lag_ms; /* how late the routine poll that started last was */
    struct store_health database;
    _Atomic int64_t heartbeat; /* the steady clock when the engine last went round its loop */
};

void histogram_add(struct histogram *histogram, int64_t ms);
