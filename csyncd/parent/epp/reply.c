#include "csyncd/parent/epp/reply.h"

#include <ldns/ldns.h>
#include <libxml/parser.h>
#include <pthread.h>
#include <string.h>

#include "csyncd/parent/epp/command.h"
#include "csyncd/util/textfile.h"

#define MAX_STATE_RECORDS 4096
#define MAX_DOMAIN_NS 128
#define MAX_KEYS 64

#define FOR_CHILDREN(node, parent, uri, name)                                                      \
    for (const xmlNode *(node) = child_of(parent, uri, name); (node) != NULL;                      \
         (node) = first_match((node)->next, uri, name))

static const xmlNode *first_match(const xmlNode *node, const char *uri, const char *name)
{
    while (node != NULL && !(node->type == XML_ELEMENT_NODE && node->ns != NULL &&
                             xmlStrEqual(node->ns->href, (const xmlChar *)uri) &&
                             xmlStrEqual(node->name, (const xmlChar *)name))) {
        node = node->next;
    }
    return node;
}

static const xmlNode *child_of(const xmlNode *parent, const char *uri, const char *name)
{
    return parent != NULL ? first_match(parent->children, uri, name) : NULL;
}

/* Takes over libxml2's text, which may be NULL. The caller frees the trimmed copy. */
static char *adopt(xmlChar *text)
{
    char *copy = mem_string(text != NULL ? (const char *)text : "");
    xmlFree(text);
    for (char *at = copy; (at = strpbrk(at, "\t\r\n")) != NULL;) {
        *at = ' ';
    }
    return text_trim(copy);
}

static char *text_of(const xmlNode *node)
{
    return adopt(node != NULL ? xmlNodeGetContent(node) : NULL);
}

static char *attribute_of(const xmlNode *node, const char *name)
{
    return adopt(node != NULL ? xmlGetNoNsProp(node, (const xmlChar *)name) : NULL);
}

/* This and the next two take over `text`. */
static bool is_text(char *text, const char *expected)
{
    bool same = strcmp(text, expected) == 0;
    free(text);
    return same;
}

static bool to_number(unsigned *number, char *text, unsigned long highest)
{
    char *end = NULL;
    unsigned long value = strtoul(text, &end, 10);
    bool valid = end != text && *end == '\0' && value <= highest;
    *number = (unsigned)value;
    free(text);
    return valid;
}

static bool to_name(struct name *name, char *text)
{
    bool valid = name_parse(name, text);
    free(text);
    return valid;
}

static bool has_name(const xmlNode *parent, const char *uri, const struct name *expected)
{
    struct name name;
    return to_name(&name, text_of(child_of(parent, uri, "name"))) && name_equal(&name, expected);
}

static bool has_status(const xmlNode *parent, const char *uri, const char *status)
{
    FOR_CHILDREN(node, parent, uri, "status")
    {
        if (is_text(attribute_of(node, "s"), status)) {
            return true;
        }
    }
    return false;
}

static bool offers(const xmlNode *parent, const char *element, const char *value)
{
    FOR_CHILDREN(node, parent, EPP_URI, element)
    {
        if (is_text(text_of(node), value)) {
            return true;
        }
    }
    return false;
}

static void on_doctype(void *context, const xmlChar *name, const xmlChar *public_id,
                       const xmlChar *system_id)
{
    (void)name, (void)public_id, (void)system_id;
    xmlParserCtxt *parser = context;
    xmlStopParser(parser);
    parser->wellFormed = 0;
}

static void ignore_message(void *context, const char *format, ...)
{
    (void)context, (void)format;
}

static xmlDoc *parse_document(const uint8_t *xml, size_t size, struct error *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, xmlInitParser);
    /* Encoding errors would go to standard error whatever the options say. */
    xmlSetGenericErrorFunc(NULL, ignore_message);
    xmlParserCtxt *parser = mem_checked(xmlNewParserCtxt());
    parser->sax->internalSubset = on_doctype;
    xmlDoc *document = xmlCtxtReadMemory(parser, (const char *)xml, (int)size, NULL, NULL,
                                         XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING);
    xmlFreeParserCtxt(parser);
    if (document == NULL) {
        error_set(error, "the registry sent a frame that is not well-formed XML, or has a DTD");
    }
    return document;
}

static const xmlNode *body_of(const xmlDoc *document, const char *name)
{
    return child_of(first_match(document->children, EPP_URI, "epp"), EPP_URI, name);
}

bool epp_parse_greeting(struct epp_greeting *greeting, const uint8_t *xml, size_t size,
                        struct error *error)
{
    xmlDoc *document = parse_document(xml, size, error);
    if (document == NULL) {
        return false;
    }
    const xmlNode *menu = child_of(body_of(document, "greeting"), EPP_URI, "svcMenu");
    char *first = text_of(child_of(menu, EPP_URI, "lang"));
    snprintf(greeting->language, sizeof(greeting->language), "%s",
             first[0] == '\0' || offers(menu, "lang", "en") ? "en" : first);
    free(first);
    text_make_printable(greeting->language);
    greeting->host_objects = offers(menu, "objURI", EPP_HOST_URI);
    const xmlNode *extensions = child_of(menu, EPP_URI, "svcExtension");
    greeting->login_security = offers(extensions, "extURI", EPP_LOGINSEC_URI);
    bool usable = (offers(menu, "objURI", EPP_DOMAIN_URI) ||
                   error_set(error, "the server sent no greeting that offers " EPP_DOMAIN_URI)) &&
                  (offers(extensions, "extURI", EPP_SECDNS_URI) ||
                   error_set(error, "the registry does not offer " EPP_SECDNS_URI
                                    ", so DS records cannot be checked"));
    xmlFreeDoc(document);
    return usable;
}

void epp_response_free(struct epp_response *response)
{
    xmlFreeDoc(response->document);
    *response = (struct epp_response){0};
}

bool epp_parse_response(struct epp_response *response, const uint8_t *xml, size_t size,
                        const char *secret, struct error *error)
{
    epp_response_free(response);
    response->document = parse_document(xml, size, error);
    if (response->document == NULL) {
        return false;
    }
    const xmlNode *body = body_of(response->document, "response");
    const xmlNode *result = child_of(body, EPP_URI, "result");
    if (!to_number(&response->code, attribute_of(result, "code"), 2999) ||
        response->code < EPP_DONE) {
        return error_set(error, "the registry sent a frame that is no response with a result code");
    }
    char *message = text_of(child_of(result, EPP_URI, "msg"));
    char *reason = text_of(child_of(child_of(result, EPP_URI, "extValue"), EPP_URI, "reason"));
    char *transaction = text_of(child_of(child_of(body, EPP_URI, "trID"), EPP_URI, "clTRID"));
    text_hide(message, secret);
    text_hide(reason, secret);
    error_set(&response->words, "%u %.150s%s%.150s", response->code, message,
              reason[0] != '\0' ? ": " : "", reason);
    snprintf(response->transaction, sizeof(response->transaction), "%s", transaction);
    free(transaction);
    free(reason);
    free(message);
    return true;
}

/* `part` is "resData" or "extension". */
static const xmlNode *data_of(const struct epp_response *response, const char *part,
                              const char *uri, const char *name)
{
    return child_of(child_of(body_of(response->document, "response"), EPP_URI, part), uri, name);
}

static bool add_record(struct epp_state *state, const struct record *record)
{
    records_add(&state->records, record);
    return state->records.count <= MAX_STATE_RECORDS;
}

static bool read_addresses(struct epp_state *state, const struct name *host, const xmlNode *parent,
                           const char *uri, const char *element)
{
    bool valid = true;
    FOR_CHILDREN(node, name_is_within(host, &state->child) ? parent : NULL, uri, element)
    {
        char *text = text_of(node);
        struct address address;
        valid = valid && address_parse(&address, text);
        free(text);
        if (valid) {
            struct record record = record_of_address(host, &address, 0);
            valid = add_record(state, &record);
        }
    }
    return valid;
}

static bool read_ns(struct epp_state *state, const xmlNode *list)
{
    const char *element = state->host_objects ? "hostObj" : "hostAttr";
    size_t count = 0;
    FOR_CHILDREN(node, list, EPP_DOMAIN_URI, element)
    {
        const xmlNode *named =
            state->host_objects ? node : child_of(node, EPP_DOMAIN_URI, "hostName");
        struct record ns = {.owner = state->child, .type = TYPE_NS};
        if (++count > MAX_DOMAIN_NS || !to_name(&ns.target, text_of(named)) ||
            !add_record(state, &ns) ||
            !read_addresses(state, &ns.target, node, EPP_DOMAIN_URI, "hostAddr")) {
            return false;
        }
    }
    return true;
}

/* DS and DNSKEY data have one shape: numbers of 16, 8 and 8 bits, then bytes (RFC 5910 §4). */
static bool read_rdata(struct buffer *rdata, const xmlNode *node, const char *const fields[4],
                       ldns_status (*decode)(ldns_rdf **, const char *))
{
    unsigned numbers[3];
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        if (!to_number(&numbers[i], text_of(child_of(node, EPP_SECDNS_URI, fields[i])),
                       i == 0 ? UINT16_MAX : UINT8_MAX)) {
            return false;
        }
    }
    char *text = text_of(child_of(node, EPP_SECDNS_URI, fields[3]));
    ldns_rdf *bytes = NULL;
    bool valid = text[0] != '\0' && decode(&bytes, text) == LDNS_STATUS_OK;
    free(text);
    if (valid) {
        buffer_add_u16(rdata, (uint16_t)numbers[0]);
        buffer_add_u8(rdata, (uint8_t)numbers[1]);
        buffer_add_u8(rdata, (uint8_t)numbers[2]);
        buffer_add(rdata, ldns_rdf_data(bytes), ldns_rdf_size(bytes));
        ldns_rdf_deep_free(bytes);
    }
    return valid;
}

static bool read_secdns(struct epp_state *state, const xmlNode *info)
{
    static const char *const DS_FIELDS[] = {"keyTag", "alg", "digestType", "digest"};
    static const char *const KEY_FIELDS[] = {"flags", "protocol", "alg", "pubKey"};
    bool valid = true;
    FOR_CHILDREN(node, info, EPP_SECDNS_URI, "dsData")
    {
        struct buffer rdata = {0};
        struct record ds;
        valid = valid && read_rdata(&rdata, node, DS_FIELDS, ldns_str2rdf_hex) &&
                record_make(&ds, &state->child, TYPE_DS, 0, rdata.data, rdata.size) &&
                add_record(state, &ds);
        buffer_free(&rdata);
    }
    FOR_CHILDREN(node, info, EPP_SECDNS_URI, "keyData")
    {
        valid = valid && state->keys.count < MAX_KEYS &&
                read_rdata(LIST_ADD(&state->keys), node, KEY_FIELDS, ldns_str2rdf_b64);
    }
    return valid;
}

bool epp_read_domain_info(struct epp_state *state, const struct epp_response *response,
                          struct error *error)
{
    static const char *const LOCKS[] = {
        "serverUpdateProhibited", "clientUpdateProhibited", "serverHold",   "clientHold",
        "pendingDelete",          "pendingTransfer",        "pendingCreate"};
    const xmlNode *info = data_of(response, "resData", EPP_DOMAIN_URI, "infData");
    const xmlNode *ns = child_of(info, EPP_DOMAIN_URI, "ns");
    if (!has_name(info, EPP_DOMAIN_URI, &state->child)) {
        return error_set(error, "the response is not about this domain");
    }
    if (child_of(ns, EPP_DOMAIN_URI, state->host_objects ? "hostAttr" : "hostObj") != NULL) {
        return error_set(
            error, "the name servers are in another form than expected; set epp-hosts = \"%s\"",
            state->host_objects ? "attributes" : "objects");
    }
    char *sponsor = text_of(child_of(info, EPP_DOMAIN_URI, "clID"));
    snprintf(state->sponsor, sizeof(state->sponsor), "%s", sponsor);
    text_make_printable(state->sponsor);
    free(sponsor);
    for (size_t i = 0; state->lock == NULL && i < COUNT_OF(LOCKS); i++) {
        state->lock = has_status(info, EPP_DOMAIN_URI, LOCKS[i]) ? LOCKS[i] : NULL;
    }
    state->pending = has_status(info, EPP_DOMAIN_URI, "pendingUpdate");
    return (read_ns(state, ns) || error_set(error, "the name servers are invalid or too many")) &&
           (read_secdns(state, data_of(response, "extension", EPP_SECDNS_URI, "infData")) ||
            error_set(error, "the DS or key data are invalid or too many"));
}

static void note_status(struct names *hosts, const struct name *host, const xmlNode *info,
                        const char *status)
{
    if (has_status(info, EPP_HOST_URI, status)) {
        names_add(hosts, host);
    }
}

bool epp_read_host_info(struct epp_state *state, const struct name *host,
                        const struct epp_response *response, struct error *error)
{
    const xmlNode *info = data_of(response, "resData", EPP_HOST_URI, "infData");
    if (!has_name(info, EPP_HOST_URI, host)) {
        return error_set(error, "the response is not about this host");
    }
    names_add(&state->hosts, host);
    note_status(&state->linked_hosts, host, info, "linked");
    note_status(&state->locked_hosts, host, info, "clientUpdateProhibited");
    note_status(&state->locked_hosts, host, info, "serverUpdateProhibited");
    note_status(&state->pending_hosts, host, info, "pendingCreate");
    note_status(&state->pending_hosts, host, info, "pendingUpdate");
    note_status(&state->pending_hosts, host, info, "pendingDelete");
    return read_addresses(state, host, info, EPP_HOST_URI, "addr") ||
           error_set(error, "the addresses are invalid or too many");
}

bool epp_read_host_check(struct epp_state *state, const struct name *host,
                         const struct epp_response *response, struct error *error)
{
    const xmlNode *answer =
        child_of(data_of(response, "resData", EPP_HOST_URI, "chkData"), EPP_HOST_URI, "cd");
    if (!has_name(answer, EPP_HOST_URI, host)) {
        return error_set(error, "the response is not about this host");
    }
    const xmlNode *name = child_of(answer, EPP_HOST_URI, "name");
    if (!is_text(attribute_of(name, "avail"), "1") &&
        !is_text(attribute_of(name, "avail"), "true")) {
        names_add(&state->hosts, host);
    }
    return true;
}
