/* The first page after signing in: the whole service for staff, and their own children for the
 * others. */
#include "csyncd/action/standing.h"
#include "csyncd/service/console/chart.h"
#include "csyncd/service/console/page.h"
#include "csyncd/service/console/pages.h"
#include "csyncd/service/console/parts.h"
#include "csyncd/service/http/access.h"
#include "csyncd/util/clock.h"
#include "db/parents.h"

#define MAX_CHILDREN_SHOWN 500
#define MAX_TALLY 9999
#define COUNT_REUSE_FACTOR 20
#define QUICK_COUNT_MS 20

static void write_figure(struct buffer *out, const char *label, int64_t count, const char *path)
{
    if (path != NULL) {
        HTML(out, "<a class=\"card figure\" href=\"%s\"><b>", path);
        part_count(out, count);
        HTML(out, "</b>%s</a>", label);
    } else {
        HTML(out, "<div class=\"card figure\"><b>");
        part_count(out, count);
        HTML(out, "</b>%s</div>", label);
    }
}

static void write_tally(struct request *request, const struct child_filter *filter)
{
    struct buffer *out = &request->body;
    int64_t count = db_listing_count(request_db(request), filter, MAX_TALLY + 1);
    const char *label = filter->locked ? "locked" : outcome_name(filter->outcome);
    HTML(out, "<a class=\"card figure\" href=\"/children?%s=%s\"><b>",
         filter->locked ? "locked" : "outcome", filter->locked ? "true" : label);
    part_count(out, count);
    HTML(out, "%s</b>%s</a>", count > MAX_TALLY ? "+" : "", label);
}

/* The domains that someone may have to look at. */
static void write_tallies(struct request *request)
{
    static const enum outcome NOTABLE[] = {OUTCOME_WOULD_APPLY, OUTCOME_PENDING, OUTCOME_DEFERRED,
                                           OUTCOME_REFUSED, OUTCOME_FAILED};
    struct child_filter filter = {
        standing_parents(request_db(request), request->site->config, NULL),
        .registrar = own_registrar(request)};
    HTML(&request->body, "<h3>Domains by their last result</h3><div class=\"tally\">");
    for (size_t i = 0; i < COUNT_OF(NOTABLE); i++) {
        filter.outcome = NOTABLE[i];
        write_tally(request, &filter);
    }
    write_tally(request, &(struct child_filter){filter.parents, .registrar = filter.registrar,
                                                .locked = true});
    HTML(&request->body, "</div>");
    free(filter.parents.items);
}

/* In a first sweep this walks millions of rows, so a slow count is used again for a while. */
static int64_t count_due(struct site *site, struct db *db)
{
    int64_t start = clock_steady_ms();
    if (start < site->children_due_until) {
        return site->children_due;
    }
    struct db_ids parents = standing_parents(db, site->config, NULL);
    int64_t due = db_listing_count_due(db, &parents, clock_wall_ms());
    free(parents.items);
    int64_t took = clock_steady_ms() - start;
    if (took > QUICK_COUNT_MS && !db_failed(db)) {
        site->children_due = due;
        site->children_due_until = start + took * COUNT_REUSE_FACTOR;
    }
    return due;
}

static void write_sweep(struct buffer *out, const struct site *site, int64_t children, int64_t due)
{
    int64_t done = children > due ? children - due : 0;
    HTML(out,
         "<section class=\"card\"><h3>Sweep</h3><progress aria-label=\"Sweep\" max=\"%" PRId64
         "\" value=\"%" PRId64 "\"></progress><p class=\"quiet\" id=\"sweep\">",
         children > 0 ? children : 1, done);
    part_count(out, done);
    HTML(out, " of ");
    part_count(out, children);
    HTML(out, " children are on schedule, and ");
    part_count(out, due);
    HTML(out, " are due. Each is polled every %s.</p></section>",
         DURATION_WORDS(site->config->scan.interval));
}

static void write_state(struct buffer *out, struct db *db, const struct parent_config *config,
                        const struct db_parent *parent)
{
    struct db_parent file = {0};
    if (config->registrations_file != NULL) {
        db_parent_registrations(db, parent->id, &file);
    }
    if (parent->error[0] != '\0') {
        HTML(out, "<div class=\"fault\">%s</div>", parent->error);
    } else {
        HTML(out, "%s", parent->refreshed_at != 0 ? "up to date" : "being read");
    }
    if (config->policy.observe) {
        HTML(out, "<div>only observed: nothing is written</div>");
    }
    if (parent->halted[0] != '\0') {
        HTML(out, "<div class=\"fault\">Halted until <code>csyncd accept</code>, since %s</div>",
             parent->halted);
    }
    if (file.error[0] != '\0') {
        HTML(out, "<div class=\"fault\">Registrations: %s</div>", file.error);
    }
}

static void write_parent(struct buffer *out, struct db *db, const struct parent_config *config)
{
    struct db_parent parent;
    db_parent_find(db, &config->zone, &parent);
    char *encoded = url_encode(NAME_TEXT(&config->zone));
    HTML(out,
         "<tr><td class=\"name\">%s</td><td data-label=\"Children\"><a "
         "href=\"/children?parent=%s\">",
         NAME_TEXT(&config->zone), encoded);
    free(encoded);
    part_count(out, parent.children);
    HTML(out, "</a></td><td>%s → %s</td><td data-label=\"Read\">", source_kind_name(config->source),
         backend_kind_name(config->backend));
    part_time(out,
              parent.refreshed_at != 0 ? TIME_TEXT(parent.refreshed_at / MS_PER_SECOND) : NULL);
    HTML(out, "</td><td class=\"wide quiet\">");
    write_state(out, db, config, &parent);
    HTML(out, "</td></tr>");
}

static void write_service(struct request *request)
{
    struct buffer *out = &request->body;
    struct site *site = request->site;
    struct db *db = request_db(request);
    int64_t now = clock_wall_ms();
    int64_t children = 0;
    int64_t changes = 0;
    FOR_EACH (config, &site->config->parents) {
        struct db_parent parent;
        db_parent_find(db, &config->zone, &parent);
        children += parent.children;
        changes += db_parent_changes_last_hour(db, parent.id, now);
    }
    HTML(out, "<div class=\"figures\">");
    write_figure(out, "delegations", children, "/children");
    write_figure(out, "waiting for approval", db_pending_count_waiting(db), "/pending");
    write_figure(out, "changed in the last hour", changes, "/audit?outcome=applied");
    write_figure(out, "being polled now", site->stats->polls_in_flight, NULL);
    HTML(out, "</div>");
    write_tallies(request);
    write_sweep(out, site, children, count_due(site, db));

    bool by_day = request_field(request, "days") != NULL;
    HTML(out,
         "<section class=\"card\"><div class=\"heading\"><h3>Results</h3><nav class=\"switch\">"
         "<a href=\"/overview\" aria-current=\"%s\">48 hours</a>"
         "<a href=\"/overview?days=30\" aria-current=\"%s\">30 days</a></nav></div>",
         by_day ? "false" : "page", by_day ? "page" : "false");
    chart_write(out, db, by_day);
    HTML(out, "</section><section class=\"card\"><h3>Parents</h3><table class=\"list\"><thead><tr>"
              "<th>Zone</th><th>Children</th><th>Source → backend</th><th>Last read</th>"
              "<th>State</th></tr></thead><tbody>");
    FOR_EACH (config, &site->config->parents) {
        write_parent(out, db, config);
    }
    HTML(out, "</tbody></table></section>");
}

static void write_own_child(struct buffer *out, struct db *db, const struct db_child *child)
{
    json_t *result = result_load(db, child);
    HTML(out, "<tr><td>");
    part_child(out, NAME_TEXT(&child->name));
    HTML(out, "</td><td>");
    part_badge(out, result);
    HTML(out, "</td><td class=\"quiet\">");
    part_time(out, json_text(result, "time"));
    HTML(out, "</td></tr>");
    json_decref(result);
}

static void write_own_children(struct request *request)
{
    struct buffer *out = &request->body;
    struct db *db = request_db(request);
    struct names names = db_token_children(db, request->token.id);
    HTML(out, "<section class=\"card\"><h3>Your domains</h3><table class=\"list\"><thead><tr>"
              "<th>Domain</th><th>Last result</th><th>Polled</th></tr></thead><tbody>");
    for (size_t i = 0; i < names.count && i < MAX_CHILDREN_SHOWN; i++) {
        struct db_child child;
        if (trigger_find_child(db, request->site->config, &names.items[i], &child)) {
            write_own_child(out, db, &child);
        }
    }
    HTML(out, "</tbody></table>");
    if (names.count == 0) {
        HTML(out, "<p class=\"quiet\">This token's domains have all left the parent.</p>");
    } else if (names.count > MAX_CHILDREN_SHOWN) {
        HTML(out,
             "<p class=\"quiet\">These are the first %d. <a href=\"/\">Look up</a> others.</p>",
             MAX_CHILDREN_SHOWN);
    }
    HTML(out, "</section>");
    names_free(&names);
}

void page_overview(struct request *request)
{
    HTML(page_open(request, "Overview", "/overview"),
         "<div class=\"heading\"><h1>Overview</h1></div>");
    if (own_registrar(request) != NULL) {
        write_tallies(request);
        HTML(&request->body, "<a class=\"button\" href=\"/children\">All domains of %s</a>",
             own_registrar(request));
    } else {
        (is_staff(request) ? write_service : write_own_children)(request);
    }
    page_close(request);
}
