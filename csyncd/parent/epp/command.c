#include "csyncd/parent/epp/command.h"

#include <libxml/entities.h>

/* Names need no escaping: name_format writes no character that is special in XML. */
static void add_name(struct buffer *xml, const char *element, const struct name *name)
{
    buffer_printf(xml, "<%s>%s</%s>", element, name_format_dotless(name).text, element);
}

static void add_text(struct buffer *xml, const char *element, const char *text)
{
    xmlChar *escaped = mem_checked(xmlEncodeSpecialChars(NULL, (const xmlChar *)text));
    buffer_printf(xml, "<%s>%s</%s>", element, (const char *)escaped, element);
    xmlFree(escaped);
}

static void add_addresses(struct buffer *xml, const char *element, const struct records *records,
                          const struct name *host)
{
    FOR_EACH (record, records) {
        if (record_is_address(record) && name_equal(&record->owner, host)) {
            buffer_printf(xml, "<%s ip=\"%s\">%s</%s>", element,
                          record->type == TYPE_A ? "v4" : "v6", RECORD_DATA_TEXT(record), element);
        }
    }
}

void epp_command_login(struct buffer *xml, const struct epp_login *login)
{
    buffer_printf(xml, "<login>");
    add_text(xml, "clID", login->user);
    add_text(xml, "pw", login->login_security ? "[LOGIN-SECURITY]" : login->password);
    buffer_printf(xml, "<options><version>1.0</version>");
    add_text(xml, "lang", login->language);
    buffer_printf(xml,
                  "</options><svcs><objURI>" EPP_DOMAIN_URI "</objURI>%s"
                  "<svcExtension><extURI>" EPP_SECDNS_URI
                  "</extURI>%s</svcExtension></svcs></login>",
                  login->host_service ? "<objURI>" EPP_HOST_URI "</objURI>" : "",
                  login->login_security ? "<extURI>" EPP_LOGINSEC_URI "</extURI>" : "");
    if (login->login_security) {
        buffer_printf(xml,
                      "<extension><loginSec:loginSec xmlns:loginSec=\"" EPP_LOGINSEC_URI "\">");
        add_text(xml, "loginSec:pw", login->password);
        buffer_printf(xml, "</loginSec:loginSec></extension>");
    }
}

static void open_domain(struct buffer *xml, const char *verb, const struct name *domain)
{
    buffer_printf(xml, "<%s><domain:%s xmlns:domain=\"" EPP_DOMAIN_URI "\">", verb, verb);
    add_name(xml, "domain:name", domain);
}

static void open_host(struct buffer *xml, const char *verb, const struct name *host)
{
    buffer_printf(xml, "<%s><host:%s xmlns:host=\"" EPP_HOST_URI "\">", verb, verb);
    add_name(xml, "host:name", host);
}

void epp_command_domain_info(struct buffer *xml, const struct name *domain)
{
    open_domain(xml, "info", domain);
    buffer_printf(xml, "</domain:info></info>");
}

void epp_command_host_check(struct buffer *xml, const struct name *host)
{
    open_host(xml, "check", host);
    buffer_printf(xml, "</host:check></check>");
}

void epp_command_host_info(struct buffer *xml, const struct name *host)
{
    open_host(xml, "info", host);
    buffer_printf(xml, "</host:info></info>");
}

static void add_host_part(struct buffer *xml, const char *part, const struct records *records,
                          const struct name *host)
{
    if (records->count > 0) {
        buffer_printf(xml, "<host:%s>", part);
        add_addresses(xml, "host:addr", records, host);
        buffer_printf(xml, "</host:%s>", part);
    }
}

/* The schema allows no empty <domain:ns>. */
static void add_domain_part(struct buffer *xml, const char *part, const struct records *records,
                            bool host_objects)
{
    if (records->count == 0) {
        return;
    }
    buffer_printf(xml, "<domain:%s><domain:ns>", part);
    FOR_EACH (record, records) {
        if (record->type == TYPE_NS && host_objects) {
            add_name(xml, "domain:hostObj", &record->target);
        } else if (record->type == TYPE_NS) {
            buffer_printf(xml, "<domain:hostAttr>");
            add_name(xml, "domain:hostName", &record->target);
            add_addresses(xml, "domain:hostAddr", records, &record->target);
            buffer_printf(xml, "</domain:hostAttr>");
        }
    }
    buffer_printf(xml, "</domain:ns></domain:%s>", part);
}

void epp_command_step(struct buffer *xml, const struct epp_step *step, bool host_objects)
{
    switch (step->kind) {
    case EPP_CREATE_HOST:
        open_host(xml, "create", &step->object);
        add_addresses(xml, "host:addr", &step->add, &step->object);
        buffer_printf(xml, "</host:create></create>");
        break;
    case EPP_UPDATE_HOST:
        open_host(xml, "update", &step->object);
        add_host_part(xml, "add", &step->add, &step->object);
        add_host_part(xml, "rem", &step->remove, &step->object);
        buffer_printf(xml, "</host:update></update>");
        break;
    case EPP_DELETE_HOST:
        open_host(xml, "delete", &step->object);
        buffer_printf(xml, "</host:delete></delete>");
        break;
    case EPP_UPDATE_DOMAIN:
        open_domain(xml, "update", &step->object);
        add_domain_part(xml, "add", &step->add, host_objects);
        add_domain_part(xml, "rem", &step->remove, host_objects);
        buffer_printf(xml, "</domain:update></update>");
        break;
    }
}

const char *epp_step_name(const struct epp_step *step)
{
    static const char *const NAMES[] = {[EPP_CREATE_HOST] = "host:create",
                                        [EPP_UPDATE_HOST] = "host:update",
                                        [EPP_DELETE_HOST] = "host:delete",
                                        [EPP_UPDATE_DOMAIN] = "domain:update"};
    return NAMES[step->kind];
}

void epp_command_wrap(struct buffer *xml, const char *command, const char *transaction)
{
    buffer_printf(xml,
                  "<?xml version=\"1.0\" encoding=\"UTF-8\"?><epp xmlns=\"" EPP_URI "\">"
                  "<command>%s",
                  command);
    add_text(xml, "clTRID", transaction);
    buffer_printf(xml, "</command></epp>");
}
