/* The operator's settings on which a decision depends. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The most name servers that max-ns can allow. */
#define MAX_NS 32

/* Which changes wait for whose approval. */
enum approval {
    APPROVAL_BY_FLAG,
    APPROVAL_ALWAYS,      /* whatever the immediate flag */
    APPROVAL_BY_OPERATOR, /* likewise, and nobody else can give it */
};

/* Durations are in milliseconds. */
struct policy_settings {
    bool observe; /* nothing is written */
    bool opt_in;
    enum approval approval;
    bool allow_private_addresses;
    bool allow_sha1;
    bool ipv4;
    bool ipv6;
    int64_t min_ns;
    int64_t max_ns;
    int64_t max_changes_per_hour; /* 0 for no limit */
    int64_t unreachable_grace;
    int64_t approval_lifetime;
};
