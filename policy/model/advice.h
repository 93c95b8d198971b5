/* What to do about a cause, where the remedy of its reason does not fit. Each finishes the detail
 * of a result, and names the registry where the fault may be the registry's. */
#pragma once

#define ADVICE_UNSIGNED "have this server serve the signed zone"
#define ADVICE_NO_ANCHOR                                                                           \
    "publish and sign with a key that the DS set names, or have the registrar replace the DS set"
#define ADVICE_UNUSABLE_DS                                                                         \
    "have the registrar publish a DS record with a supported algorithm and digest"
#define ADVICE_EXPIRED "re-sign the zone, and see that this server gets the new signatures"
#define ADVICE_EARLY                                                                               \
    "check the signer's clock, and if that is right, have the registry check its own"
#define ADVICE_MISMATCH "have the server give the records as they were signed, or re-sign the zone"
#define ADVICE_ALGORITHM "sign with a supported algorithm, such as 13"
#define ADVICE_KEY_SIZE "roll over to an RSA key of 2048 to 4096 bits, or to algorithm 13"
#define ADVICE_DENIAL                                                                              \
    "have the server give whole NSEC or NSEC3 proofs that agree with the zone's records"
#define ADVICE_ANSWER "have the server's operator correct what it answers"
#define ADVICE_ITERATIONS "sign with 0 NSEC3 iterations (RFC 9276)"
#define ADVICE_OPT_OUT "sign the zone without NSEC3 opt-out"
#define ADVICE_UNSIGNED_ZONE                                                                       \
    "sign that zone and give it a DS record, or use a name server outside it"
#define ADVICE_NOT_SERVED "have it serve the zone, or wait until csyncd goes on without it"
#define ADVICE_NO_ADDRESS "give the name an address, or take it out of the NS set"
#define ADVICE_LOOK_UP                                                                             \
    "check that the name resolves, and if it does, the fault is with the registry's resolver"
#define ADVICE_LOOK_UP_BOGUS                                                                       \
    "check DNSSEC for that name, and if it validates elsewhere, the fault is with the registry's " \
    "resolver or its trust-anchor-file"
#define ADVICE_NO_IPV4                                                                             \
    "this is for the registry to mend, with a route or with ipv4 = false in csyncd's scan section"
#define ADVICE_NO_IPV6                                                                             \
    "this is for the registry to mend, with a route or with ipv6 = false in csyncd's scan section"
#define ADVICE_FAMILY                                                                              \
    "give a name server an address of the other family, which is the only one that the registry "  \
    "polls"
