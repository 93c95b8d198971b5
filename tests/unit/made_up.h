/* Names, records and facts for tests, from text. */
#pragma once

#include "policy/decide.h"

#define CHILD "shop.example."
#define A_DS CHILD " DS 1 13 2 00FF"

/* Valid until the end of the enclosing expression. */
#define NAME(text) (made_up_name(text).name)
struct name_holder {
    struct name name[1];
};
struct name_holder made_up_name(const char *text);

/* From "OWNER TYPE DATA; OWNER TYPE DATA", with a TTL of 3600. The caller frees them. */
struct records made_up_records(const char *text);

/* Fails the test unless the set holds exactly these. */
void assert_records(const struct records *records, const char *text);

/* Default settings but for private addresses, and a delegation of CHILD with these records. */
struct facts made_up_facts(const char *records);

/* Adds a server's Secure answer, at serial 100, with "CSYNC 0 1 A NS AAAA" and these records. */
struct observation *made_up_answer(struct observations *observations, const char *server,
                                   const char *address, const char *records);

/* Decides, and if new servers are to be tried, has each of them work and decides again. */
void decide_with_working_servers(struct facts *facts, struct decision *decision);
