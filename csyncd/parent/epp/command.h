/* The XML of the commands that csyncd sends (RFC 5730 to 5732). Each function appends one. */
#pragma once

#include "csyncd/parent/epp/plan.h"

#define EPP_URI "urn:ietf:params:xml:ns:epp-1.0"
#define EPP_DOMAIN_URI "urn:ietf:params:xml:ns:domain-1.0"
#define EPP_HOST_URI "urn:ietf:params:xml:ns:host-1.0"
#define EPP_SECDNS_URI "urn:ietf:params:xml:ns:secDNS-1.1"
#define EPP_LOGINSEC_URI "urn:ietf:params:xml:ns:epp:loginSec-1.0"

struct epp_login {
    const char *user;
    const char *password;
    const char *language;
    bool host_service;
    bool login_security; /* the password goes into the extension of RFC 8807 */
};

void epp_command_login(struct buffer *xml, const struct epp_login *login);
void epp_command_domain_info(struct buffer *xml, const struct name *domain);
void epp_command_host_check(struct buffer *xml, const struct name *host);
void epp_command_host_info(struct buffer *xml, const struct name *host);
void epp_command_step(struct buffer *xml, const struct epp_step *step, bool host_objects);

/* Like "host:create". */
const char *epp_step_name(const struct epp_step *step);

/* The whole document around one of the above. */
void epp_command_wrap(struct buffer *xml, const char *command, const char *transaction);
