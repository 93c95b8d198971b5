/* The bounds on the work that a server can cause. docs/validation.md lists them. */
#pragma once

/* For one DNSKEY set. */
#define MAX_KEYS 64
#define MAX_DS_MISMATCHES 4

/* For one record set. Each key that shares a signature's tag is an attempt of its own. */
#define MAX_SET_SIGNATURES 8

/* For one answer. */
#define MAX_ANSWER_RECORDS 512
#define MAX_ANSWER_SIGNATURES 32
#define MAX_ANSWER_HASHES 40

/* For one exchange: room for 100 answers that each hold a SOA and three NSEC3 records. */
#define MAX_EXCHANGE_SIGNATURES 512
#define MAX_EXCHANGE_HASHES 1024

/* Beyond this, a proof is insecure (RFC 9276 §3.2). */
#define MAX_NSEC3_ITERATIONS 150
