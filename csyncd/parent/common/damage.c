#include "csyncd/parent/common/damage.h"

#include <string.h>

#include "csyncd/util/log.h"

#define DS_DIGEST_TYPE_AT 3
#define DS_DIGEST_AT 4
#define MAX_PLACE 100

struct findings {
    struct records first;
    size_t count;
};

struct watcher {
    struct source source;
    struct source *watched;
    const struct name *zone;
    struct findings told;
};

struct tap {
    struct source_sink sink;
    struct source_sink *onward;
    struct findings found;
};

bool damage_add(struct source_sink *sink, const struct name *owner, const char *place,
                const struct error *fault)
{
    /* The end of a long path says the most, and the fault must fit after it. */
    size_t excess = strlen(place) > MAX_PLACE ? strlen(place) - MAX_PLACE : 0;
    struct error cause;
    error_set(&cause, "%s%s: %s", excess > 0 ? "..." : "", place + excess, fault->text);
    cause.text[MAX_RECORD_DATA] = '\0';
    text_make_printable(cause.text);
    struct record record = record_of_damage(owner, cause.text);
    return sink->add(sink, &record);
}

bool damage_spreads(const struct name *zone, const struct name *owner, uint16_t type)
{
    return type == TYPE_SOA || type == TYPE_DNAME || (type == TYPE_NS && name_equal(owner, zone));
}

bool damage_check_digest(const struct record *record, struct error *fault)
{
    static const int SIZES[] = {[1] = 20, [2] = 32, [4] = 48};
    if (record->type != TYPE_DS) {
        return true;
    }
    uint8_t type = record->data[DS_DIGEST_TYPE_AT];
    int size = record->size - DS_DIGEST_AT;
    int expected = type < COUNT_OF(SIZES) ? SIZES[type] : 0;
    return expected == 0 || size == expected ||
           error_set(fault, "the DS record's digest has %d bytes instead of %d", size, expected);
}

static bool on_begin(struct source_sink *sink, bool whole)
{
    struct tap *tap = (struct tap *)sink;
    records_free(&tap->found.first);
    tap->found.count = 0;
    return tap->onward->begin(tap->onward, whole);
}

static bool on_add(struct source_sink *sink, const struct record *record)
{
    struct tap *tap = (struct tap *)sink;
    if (record->type == TYPE_DAMAGE && tap->found.count++ < MAX_DAMAGE_WARNINGS) {
        records_add(&tap->found.first, record);
    }
    return tap->onward->add(tap->onward, record);
}

static bool on_remove(struct source_sink *sink, const struct record *record)
{
    struct tap *tap = (struct tap *)sink;
    return tap->onward->remove(tap->onward, record);
}

static void warn(const struct name *zone, const struct findings *found)
{
    FOR_EACH (record, &found->first) {
        log_warning("parent %s: the records of %s cannot be used: %.*s", NAME_TEXT(zone),
                    NAME_TEXT(&record->owner), (int)record->size, (const char *)record->data);
    }
    if (found->count > MAX_DAMAGE_WARNINGS) {
        log_warning("parent %s: the source has %zu more such faults", NAME_TEXT(zone),
                    found->count - MAX_DAMAGE_WARNINGS);
    }
}

static void on_next_version(struct source_sink *sink)
{
    struct source_sink *onward = ((struct tap *)sink)->onward;
    if (onward->next_version != NULL) {
        onward->next_version(onward);
    }
}

static enum refresh refresh(struct source *source, char version[MAX_SOURCE_VERSION],
                            struct source_sink *sink, struct error *error)
{
    struct watcher *watcher = (struct watcher *)source;
    struct tap tap = {{on_begin, on_add, on_remove, on_next_version}, .onward = sink};
    enum refresh end = watcher->watched->refresh(watcher->watched, version, &tap.sink, error);
    if (end == REFRESH_DONE && (tap.found.count != watcher->told.count ||
                                !records_equal(&tap.found.first, &watcher->told.first))) {
        warn(watcher->zone, &tap.found);
        records_free(&watcher->told.first);
        watcher->told = tap.found;
    } else {
        records_free(&tap.found.first);
    }
    return end;
}

static void close_watcher(struct source *source)
{
    struct watcher *watcher = (struct watcher *)source;
    watcher->watched->close(watcher->watched);
    records_free(&watcher->told.first);
    free(watcher);
}

struct source *damage_watch(struct source *source, const struct name *zone)
{
    struct watcher *watcher = mem_alloc(sizeof(*watcher));
    *watcher = (struct watcher){
        {refresh, close_watcher, source->quick_when_unchanged}, .watched = source, .zone = zone};
    return &watcher->source;
}
