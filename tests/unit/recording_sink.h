/* A source's sink that writes down what it is given. */
#pragma once

#include "csyncd/parent/common/source.h"

struct recording_sink {
    struct source_sink sink;
    struct buffer calls;     /* such as "whole +a.example./NS -b.example./A"; the caller frees it */
    bool (*on_record)(void); /* optional; its result is the sink's */
};

struct recording_sink recording_sink_make(void);
