/* The console's handlers. Those of pages only show; those of forms act. */
#pragma once

#include "csyncd/service/http/request.h"

/* lookup.c */
void page_home(struct request *request);
void page_child(struct request *request);
void form_poll(struct request *request);
void page_policy(struct request *request);

/* sign_in.c */
void page_sign_in(struct request *request);
void form_sign_in(struct request *request);
void form_sign_out(struct request *request);

/* overview.c */
void page_overview(struct request *request);

/* children.c */
void page_children(struct request *request);

/* desk.c */
void form_lock(struct request *request);
void form_unlock(struct request *request);
void form_reset(struct request *request);

/* revert.c */
void page_revert(struct request *request);
void form_revert(struct request *request);

/* approvals.c */
void page_pending(struct request *request);
void form_approve(struct request *request);
void form_reject(struct request *request);
void form_link(struct request *request);
void page_link(struct request *request);
void form_use_link(struct request *request);

/* audit_log.c */
void page_audit(struct request *request);
void page_audit_entry(struct request *request);

/* page.c */
void page_asset(struct request *request);
