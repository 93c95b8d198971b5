/* The replies of EPP, REST and PowerDNS, as other servers than the tests' own may write them. */
#include <string.h>

#include "csyncd/parent/epp/command.h"
#include "csyncd/parent/epp/reply.h"
#include "csyncd/parent/powerdns/document.h"
#include "csyncd/parent/rest/document.h"
#include "tests/unit/recording_sink.h"
#include "tests/unit/scratch.h"

#define DOMAIN_INFO(data, secure)                                                                  \
    "<e:epp xmlns:e='" EPP_URI "'><e:response><e:result code='1000'/><e:resData>"                  \
    "<infData xmlns='" EPP_DOMAIN_URI "'><name>\n SHOP.example </name>" data "</infData>"          \
    "</e:resData><e:extension><infData xmlns='" EPP_SECDNS_URI "'>" secure "</infData>"            \
    "</e:extension></e:response></e:epp>"
#define DS_DATA(tag, digest)                                                                       \
    "<dsData><keyTag>" tag "</keyTag><alg>13</alg><digestType>2</digestType><digest>" digest       \
    "</digest></dsData>"
#define HOST_ATTRIBUTE(name, address)                                                              \
    "<hostAttr><hostName>" name "</hostName><hostAddr>" address "</hostAddr></hostAttr>"

static struct error error;

static struct name name_of(const char *text)
{
    struct name name;
    assert_true(name_parse(&name, text));
    return name;
}

static bool read_domain(struct epp_state *state, const char *xml)
{
    struct epp_response response = {0};
    *state = (struct epp_state){.child = name_of("shop.example")};
    bool valid = epp_parse_response(&response, (const uint8_t *)xml, strlen(xml), NULL, &error) &&
                 epp_read_domain_info(state, &response, &error);
    epp_response_free(&response);
    return valid;
}

static void epp_takes_any_prefix_case_and_spacing(void **unused)
{
    (void)unused;
    struct epp_state state;
    assert_true(read_domain(
        &state, DOMAIN_INFO("<status s='clientHold'>why</status><clID> reg&#x85;1 </clID><!-- note "
                            "--><ns>" HOST_ATTRIBUTE("NS.Shop.Example.", " 2001:DB8:0::1\n")
                                HOST_ATTRIBUTE("ns.myshop.example", "127.0.0.1") "</ns>",
                            DS_DATA(" 7 ", "\n aB01 "))));
    struct buffer found = {0};
    FOR_EACH (record, &state.records) {
        buffer_printf(&found, "%s;", RECORD_DATA_TEXT(record));
    }
    assert_string_equal(buffer_text(&found),
                        "ns.shop.example.;ns.myshop.example.;7 13 2 AB01;2001:db8::1;");
    assert_string_equal(state.lock, "clientHold");
    assert_true(strncmp(state.sponsor, "reg?", 4) == 0);
    buffer_free(&found);
    epp_state_free(&state);
}

static void epp_refuses_what_it_cannot_be_sure_of(void **unused)
{
    (void)unused;
    static const char *const CASES[][2] = {
        {"", "well-formed"},
        {"<epp><response><result code='1000'/></response></epp>", "no response"},
        {"<epp xmlns='" EPP_URI "'><response><result code='-1'/></response></epp>", "no response"},
        {"<!DOCTYPE epp>" DOMAIN_INFO("", ""), "DTD"},
        {DOMAIN_INFO("<ns><hostObj>ns.shop.example</hostObj></ns>", ""), "form"},
        {DOMAIN_INFO("<ns>" HOST_ATTRIBUTE("", "127.0.0.1") "</ns>", ""), "name servers"},
        {DOMAIN_INFO("<ns>" HOST_ATTRIBUTE("shop.example", "127.1") "</ns>", ""), "name servers"},
        {DOMAIN_INFO("", DS_DATA("65536", "AB")), "DS or key"},
        {DOMAIN_INFO("", DS_DATA("7", "")), "DS or key"},
        {DOMAIN_INFO("", DS_DATA("7", "XY")), "DS or key"},
        {DOMAIN_INFO("", "<keyData/>"), "DS or key"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        struct epp_state state;
        assert_false(read_domain(&state, CASES[i][0]));
        assert_mentions(error.text, CASES[i][1]);
        epp_state_free(&state);
    }
}

static void rest_refuses_what_it_cannot_be_sure_of(void **unused)
{
    (void)unused;
    static const char *const CASES[][2] = {
        {"{\"name\": 7}", "\"name\""},
        {"{\"ns\": null}", "\"ns\" is not a list"},
        {"{\"ns\": [\"a..b\"]}", "item 1 of \"ns\""},
        {"{\"ds\": [\"7 13 2\"]}", "item 1 of \"ds\""},
        {"{\"glue\": []}", "not an object"},
        {"{\"glue\": {\"ns.myshop.example\": []}}", "at or below"},
        {"{\"glue\": {\"shop.example\": \"::1\"}}", "not a list"},
        {"{\"glue\": {\"shop.example\": [\"::1\", 5]}}", "address 2"},
        {"{\"ttl\": -1}", "\"ttl\""},
        {"{\"pending\": 1}", "\"pending\""},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        json_t *json = json_pack("{ss s[] s[] s{}}", "name", "Shop.Example", "ns", "ds", "glue");
        struct rest_delegation delegation;
        assert_true(rest_parse_delegation(&delegation, json, &error));
        assert_int_equal(json_object_update_new(json, json_loads(CASES[i][0], 0, NULL)), 0);
        assert_false(rest_parse_delegation(&delegation, json, &error));
        assert_mentions(error.text, CASES[i][1]);
        records_free(&delegation.records);
        json_decref(json);
    }
}

static void a_powerdns_zone_counts_only_when_it_is_whole(void **unused)
{
    (void)unused;
    static const char ZONE[] =
        "{\"account\": \"\\\"rrsets\\\": [\", \"serial\": 7, \"dnssec\": false, \"rrsets\": [\n"
        "{\"name\": \"A.example.\", \"type\": \"NS\", \"ttl\": 60, \"records\": ["
        "{\"content\": \"ns.test.\"}, {\"content\": \"off.test.\", \"disabled\": true}]},\n"
        "{\"name\": \"a.example.\", \"type\": \"TXT\", \"records\": [{\"content\": \"\xc3\xa4\"}]},"
        "{\"name\": \"other.\", \"type\": \"A\", \"records\": [{\"content\": \"127.0.0.1\"}]},"
        "{\"name\": \"b.example.\", \"type\": \"DNAME\", \"records\": [{\"content\": \"c.\"}]}"
        "], \"url\": null }";
    struct name zone = name_of("example");
    for (size_t size = 0; size <= strlen(ZONE); size++) {
        struct buffer document = {0};
        buffer_add(&document, ZONE, size);
        struct recording_sink sink = recording_sink_make();
        assert_int_equal(powerdns_emit_records(&document, &zone, &sink.sink, &error),
                         size == strlen(ZONE));
        if (size == strlen(ZONE)) {
            assert_string_equal(buffer_text(&sink.calls), " +a.example./NS +b.example./DNAME");
        }
        buffer_free(&sink.calls);
        buffer_free(&document);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(epp_takes_any_prefix_case_and_spacing),
        cmocka_unit_test(epp_refuses_what_it_cannot_be_sure_of),
        cmocka_unit_test(rest_refuses_what_it_cannot_be_sure_of),
        cmocka_unit_test(a_powerdns_zone_counts_only_when_it_is_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
