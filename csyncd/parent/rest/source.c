#include <string.h>

#include "csyncd/parent/common/web_api.h"
#include "csyncd/parent/rest/document.h"
#include "csyncd/parent/rest/rest.h"

#define PAGE_LIMIT 1000
#define MAX_PAGES 1000000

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
    struct digest landmark; /* an earlier cursor, by which a loop shows (Brent's method) */
};

static bool fetch_page(struct web_api *api, struct listing *listing, struct error *error)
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
    bool good = web_api_get(api, buffer_text(&path), &listing->document, error) == PARENT_OK &&
                rest_parse_page(&listing->page, listing->document, error);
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
        good = check_progress(listing, error) && fetch_page(&rest->api, listing, error) &&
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
    enum refresh result = fetch_page(&rest->api, &listing, error)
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
