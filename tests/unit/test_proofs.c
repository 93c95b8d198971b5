/* Denials, wildcards and aliases. Every record here is validly signed unless it says otherwise,
 * so a refusal is that of the proof's logic. */
#include <string.h>

#include "csyncd/dnssec/bounds.h"
#include "tests/unit/validating.h"

#define SOA "@ SOA ns1 admin 1 2 3 4 5"
#define APEX "NS SOA DNSKEY"
#define LABEL "xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx"

static void ask(const char *name, uint16_t type, uint16_t rcode)
{
    reply_start(&reply, name, type, rcode);
}

static void answer(const char *line)
{
    reply_add(&reply, SECTION_ANSWER, line, SIGNED());
}

static void proof(const char *line)
{
    reply_add(&reply, SECTION_AUTHORITY, line, SIGNED());
}

static void match(const char *name, const char *types)
{
    proof(nsec3_line(name, true, 0, 0, types));
}

static void cover(const char *name)
{
    proof(nsec3_line(name, false, 0, 0, "A"));
}

static void own_record(bool hashed, const char *name, const char *types)
{
    char line[128];
    snprintf(line, sizeof(line), "%s NSEC zzz %s", name, types);
    proof(hashed ? nsec3_line(name, true, 0, 0, types) : line);
}

static void a_names_own_record_denies_types(void **state)
{
    (void)state;
    static const struct {
        const char *name;
        uint16_t type;
        const char *types;
        const char *cause;
        enum answer_kind kind;
        bool cut;
    } CASES[] = {
        {"ns1", TYPE_AAAA, "A", .kind = ANSWER_NO_DATA},
        {"ns1", TYPE_AAAA, "A AAAA", .cause = "lists that type"},
        {"ns1", TYPE_AAAA, "CNAME", .cause = "is a CNAME"},
        {"ns1", TYPE_AAAA, "DNAME", .kind = ANSWER_NO_DATA},
        {"ns1", TYPE_AAAA, "NS", .cause = "parent's side"},
        {"ns1", TYPE_AAAA, "NS DS", .cause = "parent's side"},
        {"ns1", TYPE_AAAA, "NS SOA", .cause = "parent's side"},
        {"ns1", TYPE_AAAA, "RRSIG TYPE128", .kind = ANSWER_NO_NAME},
        {"@", TYPE_CSYNC, APEX " DNAME", .kind = ANSWER_NO_DATA},
        {"@", TYPE_CSYNC, "NS DS", .cause = "parent's side"},
        {"sub", TYPE_DS, "NS", .kind = ANSWER_NO_DATA, .cut = true},
        {"sub", TYPE_DS, "A", .kind = ANSWER_NO_DATA},
        {"sub", TYPE_DS, "NS DS", .cause = "lists that type"},
        {"sub", TYPE_DS, APEX, .cause = "child's side"},
        {"@", TYPE_DS, APEX, .cause = "cannot answer"},
    };
    for (size_t i = 0; i < 2 * COUNT_OF(CASES); i++) {
        ask(CASES[i / 2].name, CASES[i / 2].type, RCODE_NOERROR);
        own_record(i % 2, CASES[i / 2].name, CASES[i / 2].types);
        if (CASES[i / 2].cause != NULL) {
            assert_bogus(CASES[i / 2].cause);
        } else {
            assert_secure(CASES[i / 2].kind);
        }
        assert_int_equal(validation.unsigned_cut, CASES[i / 2].cut);
    }
}

static void nothing_is_proven_from_above_a_cut_or_dname(void **state)
{
    (void)state;
    static const char *const CASES[][2] = {
        {"NS", "a delegation"}, {"NS DS", "a delegation"}, {"DNAME", "a DNAME"}, {"A", NULL}};
    for (size_t i = 0; i < 2 * COUNT_OF(CASES); i++) {
        ask("ns.sub", TYPE_AAAA, RCODE_NXDOMAIN);
        own_record(i % 2, "sub", CASES[i / 2][0]);
        if (i % 2) {
            cover("ns.sub");
            cover("*.sub");
        }
        if (CASES[i / 2][1] != NULL) {
            assert_bogus(CASES[i / 2][1]);
        } else {
            assert_secure(ANSWER_NO_NAME);
        }
    }
    ask("ns1", TYPE_AAAA, RCODE_NXDOMAIN);
    proof("@ NSEC @ " APEX " DNAME");
    assert_bogus("a DNAME");
    ask("tail", TYPE_AAAA, RCODE_NXDOMAIN);
    proof("@ NSEC sub " APEX);
    proof("sub NSEC @ NS");
    assert_secure(ANSWER_NO_NAME);
}

static void nsec_denies_a_name_and_its_wildcard(void **state)
{
    (void)state;
    ask("ns1", TYPE_A, RCODE_NXDOMAIN);
    assert_bogus("has neither the records nor");
    proof("a NSEC ns1 A");
    assert_bogus("covers ns1.shop.example.");
    proof("m NSEC b A");
    proof("n NSEC zzz. A");
    assert_bogus("covers ns1.shop.example.");
    proof("nn NSEC o A");
    assert_bogus("covers *.shop.example.");
    proof("@ NSEC a " APEX);
    assert_secure(ANSWER_NO_NAME);
    reply.wire.data[3] = RCODE_NOERROR;
    assert_bogus("calls for NXDOMAIN");
    reply.wire.data[3] = RCODE_SERVFAIL;
    assert_bogus("is an error");

    ask("ns1", TYPE_A, RCODE_NXDOMAIN);
    proof("* NSEC z A");
    assert_bogus("the NSEC record for *.shop.example. lists that type");
    ask("ns1", TYPE_AAAA, RCODE_NOERROR);
    proof("* NSEC z A");
    assert_secure(ANSWER_NO_DATA);
    ask("ns1", TYPE_DS, RCODE_NOERROR);
    proof("* NSEC z NS");
    assert_bogus("parent's side");
}

static void empty_non_terminals_exist(void **state)
{
    (void)state;
    for (int rcode = RCODE_NOERROR; rcode <= RCODE_NXDOMAIN; rcode += RCODE_NXDOMAIN) {
        ask("b", TYPE_DS, rcode);
        proof("a NSEC ns.b A");
        assert_secure(ANSWER_NO_DATA);
    }
    ask("ns1", TYPE_A, RCODE_NOERROR);
    proof("@ NSEC a.* " APEX);
    proof("a.* NSEC @ A");
    assert_secure(ANSWER_NO_DATA);
    ask("b", TYPE_A, RCODE_NOERROR);
    match("b", "");
    assert_secure(ANSWER_NO_DATA);
    reply.wire.data[3] = RCODE_NXDOMAIN;
    assert_bogus("calls for NOERROR");
}

static void a_link_must_be_the_zones_own(void **state)
{
    (void)state;
    ask("ns1", TYPE_AAAA, RCODE_NOERROR);
    reply_add(&reply, SECTION_AUTHORITY, "ns1 NSEC z A", SIGNED(.as = "*"));
    assert_bogus("is that of a wildcard");
    ask("sub", TYPE_DS, RCODE_NOERROR);
    reply_add(&reply, SECTION_AUTHORITY, "sub NSEC z A", SIGNED(.signer = "sub"));
    assert_bogus("is from the zone sub.shop.example.");
    ask("ns1", TYPE_AAAA, RCODE_NOERROR);
    proof("ns1 NSEC y A\nns1 NSEC z AAAA");
    assert_bogus("more than one record");
    ask("ns1", TYPE_AAAA, RCODE_NOERROR);
    proof("ns1 NSEC \\# 4 00 0005 40");
    assert_refused(REASON_MALFORMED, "broken type bitmap");
    ask("ns1.myshop.example.", TYPE_A, RCODE_NOERROR);
    answer("ns1.myshop.example. A 198.51.100.1");
    assert_bogus("cannot answer");
    ask("ns.sub", TYPE_A, RCODE_NOERROR);
    reply_add(&reply, SECTION_AUTHORITY, "sub NS ns.sub", UNSIGNED);
    assert_bogus("is a referral to sub.shop.example.");
}

static void ask_wildcard(const char *name, const char *wildcard)
{
    char line[64];
    snprintf(line, sizeof(line), "%s A 198.51.100.1", name);
    ask(name, TYPE_A, RCODE_NOERROR);
    reply_add(&reply, SECTION_ANSWER, line, SIGNED(.as = wildcard));
}

static void a_wildcard_answer_needs_its_proof(void **state)
{
    (void)state;
    ask_wildcard("*", "*");
    assert_secure(ANSWER_DATA);
    ask_wildcard("a.b", "*");
    assert_bogus("comes from a wildcard");
    proof("* NSEC c A");
    assert_secure(ANSWER_DATA);

    static const char *const CLOSER[] = {"b NSEC c A", "a NSEC z.b A", "a NSEC x.a.b A",
                                         "a.b NSEC c TXT"};
    for (size_t i = 0; i < COUNT_OF(CLOSER); i++) {
        ask_wildcard("a.b", "*");
        proof(CLOSER[i]);
        assert_bogus("another name applies");
    }
    ask_wildcard("a.b", "*");
    cover("a.b");
    assert_bogus("covers b.shop.example.");
    cover("b");
    assert_secure(ANSWER_DATA);
    ask_wildcard("a.b", "*");
    proof(nsec3_line("b", false, 1, 0, "A"));
    assert_refused(REASON_INSECURE, "opt-out");
}

static void nsec3_needs_encloser_next_closer_and_wildcard(void **state)
{
    (void)state;
    ask("a.b", TYPE_AAAA, RCODE_NXDOMAIN);
    cover("a.b");
    assert_bogus("matches the name or one above it");
    match("@", APEX);
    assert_bogus("covers b.shop.example.");
    cover("b");
    assert_bogus("covers *.shop.example.");
    cover("*");
    assert_secure(ANSWER_NO_NAME);

    for (int listed = 0; listed <= 1; listed++) {
        ask("b", TYPE_AAAA, RCODE_NOERROR);
        match("@", APEX);
        cover("b");
        match("*", listed ? "AAAA" : "A");
        if (listed) {
            assert_bogus("lists that type");
        } else {
            assert_secure(ANSWER_NO_DATA);
        }
    }
    ask("sub", TYPE_DS, RCODE_NOERROR);
    match("@", APEX);
    proof(nsec3_line("sub", false, 1, 0, "A"));
    assert_refused(REASON_INSECURE, "sub.shop.example. lies in an NSEC3 opt-out span");
    ask("ns1", TYPE_AAAA, RCODE_NOERROR);
    proof(nsec3_line("ns1", true, 1, 0, "A"));
    assert_secure(ANSWER_NO_DATA);
}

static void nsec3_parameters_are_checked(void **state)
{
    (void)state;
    ask("ns1", TYPE_AAAA, RCODE_NOERROR);
    proof(nsec3_line("ns1", true, 0, 150, "A"));
    assert_secure(ANSWER_NO_DATA);
    cover("other");
    assert_bogus("another salt or iteration count");
    ask("ns1", TYPE_AAAA, RCODE_NOERROR);
    reply_add(&reply, SECTION_AUTHORITY, nsec3_line("ns1", true, 0, 151, "A"), UNSIGNED);
    assert_bogus("has no signature");
    proof(nsec3_line("ns1", true, 0, 151, "A"));
    assert_refused(REASON_INSECURE, "uses 151 iterations");

    ask("ns1", TYPE_AAAA, RCODE_NOERROR);
    proof(nsec3_line("ns1", true, 2, 0, "A"));
    proof("00000000000000000000000000000000 NSEC3 2 0 0 - vvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvv A");
    proof("0000000000000000000000000000000z NSEC3 1 0 0 - vvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvv A");
    proof("00000000000000000000000000000001 NSEC3 1 0 0 - vvvvvvvv A");
    proof("00000000000000000000000000000000.a NSEC3 1 0 0 - vvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvv A");
    assert_bogus("with a known hash algorithm and flags");
}

static void hashes_are_bounded_with_room_for_an_exchange(void **state)
{
    (void)state;
    ask("a.b.c.d.e", TYPE_AAAA, RCODE_NXDOMAIN);
    proof(SOA);
    match("@", APEX);
    cover("e");
    cover("*");
    for (int i = 0; i < 100; i++) {
        assert_secure(ANSWER_NO_NAME);
    }
    validator.hashes_computed = MAX_EXCHANGE_HASHES - 1;
    assert_refused(REASON_LIMIT, "one poll past 1024 NSEC3 hashes");

    validator.hashes_computed = 0;
    struct buffer name = {0};
    for (int i = 0; i < MAX_ANSWER_HASHES; i++) {
        buffer_printf(&name, "a.");
    }
    buffer_printf(&name, ZONE);
    ask(buffer_text(&name), TYPE_A, RCODE_NXDOMAIN);
    match("@", APEX);
    assert_refused(REASON_LIMIT, "one answer past 40 NSEC3 hashes");
    buffer_free(&name);
}

static void proof_only_spares_the_soa_but_no_link(void **state)
{
    (void)state;
    ask("@", TYPE_CSYNC, RCODE_NOERROR);
    reply_add(&reply, SECTION_AUTHORITY, SOA, SIGNED(.spoil = 1));
    proof("@ NSEC a " APEX);
    assert_bogus("the signature on the SOA set");
    validator = (struct validator){.now = SIGNING_TIME, .proof_only = true};
    assert_secure(ANSWER_NO_DATA);
    assert_int_equal(validator.signatures_tried, 1);

    static const char *const HASHED[] = {"@", "ns1", "*"};
    static const char *const PLAIN[] = {"@ NSEC a " APEX, "a NSEC z A"};
    for (size_t bad = 0; bad < COUNT_OF(HASHED) + COUNT_OF(PLAIN); bad++) {
        ask("ns1", TYPE_A, RCODE_NXDOMAIN);
        for (size_t i = 0; i < COUNT_OF(HASHED) + COUNT_OF(PLAIN); i++) {
            if ((i < COUNT_OF(HASHED)) == (bad < COUNT_OF(HASHED))) {
                reply_add(&reply, SECTION_AUTHORITY,
                          i < COUNT_OF(HASHED) ? nsec3_line(HASHED[i], i == 0, 0, 0, APEX)
                                               : PLAIN[i - COUNT_OF(HASHED)],
                          SIGNED(.spoil = i == bad));
            }
        }
        assert_bogus("does not match the records");
    }
}

static void a_cname_is_an_alias_whatever_its_target(void **state)
{
    (void)state;
    ask("ns1", TYPE_A, RCODE_NXDOMAIN);
    answer("ns1 CNAME elsewhere.example.");
    reply_add(&reply, SECTION_AUTHORITY, "example. SOA a b 1 2 3 4 5", UNSIGNED);
    assert_secure(ANSWER_ALIAS);
    ask("ns1", TYPE_A, RCODE_NOERROR);
    reply_add(&reply, SECTION_ANSWER, "ns1 CNAME host", UNSIGNED);
    assert_bogus("has no signature");
    reply_add_signature(&reply, SECTION_ANSWER, "ns1 CNAME host", SIGNED(.as = "*"));
    assert_bogus("comes from a wildcard");
    proof("* NSEC z CNAME");
    assert_secure(ANSWER_ALIAS);
}

static void a_dname_is_verified_and_its_cname_checked(void **state)
{
    (void)state;
    ask("ns1", TYPE_A, RCODE_NOERROR);
    answer("@ DNAME other.example.");
    assert_secure(ANSWER_ALIAS);
    reply_add(&reply, SECTION_ANSWER, "ns1 CNAME NS1.other.example.", UNSIGNED);
    assert_secure(ANSWER_ALIAS);
    ask("ns1", TYPE_A, RCODE_NOERROR);
    answer("@ DNAME other.example.");
    reply_add(&reply, SECTION_ANSWER, "ns1 CNAME ns2.other.example.", UNSIGNED);
    assert_bogus("does not follow from the DNAME set");
    ask("ns1", TYPE_A, RCODE_NOERROR);
    reply_add(&reply, SECTION_ANSWER, "ns1 CNAME ns1.other.example.", UNSIGNED);
    answer("@ DNAME other.example.");
    assert_secure(ANSWER_ALIAS);
    ask("ns.a", TYPE_A, RCODE_NOERROR);
    reply_add(&reply, SECTION_ANSWER, "a DNAME other.example.", SIGNED(.as = "*"));
    assert_bogus("is that of a wildcard");

    ask("@", TYPE_SOA, RCODE_NOERROR);
    answer("@ DNAME other.example.");
    answer(SOA);
    assert_secure(ANSWER_DATA);

    ask(LABEL "." LABEL, TYPE_A, RCODE_YXDOMAIN);
    answer("@ DNAME " LABEL "." LABEL "." LABEL ".");
    assert_secure(ANSWER_ALIAS);
    ask("ns1", TYPE_A, RCODE_YXDOMAIN);
    answer("@ DNAME other.example.");
    assert_bogus("does not follow from its DNAME");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        VALIDATOR_TEST(a_names_own_record_denies_types),
        VALIDATOR_TEST(nothing_is_proven_from_above_a_cut_or_dname),
        VALIDATOR_TEST(nsec_denies_a_name_and_its_wildcard),
        VALIDATOR_TEST(empty_non_terminals_exist),
        VALIDATOR_TEST(a_link_must_be_the_zones_own),
        VALIDATOR_TEST(a_wildcard_answer_needs_its_proof),
        VALIDATOR_TEST(nsec3_needs_encloser_next_closer_and_wildcard),
        VALIDATOR_TEST(nsec3_parameters_are_checked),
        VALIDATOR_TEST(hashes_are_bounded_with_room_for_an_exchange),
        VALIDATOR_TEST(proof_only_spares_the_soa_but_no_link),
        VALIDATOR_TEST(a_cname_is_an_alias_whatever_its_target),
        VALIDATOR_TEST(a_dname_is_verified_and_its_cname_checked),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
