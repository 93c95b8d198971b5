/* The approval queue, and the pages behind an approval link. */
#include <string.h>

#include "csyncd/action/approval.h"
#include "csyncd/service/common/credentials.h"
#include "csyncd/service/console/page.h"
#include "csyncd/service/console/pages.h"
#include "csyncd/service/console/parts.h"
#include "csyncd/service/console/search.h"
#include "csyncd/service/http/actions.h"
#include "csyncd/service/http/lists.h"
#include "csyncd/util/clock.h"
#include "db/journal.h"

#define PAGE_SIZE 25

static void write_change(struct buffer *out, const json_t *pending)
{
    HTML(out, "<div class=\"heading\"><div><h2>");
    part_child(out, json_text(pending, "child"));
    HTML(out, "</h2><p class=\"quiet\">Change %" PRId64 ", asked for ", json_number(pending, "id"));
    part_time(out, json_text(pending, "created"));
    if (json_text(pending, "registrar") != NULL) {
        HTML(out, " · registrar %s", json_text(pending, "registrar"));
    }
    HTML(out, "</p></div>");
    part_badge(out, pending);
    HTML(out, "</div>");
    if (result_reason(pending) != REASON_APPROVAL_REQUIRED) {
        HTML(out, "<p>%s</p>", json_text(pending, "detail"));
    }
    part_diff(out, pending);
}

static void write_queued(struct request *request, const json_t *pending)
{
    struct buffer *out = &request->body;
    int64_t id = json_number(pending, "id");
    HTML(out, "<section class=\"card\" id=\"change-%" PRId64 "\">", id);
    write_change(out, pending);
    struct name child;
    if (request->token.role != ROLE_AUDITOR && name_parse(&child, json_text(pending, "child"))) {
        HTML(out, "<div class=\"buttons\">");
        if (role_may_approve(request, &child)) {
            page_button(request, "/pending", id, "approve", "primary", "Approve");
        }
        page_button(request, "/pending", id, "reject", "danger", "Reject");
        if (!approval_needs_operator(request->site->config, &child)) {
            page_button(request, "/pending", id, "link", "", "Get an approval link");
        }
        HTML(out, "</div>");
        if (!role_may_approve(request, &child)) {
            HTML(out, "<p class=\"quiet\">Note: %s.</p>", ONLY_OPERATORS_APPROVE);
        }
    }
    HTML(out, "</section>");
}

static void write_decision(struct request *request, const struct db_pending *pending)
{
    struct buffer *out = &request->body;
    static const char *const FATES[] = {
        [PENDING_WAITING] = "still waits",
        [PENDING_APPROVED] = "is approved. It is applied if a new poll finds the same change",
        [PENDING_REJECTED] = "is rejected, and will not be offered again",
        [PENDING_APPLIED] = "was approved, and has been applied",
        [PENDING_WITHDRAWN] = "was withdrawn",
    };
    HTML(out, "<p class=\"notice\" role=\"status\">The change to ");
    part_child(out, NAME_TEXT(&pending->child));
    bool too_late = pending->state == PENDING_REJECTED &&
                    db_journal_is_sent(request_db(request), &pending->child);
    HTML(out, " %s.%s</p>", FATES[pending->state], too_late ? " " ALREADY_SENT : "");
}

/* The notice rests on the database, so that a crafted URL cannot make it lie. */
static void write_notice(struct request *request, int64_t decided)
{
    struct db_pending pending;
    if (db_pending_find(request_db(request), decided, &pending) && may_decide(request, &pending) &&
        pending.state != PENDING_WITHDRAWN) {
        write_decision(request, &pending);
    }
    db_pending_free(&pending);
}

void page_pending(struct request *request)
{
    int64_t decided = 0;
    json_t *page =
        request_number(request, "decided", &decided) ? list_pending(request, PAGE_SIZE) : NULL;
    struct buffer *out = page_open(request, "Approvals", "/pending");
    HTML(out, "<div class=\"heading\"><div><h1>Approvals</h1><p class=\"quiet\">An approval is for "
              "exactly the change shown. The child is polled again before it is applied.</p>"
              "</div></div>");
    write_notice(request, decided);
    search_open(request, "/pending");
    search_text(request, "Domain", "child", "any");
    search_close(request);
    bool searched =
        request_field(request, "child") != NULL || request_field(request, "registrar") != NULL;
    const json_t *entries = search_entries(
        request, page, searched ? "No waiting change matches." : "Nothing waits for approval.");
    for (size_t i = 0; i < json_array_size(entries); i++) {
        write_queued(request, json_array_get(entries, i));
    }
    search_next(request, "/pending", page, "More");
    page_close(request);
    json_decref(page);
}

static void decide(struct request *request, bool approve)
{
    json_t *decided = action_decide(request, approve);
    if (decided != NULL) {
        char *path = mem_format("/pending?decided=%" PRId64, json_number(decided, "id"));
        page_redirect(request, path);
        free(path);
        json_decref(decided);
    }
}

void form_approve(struct request *request)
{
    decide(request, true);
}

void form_reject(struct request *request)
{
    decide(request, false);
}

void form_link(struct request *request)
{
    json_t *link = action_make_link(request);
    if (link == NULL) {
        return;
    }
    struct buffer *out = page_open(request, "Approval link", "/pending");
    HTML(out,
         "<section class=\"card medium\"><h1>Approval link</h1><p>Pass this to the domain's "
         "administrator. Whoever has it can approve or reject pending change %" PRId64
         ", once, until ",
         json_number(link, "pending_id"));
    part_time(out, json_text(link, "expires"));
    HTML(out,
         ".</p><p class=\"secret\" id=\"link\">%s</p><p class=\"quiet\">It is not shown again.</p>"
         "<a class=\"button\" href=\"/pending\">Back to approvals</a></section>",
         json_text(link, "url"));
    page_close(request);
    json_decref(link);
}

/* The caller frees the pending change if it is found. */
static bool follow_link(struct request *request, struct db *db, struct db_link *link,
                        struct db_pending *pending)
{
    if (link_check(db, request->argument, link) && db_pending_find(db, link->pending, pending)) {
        return true;
    }
    refuse(request, MHD_HTTP_GONE,
           "this link does not work: it is incomplete, used or expired, or its change no longer "
           "waits for approval");
    return false;
}

/* Mail scanners open links, so this only shows. */
void page_link(struct request *request)
{
    struct db_link link;
    struct db_pending pending;
    if (!follow_link(request, request_db(request), &link, &pending)) {
        return;
    }
    json_t *described = approval_describe(&pending);
    json_t *shown = result_for_public(described);
    struct buffer *out = page_open(request, "Approve a change", NULL);
    HTML(out, "<div class=\"medium\"><h1>Change these name servers?</h1><p>The domain's zone asks "
              "its parent for the change below. Approve it only if you expect it: these servers "
              "will answer for the whole domain.</p><section class=\"card\">");
    write_change(out, shown);
    HTML(out, "<form class=\"buttons\" method=\"post\" action=\"" LINK_PATH "%s\">",
         request->argument);
    page_form_proof(request);
    bool only_rejects = approval_needs_operator(request->site->config, &pending.child);
    if (!only_rejects) {
        HTML(out, "<button class=\"primary\" name=\"decision\" value=\"approve\">Approve</button>");
    }
    HTML(out, "<button class=\"danger\" name=\"decision\" "
              "value=\"reject\">Reject</button></form></section>");
    if (only_rejects) {
        HTML(out, "<p class=\"notice\">Note: %s.</p>", ONLY_OPERATORS_APPROVE);
    }
    HTML(out, "<p class=\"quiet\">This link works once, until ");
    part_time(out, TIME_TEXT(link.expires_at / MS_PER_SECOND));
    HTML(out, ".</p></div>");
    page_close(request);
    json_decref(described);
    json_decref(shown);
    db_pending_free(&pending);
}

void form_use_link(struct request *request)
{
    const char *decision = request_field(request, "decision");
    bool approve = decision != NULL && strcmp(decision, "approve") == 0;
    if (!approve && (decision == NULL || strcmp(decision, "reject") != 0)) {
        refuse(request, MHD_HTTP_BAD_REQUEST, "the decision must be approve or reject");
        return;
    }
    /* Twice: a stranger must not take the write lock, and another may use the link before it. */
    struct db_link link;
    struct db_pending pending;
    bool plausible = link_check(request_db(request), request->argument, &link);
    struct db *db = plausible ? request_db_for_writing(request) : request_db(request);
    if (!follow_link(request, db, &link, &pending)) {
        return;
    }
    if (approve && approval_needs_operator(request->site->config, &pending.child)) {
        refuse(request, MHD_HTTP_FORBIDDEN, ONLY_OPERATORS_APPROVE);
        db_pending_free(&pending);
        return;
    }
    struct address source = request_source(request);
    char *actor = mem_format("link %" PRId64 " from %s", link.id, ADDRESS_TEXT(&source));
    json_decref(approval_decide(db, &pending, approve, actor, false));
    free(actor);

    struct buffer *out = page_open(request, "Thank you", NULL);
    HTML(out, "<section class=\"card medium\"><h1>Thank you</h1>");
    write_decision(request, &pending);
    HTML(out, "</section>");
    page_close(request);
    db_pending_free(&pending);
}
