#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "csyncd/config/load.h"
#include "csyncd/config/value.h"
#include "tests/unit/scratch.h"

#define NO_ANCHOR "\nresolver { trust-anchor-file = \"\" }"
#define PRIMARY "primary = {\"127.0.0.1\"} tsig-key-file = \"k\" "
#define PARENT(more) "parent \"example.\" { " PRIMARY more "}\n"

static struct error error;

static int set_up(void **state)
{
    int status = scratch_enter(state);
    scratch_write("k", "hmac-sha256:k:c2VjcmV0");
    scratch_write("token", "\xef\xbb\xbf  s3cret \r\n\r\n");
    return status;
}

static struct config *load(const char *text)
{
    struct config *config = config_load(scratch_write("c.conf", text), CONFIG_WITH_SECRETS, &error);
    if (config == NULL) {
        fail_msg("%s", error.text);
    }
    return config;
}

static void five_lines_are_enough(void **state)
{
    (void)state;
    struct config *config = load("parent \"example.\" {\n  primary = {\"127.0.0.1\"}\n"
                                 "  tsig-key-file = \"k\"\n}" NO_ANCHOR);
    const struct parent_config *parent = config->parents.items;
    assert_int_equal(config->parents.count, 1);
    assert_int_equal(parent->source, SOURCE_TRANSFER);
    assert_int_equal(parent->backend, BACKEND_UPDATE);
    assert_string_equal(ENDPOINT_TEXT(parent->primaries.items), "127.0.0.1:53");
    assert_string_equal(NAME_TEXT(&parent->tsig_key->name), "k.");
    assert_int_equal(parent->policy.min_ns, 2);
    assert_int_equal(parent->policy.unreachable_grace, 2 * 86400000);
    assert_true(parent->policy.ipv6 && !parent->policy.allow_private_addresses);
    assert_string_equal(ENDPOINT_TEXT(config->http.listen.items), "127.0.0.1:8053");
    assert_null(config->resolver.trust_anchor_file);
    assert_int_equal(config->log_level, LEVEL_INFO);
    config_free(config);
}

static void defaults_need_no_file(void **state)
{
    (void)state;
    struct config *config = config_defaults();
    assert_null(config->path);
    assert_string_equal(config->resolver.trust_anchor_file, "/usr/share/dns/root.key");
    assert_int_equal(config->scan.policy.max_ns, 13);
    assert_int_equal(config->scan.interval, 86400000);
    config_free(config);
}

static void untidy_text_means_the_same(void **state)
{
    (void)state;
    struct config *config =
        load("\xef\xbb\xbf"
             "Database = db/it's.db # one\r\n"
             "HTTP { Listen = { /* none */ } }\r\nLOG{level=\" Debug \" FORMAT=JSON}\r"
             "scan {\u00a0Port = 053 IPv6 = No timeout = 1M30S }\n"
             "Parent \" TÄPILINE.Example \" {\n"
             "  primary = {\n \"127.0.0.1:5300\", # first\n // second\n [::1]:54,\n}\n"
             "  TSIG-Key-File = 'k'  Policy { Approval = Always }\n}\n"
             "parent . { " PRIMARY "}" NO_ANCHOR);
    char *directory = get_current_dir_name();
    assert_mentions(config->database, directory);
    assert_string_equal(config->database + strlen(directory), "/db/it's.db");
    free(directory);
    assert_int_equal(config->http.listen.count, 0);
    assert_true(config->log_json && config->log_level == LEVEL_DEBUG);
    assert_int_equal(config->scan.port, 53);
    assert_int_equal(config->scan.timeout, 90000);
    const struct parent_config *parent = config->parents.items;
    assert_string_equal(NAME_TEXT(&parent->zone), "xn--tpiline-5wa.example.");
    assert_int_equal(parent->primaries.count, 2);
    assert_string_equal(ENDPOINT_TEXT(&parent->primaries.items[1]), "[::1]:54");
    assert_true(parent->policy.approval && !parent->policy.ipv6);
    assert_false(parent[1].policy.approval);

    struct name child;
    assert_true(name_parse(&child, "a.xn--tpiline-5wa.example"));
    assert_ptr_equal(config_parent_of(config, &child), parent);
    assert_ptr_equal(config_parent_of(config, &parent->zone), parent + 1);
    assert_null(config_parent_of(config, &NAME_ROOT));
    config_free(config);
}

static void registry_settings_are_read(void **state)
{
    (void)state;
    struct config *config = load(
        "parent a { source = rest backend = rest url = http://[::1]:80/x api-key-file = token }"
        "parent b { source = rest backend = rest url = https://b.test api-key-file = token\n"
        "  source-url = https://other.test }\n"
        "parent c { source = file zone-file = z backend = epp epp-server = epp.test:7000\n"
        "  epp-user = u epp-password-file = token client-cert-file = k }\n"
        "parent d { source = file zone-file = z backend = epp epp-server = [::1]\n"
        "  epp-account A { password-file = token client-cert-file = k } epp-hosts = attributes\n"
        "  epp-account B { user = b-1 password-file = token } }" NO_ANCHOR);
    const struct parent_config *parents = config->parents.items;
    assert_string_equal(parents[0].source_api.url, "http://[::1]:80/x");
    assert_string_equal(parents[0].source_api.key, "s3cret");
    assert_null(parents[1].source_api.key);
    assert_string_equal(parents[2].epp_host, "epp.test");
    assert_int_equal(parents[2].epp_port, 7000);
    assert_string_equal(parents[2].tls.client_key_file, parents[2].tls.client_cert_file);
    assert_string_equal(parents[3].epp_host, "::1");
    assert_int_equal(parents[3].epp_port, 700);
    assert_int_equal(parents[3].epp_hosts, EPP_HOSTS_ATTRIBUTES);
    assert_null(parents[3].epp_default.user);
    const struct epp_account_config *accounts = parents[3].epp_accounts.items;
    assert_string_equal(accounts[0].user, "A");
    assert_string_equal(accounts[0].tls.client_key_file, accounts[0].tls.client_cert_file);
    assert_string_equal(accounts[1].user, "b-1");
    assert_string_equal(accounts[1].password, "s3cret");
    config_free(config);
}

static void secrets_can_stay_unread(void **state)
{
    (void)state;
    scratch_write("c.conf", "resolver { trust-anchor-file = gone }\n"
                            "parent a { primary = ::1 tsig-key-file = gone ca-file = gone }");
    struct config *config = config_load("c.conf", CONFIG_WITHOUT_SECRETS, &error);
    assert_non_null(config);
    assert_null(config->parents.items->tsig_key);
    config_free(config);
}

static void doubtful_settings_give_warnings(void **state)
{
    (void)state;
    assert_int_equal(chmod("k", 0644), 0);
    scratch_begin_log();
    config_free(load(PARENT("\nzone-file = z") NO_ANCHOR));
    const char *log = scratch_end_log();
    assert_int_equal(chmod("k", 0640), 0);
    assert_mentions(log, "/k holds a secret and is readable by others");
    assert_mentions(log, "c.conf:2: zone-file has no effect");
    scratch_begin_log();
    config_free(load(PARENT("") NO_ANCHOR));
    assert_string_equal(scratch_end_log(), "");
}

static const struct {
    const char *text;
    int line;
    const char *cause;
} MISTAKES[] = {
    {"scan {\n intervall = 1d }", 2, "unknown setting \"intervall\"; did you mean \"interval\"?"},
    {"parent a {\n tsig-key = k }", 2, "did you mean \"tsig-key-file\"?"},
    {"scan { ALLOW_SHA1 = true }", 1, "did you mean \"allow-sha1\"?"},
    {"parent a { min-ns = 2 }", 1, "it belongs in the policy section"},
    {"scan { database = x }", 1, "it belongs outside any section"},
    {"include(\"x\")", 1, "unknown setting"},
    {"database = “x”", 1, "typographic quote"},
    {"database = \"x”", 1, "typographic quote"},
    {"database = \x93x\x94", 1, "typographic quote"},
    {"database = \"x\nscan {}", 1, "quote is not closed"},
    {"database = \"${HOME}/x\"", 1, "not expanded"},
    {"database = ${HOME}/x", 1, "not expanded"},
    {"database = x;", 1, "semicolon"},
    {"database =\nscan {}", 1, "a value must follow"},
    {"database = \"\"", 1, "database: the value is empty"},
    {"database x", 1, "missing equal sign"},
    {"scan {\n port = 53\n", 1, "{ is not closed"},
    {"scan {}\n}", 2, "closes nothing"},
    {"\n/* scan {}", 2, "comment is not closed"},
    {"scan { port = 1\n port = 2 }", 2, "port is already set on line 5"},
    {"http { listen = {}\n listen = {::1} }", 2, "listen is already set on line 5"},
    {"http { listen = {::1}\n listen = {} }", 2, "listen is already set on line 5"},
    {"scan {\n}\nSCAN {\n}", 3, "already a scan section on line 5"},
    {"parent a { policy {}\n policy {} }", 2, "already a policy section"},
    {PARENT("") PARENT(""), 2, "\"example.\" is configured twice"},
    {PARENT("") "parent EXAMPLE {\n" PRIMARY "}", 2, "\"EXAMPLE\" is configured twice"},
    {"parent {}", 1, "missing title"},
    {"parent \"\" {}", 1, "the name is empty"},
    {"parent a..b {\n}", 1, "not a domain name"},
    {"parent t\xe4piline {}", 1, "it is not in UTF-8"},
    {"parent \"a b\" {\n}", 1, "not a domain name"},
    {"scan {\n\n port = 65536 }", 3, "port: \"65536\" is not a whole number from 1 to 65535"},
    {"scan { port = 0x35 }", 1, "not a whole number"},
    {"scan { port = {53} }", 1, "unexpected token"},
    {"scan { timeout = 5 }", 1, "not a duration"},
    {"scan { timeout = 0s }", 1, "is not from 10ms to 5m"},
    {"scan { ipv6 = maybe }", 1, "neither true nor false"},
    {"scan { ipv4 = false\n ipv6 = false }", 2, "cannot both be false"},
    {"log { level = loud }", 1, "not one of error, warning, notice, info, debug"},
    {"http { listen = {::1,\n ns.example } }", 2, "\"ns.example\" is not an address"},
    {"http { listen = {::1, [::1]:8053} }", 1, "listed twice"},
    {"http { listen = {::1, \"\"} }", 1, "the value is empty"},
    {"\nparent a {\n tsig-key-file = k\n}", 2, "needs primary, since its source is \"transfer\""},
    {"parent a {\n primary = {} tsig-key-file = k }", 1, "needs primary"},
    {"parent a { primary = ::1 }", 1, "needs tsig-key-file"},
    {"parent a {\n tsig-key-file = gone }", 2, "/gone: cannot be read: No such file"},
    {"parent a {\n tsig-key-file = token }", 2, "/token:1: expected one TSIG key"},
    {PARENT("source = file"), 1, "needs zone-file"},
    {PARENT("backend = rest"), 1, "needs url"},
    {PARENT("source = powerdns url = https://a"), 1, "needs api-key-file"},
    {PARENT("source = powerdns source-url = https://a api-key-file = token"), 1,
     "needs source-api-key-file"},
    {PARENT("backend = epp epp-server = a"), 1, "needs epp-user"},
    {PARENT("backend = epp epp-server = a epp-user = u epp-account a { password-file = token }"), 1,
     "needs epp-password-file"},
    {PARENT("\nepp-account a { user = u }"), 2, "password-file must be set"},
    {PARENT("epp-account a { password-file = token }\nepp-account A { password-file = token }"), 2,
     "configured twice"},
    {PARENT("\nepp-server = a:0"), 2, "expected a host"},
    {PARENT("\nclient-key-file = k"), 2, "needs client-cert-file"},
    {PARENT("\nca-file = ."), 2, "Is a directory"},
    {PARENT("\nurl = http://registry.test"), 2, "must use https"},
    {PARENT("url = http://127.0.0.1.test"), 1, "must use https"},
    {PARENT("url = ftp://127.0.0.1"), 1, "must use https"},
    {PARENT("url = registry.test"), 1, "not a URL"},
    {PARENT("url = https://user:s3cret@a"), 1, "must not hold a user name or password"},
    {PARENT("policy {\n max-ns = 1 }"), 2, "min-ns (2) is more than max-ns (1)"},
};

static void mistakes_give_file_line_and_cause(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(MISTAKES); i++) {
        char *text = mem_format("# one\n// two\n/* three\n*/ resolver { trust-anchor-file = '' }\n"
                                "%s\n\n# the end\n",
                                MISTAKES[i].text);
        char *place = mem_format("c.conf:%d: ", 4 + MISTAKES[i].line);
        if (config_load(scratch_write("c.conf", text), CONFIG_WITH_SECRETS, &error) != NULL) {
            fail_msg("accepted: %s", MISTAKES[i].text);
        }
        assert_mentions(error.text, MISTAKES[i].cause);
        assert_mentions(error.text, place);
        assert_null(strstr(error.text, "s3cret"));
        free(place);
        free(text);
    }
}

static void lists_of_prefixes_and_choices(void **state)
{
    (void)state;
    struct prefixes prefixes = {0};
    const struct setting networks = {.kind = KIND_PREFIXES};
    assert_true(value_parse(&networks, "10.0.0.0/8", &prefixes, NULL, &error));
    assert_true(value_parse(&networks, "::1", &prefixes, NULL, &error));
    assert_int_equal(prefixes.items[0].bits, 8);
    assert_int_equal(prefixes.items[1].bits, 128);
    assert_false(value_parse(&networks, "10.0.0.0/33", &prefixes, NULL, &error));
    assert_false(value_parse(&networks, "10.0.0.0/", &prefixes, NULL, &error));
    value_free(&networks, &prefixes);

    struct strings strings = {0};
    const struct setting words = {.kind = KIND_STRINGS, .choices = (const char *[]){"a", NULL}};
    assert_true(value_parse(&words, "A", &strings, NULL, &error));
    assert_string_equal(strings.items[0], "a");
    assert_false(value_parse(&words, "b", &strings, NULL, &error));
    value_free(&words, &strings);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(five_lines_are_enough),
        cmocka_unit_test(defaults_need_no_file),
        cmocka_unit_test(untidy_text_means_the_same),
        cmocka_unit_test(registry_settings_are_read),
        cmocka_unit_test(secrets_can_stay_unread),
        cmocka_unit_test(doubtful_settings_give_warnings),
        cmocka_unit_test(mistakes_give_file_line_and_cause),
        cmocka_unit_test(lists_of_prefixes_and_choices),
    };
    return cmocka_run_group_tests(tests, set_up, scratch_leave);
}
