#include <string.h>

#include "csyncd/parent/common/web_api.h"
#include "csyncd/parent/rest/document.h"
#include "csyncd/parent/rest/rest.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/log.h"

#define PAGE_LIMIT 1000
#define MAX_PAGES 1000000
#define MAX_PAUSES_PER_PAGE 8
#define MAX_PAUSED_HOURS 24

struct rest_source {
    struct source source;
    const struct name *zone;
    struct web_api api;
};

/* Each page replaces the one before. */
struct listing {
    json_t *document;
    struct rest_page page;
    size_t pages;
    int64_t paused;
    struct digest landmark; /* an earlier cursor, by which a loop shows (Brent's method) */
};

/* Waits as long as the registry has asked, or after a bare 429 twice as long each time. */
static bool take_pause(struct rest_source *rest, struct listing *listing, int pauses,
                       struct error *error)
{
    int64_t now = clock_steady_ms();
    int64_t length = rest->api.not_before - now;
    if (length <= 0 && rest->api.reply.status == STATUS_TOO_MANY_REQUESTS) {
        length = MS_PER_SECOND << pauses;
    }
    if (length <= 0 || pauses == MAX_PAUSES_PER_PAGE) {
        return false;
    }
    listing->paused += length;
    if (listing->paused > MAX_PAUSED_HOURS * SECONDS_PER_HOUR * MS_PER_SECOND) {
        return error_set(error, "the registry has paused its list for more than %d hours in all",
                         MAX_PAUSED_HOURS);
    }
    log_notice("parent %s: the registry asks for a pause, so its list goes on with page %zu at %s",
               NAME_TEXT(rest->zone), listing->pages,
               TIME_TEXT((clock_wall_ms() + length) / MS_PER_SECOND));
    return cancel_wait(rest->api.cancel, -1, 0, now + length) != WAIT_CANCELLED ||
           error_set(error, "csyncd is stopping");
}

/* Giving up on the first page loses nothing. On a later one, the next refresh would start again
 * and meet the same limit. */
static bool get_page(struct rest_source *rest, struct listing *listing, const char *path,
                     struct error *error)
{
    for (int pauses = 0; web_api_get(&rest->api, path, &listing->document, error) != PARENT_OK;
         pauses++) {
        if (listing->pages == 1 || !take_pause(rest, listing, pauses, error)) {
            return false;
        }
    }
    return true;
}

static bool fetch_page(struct rest_source *rest, struct listing *listing, struct error *error)
{
    struct buffer path = {0};
    buffer_printf(&path, "/delegations?limit=%d", PAGE_LIMIT);
    if (listing->page.next != NULL) {
        buffer_printf(&path, "&cursor=");
        web_api_escape(&path, listing->page.next);
    }
    json_decref(listing->document);
    listing->document = NULL;
    listing->pages++;
    bool good = get_page(rest, listing, buffer_text(&path), error) &&
                rest_parse_page(&listing->page, listing->document, error);
    listing->page.number = listing->pages;
    buffer_free(&path);
    return good;
}

static bool check_progress(struct listing *listing, struct error *error)
{
    struct digest cursor = digest_of(listing->page.next, strlen(listing->page.next));
    if (digest_equal(&cursor, &listing->landmark)) {
        return error_set(error, "the registry's pages go round in a loop");
    }
    if ((listing->pages & (listing->pages - 1)) == 0) {
        listing->landmark = cursor;
    }
    return listing->pages < MAX_PAGES ||
           error_set(error, "the registry's list has more than %d pages", MAX_PAGES);
}

static bool emit_pages(struct rest_source *rest, struct listing *listing, struct source_sink *sink,
                       struct error *error)
{
    bool good = sink->begin(sink, true) && rest_emit_page(&listing->page, rest->zone, sink, error);
    while (good && listing->page.next != NULL) {
        good = check_progress(listing, error) && fetch_page(rest, listing, error) &&
               rest_emit_page(&listing->page, rest->zone, sink, error);
    }
    return good;
}

/* The first page's version is the one kept, so an edit during the listing causes another. */
static enum refresh read_listing(struct rest_source *rest, struct listing *listing,
                                 char version[MAX_SOURCE_VERSION], struct source_sink *sink,
                                 struct error *error)
{
    struct digest_text found = {""};
    if (listing->page.version != NULL) {
        struct digest digest = digest_of(listing->page.version, strlen(listing->page.version));
        found = digest_format(&digest);
        if (strcmp(found.text, version) == 0) {
            return REFRESH_UNCHANGED;
        }
    }
    if (!emit_pages(rest, listing, sink, error)) {
        return REFRESH_FAILED;
    }
    snprintf(version, MAX_SOURCE_VERSION, "%s", found.text);
    return REFRESH_DONE;
}

static enum refresh rest_refresh(struct source *source, char version[MAX_SOURCE_VERSION],
                                 struct source_sink *sink, struct error *error)
{
    struct rest_source *rest = (struct rest_source *)source;
    struct listing listing = {0};
    enum refresh result = fetch_page(rest, &listing, error)
                              ? read_listing(rest, &listing, version, sink, error)
                              : REFRESH_FAILED;
    json_decref(listing.document);
    return result;
}

static void rest_source_close(struct source *source)
{
    web_api_close(&((struct rest_source *)source)->api);
    free(source);
}

struct source *rest_source_open(const struct parent_config *parent, const struct cancel *cancel)
{
    struct rest_source *rest = mem_alloc(sizeof(*rest));
    rest->source = (struct source){.refresh = rest_refresh, .close = rest_source_close};
    rest->zone = &parent->zone;
    web_api_open(&rest->api, parent, &parent->source_api, REST_KEY_PREFIX, cancel);
    return &rest->source;
}
