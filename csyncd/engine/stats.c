#include "csyncd/engine/stats.h"

const int64_t HISTOGRAM_BOUNDS[HISTOGRAM_BUCKETS] = {10,   50,   100,  250,   500,
                                                     1000, 2500, 5000, 15000, 60000};

void histogram_add(struct histogram *histogram, int64_t ms)
{
    size_t bucket = 0;
    while (bucket < HISTOGRAM_BUCKETS && ms > HISTOGRAM_BOUNDS[bucket]) {
        bucket++;
    }
    histogram->buckets[bucket]++;
    histogram->sum_ms += ms;
}
