#include "csyncd/inventory/refresh.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "csyncd/util/clock.h"
#include "db/inventory.h"

#define BATCH_BYTES (512 * 1024)
#define MAX_DIFFERENCE_BYTES (4 * 1024 * 1024) /* a larger one is read whole instead */
#define CHILDREN_PER_STEP 5000
#define RECORDS_PER_STEP 20000

/* A small parent loses a large share with any removal, so this many are always let through. */
#define ALWAYS_TOLERATED_LOSS 4

/* Reading whole now and then mends whatever a source's versions have failed to tell. */
#define WHOLE_EVERY_MS (7 * SECONDS_PER_DAY * MS_PER_SECOND)

/* After a conflict that a refresh did not explain. A signing primary can lag by a second. */
#define THOROUGH_PAUSE_MS 1200
#define THOROUGH_WHOLE_EVERY_MS (SECONDS_PER_HOUR * MS_PER_SECOND)
#define SMALL_PARENT 10000

struct loading {
    struct source_sink sink;
    struct refresher *refresher;
    store_work *step;
    struct db_parent stepped;
    struct error *error;
    struct db_parent target; /* with the generation that is being filled */
    char version[MAX_SOURCE_VERSION];
    bool whole;
    bool has_generation;
    bool too_large;
    struct buffer packed; /* records, each after a byte that is 1 for add and 0 for remove */
    struct inventory_walk walk;
    bool more;
    int64_t had;
    int64_t held; /* NOT_HELD, or the children that the source now has */
    struct db_parent saved;
};

static struct digest_text origin_of(const struct parent_config *config)
{
    struct buffer text = {0};
    buffer_printf(&text, "%s %s %s", source_kind_name(config->source),
                  config->zone_file != NULL ? config->zone_file : "",
                  config->source_api.url != NULL ? config->source_api.url : "");
    FOR_EACH (primary, &config->primaries) {
        buffer_printf(&text, " %s", ENDPOINT_TEXT(primary));
    }
    struct digest digest = digest_of(text.data, text.size);
    buffer_free(&text);
    return digest_format(&digest);
}

static bool take_step(struct db *db, void *context)
{
    struct loading *loading = context;
    loading->stepped = *loading->refresher->live;
    return db_parent_by_id(db, loading->target.id, &loading->saved) && loading->step(db, loading) &&
           db_parent_by_id(db, loading->target.id, &loading->stepped);
}

/* So no poll reads a generation of the inventory that has been given up. */
static void follow_step(void *context)
{
    struct loading *loading = context;
    *loading->refresher->live = loading->stepped;
}

static bool store(struct loading *loading, store_work *step)
{
    loading->step = step;
    return store_write_from_afar(loading->refresher->store, take_step, follow_step, loading,
                                 loading->error);
}

/* Applies the packed records, and collects the names at or below which children may have come or
 * gone, if `tops` is not NULL. */
static void apply_packed(struct db *db, const struct loading *loading, struct names *tops)
{
    const struct buffer *packed = &loading->packed;
    for (size_t at = 0; at < packed->size;) {
        bool add = packed->data[at++];
        struct record record;
        if (!record_unpack(&record, packed->data, packed->size, &at)) {
            abort(); /* record_pack wrote it a moment ago */
        }
        (add ? db_inventory_add : db_inventory_remove)(db, &loading->target, &record);
        bool is_cut = record.type == TYPE_NS && !name_equal(&record.owner, &loading->target.zone);
        if (tops != NULL && (is_cut || record.type == TYPE_DNAME) &&
            (tops->count == 0 || !name_equal(&tops->items[tops->count - 1], &record.owner))) {
            *LIST_ADD(tops) = record.owner;
        }
    }
}

static bool store_batch(struct db *db, void *context)
{
    apply_packed(db, context, NULL);
    return true;
}

/* This also gives up any generation that was being filled. */
static bool store_new_generation(struct db *db, void *context)
{
    struct loading *loading = context;
    loading->target.generation = db_parent_new_generation(db, &loading->target);
    return true;
}

static bool on_begin(struct source_sink *sink, bool whole)
{
    struct loading *loading = (struct loading *)sink;
    loading->whole = whole;
    loading->refresher->records_read = 0;
    buffer_clear(&loading->packed);
    loading->has_generation |= whole;
    return !whole || store(loading, store_new_generation);
}

static bool take_record(struct loading *loading, bool add, const struct record *record)
{
    buffer_add_u8(&loading->packed, add);
    record_pack(record, &loading->packed);
    loading->refresher->records_read++;
    if (!loading->whole) {
        loading->too_large = loading->packed.size > MAX_DIFFERENCE_BYTES;
        return !loading->too_large;
    }
    if (loading->packed.size < BATCH_BYTES) {
        return true;
    }
    bool stored = store(loading, store_batch);
    buffer_clear(&loading->packed);
    return stored;
}

static bool on_add(struct source_sink *sink, const struct record *record)
{
    return take_record((struct loading *)sink, true, record);
}

static bool on_remove(struct source_sink *sink, const struct record *record)
{
    return take_record((struct loading *)sink, false, record);
}

static bool is_mass_loss(const struct loading *loading, int64_t before, int64_t after)
{
    int64_t lost = before - after;
    return (lost > ALWAYS_TOLERATED_LOSS || (after == 0 && lost > 1)) &&
           lost * 100 > before * loading->refresher->config->max_shrink;
}

/* Makes `children` and the version those of the parent, unless too many were lost. */
static bool adopt(struct db *db, struct loading *loading, int64_t children)
{
    struct db_parent *parent = &loading->saved;
    loading->had = parent->children;
    if (is_mass_loss(loading, parent->children, children) &&
        (parent->accepted == NOT_HELD || is_mass_loss(loading, parent->accepted, children))) {
        loading->held = children;
        return false;
    }
    parent->children = children;
    parent->held = parent->accepted = NOT_HELD;
    parent->error[0] = '\0';
    parent->refreshed_at = clock_wall_ms();
    snprintf(parent->version, sizeof(parent->version), "%s", loading->version);
    snprintf(parent->origin, sizeof(parent->origin), "%s",
             origin_of(loading->refresher->config).text);
    db_parent_save(db, parent);
    return true;
}

static bool store_unchanged(struct db *db, void *context)
{
    struct loading *loading = context;
    return adopt(db, loading, loading->saved.children);
}

static bool store_difference(struct db *db, void *context)
{
    struct loading *loading = context;
    loading->target = loading->saved;
    struct names tops = {0};
    apply_packed(db, loading, &tops);
    int64_t children = loading->saved.children;
    FOR_EACH (top, &tops) {
        struct inventory_walk walk = {.top = *top};
        while (!walk.done && !db_failed(db)) {
            db_inventory_reconcile(db, &loading->target, &walk, CHILDREN_PER_STEP,
                                   store_now(loading->refresher->store));
        }
        children += walk.gained;
    }
    names_free(&tops);
    return adopt(db, loading, children);
}

static bool store_count(struct db *db, void *context)
{
    struct loading *loading = context;
    db_inventory_count(db, &loading->target, &loading->walk, 4 * CHILDREN_PER_STEP);
    return false; /* nothing was written */
}

static bool store_swap(struct db *db, void *context)
{
    struct loading *loading = context;
    loading->saved.generation = loading->target.generation;
    loading->saved.reconciled = false;
    loading->saved.loaded_at = clock_wall_ms();
    return adopt(db, loading, loading->walk.children);
}

static bool store_failure(struct db *db, void *context)
{
    struct loading *loading = context;
    loading->saved.held = loading->held != NOT_HELD ? loading->held : loading->saved.held;
    snprintf(loading->saved.error, sizeof(loading->saved.error), "%s",
             loading->refresher->error.text);
    db_parent_save(db, &loading->saved);
    return true;
}

static bool store_reconcile(struct db *db, void *context)
{
    struct loading *loading = context;
    db_inventory_reconcile(db, &loading->saved, &loading->walk, CHILDREN_PER_STEP,
                           store_now(loading->refresher->store));
    if (loading->walk.done) {
        loading->saved.reconciled = true;
        db_parent_save(db, &loading->saved);
    }
    return true;
}

static bool store_discard(struct db *db, void *context)
{
    struct loading *loading = context;
    loading->more = db_inventory_discard(db, RECORDS_PER_STEP);
    return true;
}

static bool walk_all(struct loading *loading, store_work *step)
{
    loading->walk = (struct inventory_walk){.top = loading->target.zone};
    while (!loading->walk.done) {
        if (!store(loading, step)) {
            return false;
        }
    }
    return true;
}

static bool finish_whole(struct loading *loading)
{
    return store(loading, store_batch) && walk_all(loading, store_count) &&
           store(loading, store_swap) &&
           (loading->held != NOT_HELD || walk_all(loading, store_reconcile));
}

static bool needs_whole(const struct refresher *refresher)
{
    const struct db_parent *state = &refresher->state;
    int64_t age = clock_wall_ms() - state->loaded_at;
    return refresher->whole || state->generation == 0 || age > WHOLE_EVERY_MS ||
           strcmp(state->origin, origin_of(refresher->config).text) != 0 ||
           (refresher->thorough &&
            (state->children < SMALL_PARENT || age > THOROUGH_WHOLE_EVERY_MS));
}

static bool read_source(struct loading *loading, bool whole)
{
    struct source *source = loading->refresher->source;
    snprintf(loading->version, sizeof(loading->version), "%s",
             whole ? "" : loading->target.version);
    enum refresh end = source->refresh(source, loading->version, &loading->sink, loading->error);
    if (end == REFRESH_FAILED) {
        return loading->too_large && !whole && read_source(loading, true);
    }
    if (end == REFRESH_UNCHANGED) {
        return store(loading, store_unchanged);
    }
    return loading->whole ? finish_whole(loading) : store(loading, store_difference);
}

void refresh_run(struct refresher *refresher)
{
    const struct db_parent *state = &refresher->state;
    struct loading loading = {.sink = {on_begin, on_add, on_remove},
                              .refresher = refresher,
                              .error = &refresher->error,
                              .target = *state,
                              .held = NOT_HELD};
    if (refresher->thorough) {
        cancel_wait(&refresher->store->stop, -1, 0, clock_steady_ms() + THOROUGH_PAUSE_MS);
    }
    bool done = (state->reconciled || walk_all(&loading, store_reconcile)) &&
                read_source(&loading, needs_whole(refresher));
    refresher->end = done ? REFRESH_SUCCEEDED : REFRESH_BROKE;
    if (done && loading.held != NOT_HELD) {
        refresher->end = REFRESH_UNACCEPTED;
        error_set(&refresher->error,
                  "the source has %" PRId64 " delegations where it had %" PRId64 ", so it is not "
                  "used and the old inventory stays; if that is right, run `csyncd accept %s`",
                  loading.held, loading.had, NAME_TEXT(&state->zone));
    }
    /* The refresh's own error is the one to tell, and the next refresh takes the rest up again. */
    loading.error = &(struct error){0};
    if (refresher->end != REFRESH_SUCCEEDED && strcmp(refresher->error.text, state->error) != 0) {
        store(&loading, store_failure);
    }
    loading.more = loading.has_generation && store(&loading, store_new_generation);
    while (loading.more && store(&loading, store_discard)) {
    }
    buffer_free(&loading.packed);
}
