/* The replies of EPP, REST and PowerDNS, and the requests that are built from them. A form feed
 * divides the replies of one EPP session. */
#include "csyncd/parent/epp/command.h"
#include "csyncd/parent/epp/reply.h"
#include "csyncd/parent/powerdns/document.h"
#include "csyncd/parent/rest/document.h"
#include "tests/fuzz/fuzz.h"

#define CHILD "shop.example."
#define OLD_HOST "ns1." CHILD
#define NEW_HOST "ns2." CHILD

static void add(struct records *records, const char *owner, const char *type, const char *data)
{
    struct name name = fuzz_name(owner);
    struct record record;
    REQUIRE(record_parse(&record, &name, type, 300, data));
    records_add(records, &record);
}

static struct change make_change(void)
{
    struct change change = {.child = fuzz_name(CHILD)};
    add(&change.before, CHILD, "DS", "7 13 2 AB01");
    add(&change.before, CHILD, "NS", "ns.test.");
    change.after = records_copy(&change.before);
    add(&change.before, CHILD, "NS", OLD_HOST);
    add(&change.before, OLD_HOST, "A", "127.0.0.1");
    add(&change.after, CHILD, "NS", NEW_HOST);
    add(&change.after, NEW_HOST, "AAAA", "::1");
    return change;
}

/* Whatever the registry said, each command must be XML. */
static void write_plan(struct epp_plan plan, bool host_objects)
{
    FOR_EACH (step, &plan) {
        struct buffer command = {0};
        struct buffer xml = {0};
        epp_command_step(&command, step, host_objects);
        epp_command_wrap(&xml, buffer_text(&command), "fuzz");
        xmlDoc *document = xmlReadMemory(buffer_text(&xml), (int)xml.size, NULL, NULL, 0);
        REQUIRE(document != NULL);
        xmlFreeDoc(document);
        buffer_free(&xml);
        buffer_free(&command);
    }
    epp_plan_free(&plan);
}

static bool plan_from(const struct epp_state *state, const struct change *change)
{
    struct error error;
    struct records published = epp_published(state, &change->before);
    records_free(&published);
    epp_has_ds(state, change, &error);
    epp_lost_readded_hosts(change, state);
    epp_is_between(change, state);
    epp_lacks_ds(state, change);
    epp_has_new_ds(state, change);
    if (!epp_is_on_the_way(change, state)) {
        return false;
    }
    struct epp_layout origin = epp_layout_before(change, state);
    write_plan(epp_plan_finish(change, state), state->host_objects);
    write_plan(epp_plan_undo(change, state, &origin, EPP_UNDO_STEPS), state->host_objects);
    write_plan(epp_plan_undo(change, state, &origin, EPP_UNDO_PARTS), state->host_objects);
    epp_layout_free(&origin);
    return true;
}

static bool take_response(struct input *input, struct epp_response *response, struct error *error)
{
    struct input page = input_page(input);
    return epp_parse_response(response, page.data, page.size, "password", error);
}

/* The greeting, domain:info and, with host objects, host:check and host:info. */
static const char *read_epp(struct input input, const struct change *change)
{
    struct error error = {""};
    struct epp_greeting greeting;
    struct input page = input_page(&input);
    if (!epp_parse_greeting(&greeting, page.data, page.size, &error)) {
        return fuzz_refused(&error);
    }
    struct name host = fuzz_name(OLD_HOST);
    struct epp_state state = {.child = change->child, .host_objects = greeting.host_objects};
    struct epp_response response = {0};
    bool valid =
        take_response(&input, &response, &error) && epp_read_domain_info(&state, &response, &error);
    if (valid && state.host_objects) {
        valid = take_response(&input, &response, &error) &&
                epp_read_host_check(&state, &host, &response, &error) &&
                take_response(&input, &response, &error) &&
                epp_read_host_info(&state, &host, &response, &error);
    }
    const char *end = !valid                      ? fuzz_refused(&error)
                      : plan_from(&state, change) ? "epp"
                                                  : "conflict";
    epp_response_free(&response);
    epp_state_free(&state);
    return end;
}

static bool read_rest(const json_t *json, const struct name *zone, const struct change *change)
{
    struct error error;
    struct rest_delegation delegation;
    bool valid = rest_parse_delegation(&delegation, json, &error);
    if (valid) {
        json_decref(mem_checked(rest_replacement(change, &delegation.records)));
    }
    records_free(&delegation.records);
    struct rest_page page;
    return valid || (rest_parse_page(&page, json, &error) &&
                     rest_emit_page(&page, zone, fuzz_sink(), &error));
}

static bool read_powerdns(struct input input, const json_t *json, const struct name *zone,
                          const struct change *change)
{
    struct error error;
    struct records disabled = {0};
    bool valid = powerdns_parse_disabled(&disabled, json, zone, &change->child, &error);
    if (valid) {
        json_decref(mem_checked(powerdns_patch(change, &disabled)));
    }
    records_free(&disabled);

    struct buffer document = {0};
    struct powerdns_zone facts;
    buffer_add(&document, input.data, input.size);
    valid |= powerdns_emit_records(&document, zone, fuzz_sink(), &error) &&
             powerdns_parse_zone(&facts, json, &error);
    buffer_free(&document);
    return valid;
}

static const char *read_json(struct input input, const struct change *change)
{
    struct name zone = fuzz_name("example.");
    json_t *json = json_loadb((const char *)input.data, input.size, 0, NULL);
    const char *end = read_rest(json, &zone, change)              ? "rest"
                      : read_powerdns(input, json, &zone, change) ? "powerdns"
                                                                  : "refused";
    json_decref(json);
    return end;
}

const char *fuzz_target(struct input input)
{
    struct change change = make_change();
    bool is_xml = input.size > 0 && input.data[0] == '<';
    const char *end = is_xml ? read_epp(input, &change) : read_json(input, &change);
    change_free(&change);
    return end;
}
