#include "csyncd/inventory/refresh.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "csyncd/inventory/apply.h"
#include "csyncd/inventory/registrations.h"
#include "csyncd/inventory/sieve.h"
#include "csyncd/util/clock.h"
#include "db/difference.h"
#include "db/inventory.h"
#include "db/sorter.h"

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
    struct buffer packed; /* a difference */
    struct db *sorter;    /* for registrations, which are exported in any order */
    struct comparison comparison;
    struct sieve *sieve; /* only what it holds is stored */
    char sifted[MAX_SOURCE_VERSION];
    bool sifting; /* the records only go into the sieve */
    struct inventory_walk walk;
    bool more;
    int64_t had;
    int64_t held; /* NOT_HELD, or the children that the source now has */
    struct db_parent saved;
};

static struct digest_text origin_of(const struct refresher *refresher)
{
    const struct parent_config *config = refresher->config;
    if (db_parent_is_registrations(&refresher->state)) {
        return config->registrations_file != NULL ? (struct digest_text){REGISTRATIONS_READ}
                                                  : (struct digest_text){"none"};
    }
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
    return store_write_from_afar(loading->refresher->store, DB_WRITE, take_step, follow_step,
                                 loading, loading->error);
}

static bool is_configured(const struct config *config, const struct name *zone)
{
    FOR_EACH (parent, &config->parents) {
        if (name_equal(&parent->zone, zone)) {
            return true;
        }
    }
    return false;
}

/* The parents that lie above or below this one. The caller frees the items. */
static struct db_parents nested_parents(struct db *db, const struct refresher *refresher,
                                        bool configured_only)
{
    const struct name *zone = &refresher->config->zone;
    struct db_parents all = db_parents_all(db);
    LIST_KEEP(&all, other,
              (name_is_below(&other->zone, zone) || name_is_below(zone, &other->zone)) &&
                  (!configured_only || is_configured(refresher->all, &other->zone)));
    return all;
}

static int64_t apply(struct db *db, struct loading *loading)
{
    struct db_parents others = nested_parents(db, loading->refresher, true);
    struct application application = {db, &loading->saved, &others,
                                      store_now(loading->refresher->store), loading->whole};
    int64_t gained = apply_difference(&application, &loading->packed);
    free(others.items);
    return gained;
}

static bool store_batch(struct db *db, void *context)
{
    struct loading *loading = context;
    apply_plainly(db, &loading->target, &loading->packed);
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
    if (loading->sifting) {
        free(loading->sieve);
        loading->sieve = sieve_new();
        return true;
    }
    if (db_parent_is_registrations(&loading->target)) {
        char cause[MAX_DB_ERROR];
        db_close(loading->sorter);
        loading->sorter = db_sorter_open(cause);
        if (loading->sorter == NULL) {
            return error_set(loading->error, "%s", cause);
        }
    }
    loading->has_generation |= whole;
    return !whole || store(loading, store_new_generation);
}

static bool pack_record(struct loading *loading, bool add, const struct record *record)
{
    difference_add(&loading->packed, add, record);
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

static bool pack_sorted(void *loading, const struct record *record)
{
    return pack_record(loading, true, record);
}

static bool fail_to_sort(const struct loading *loading)
{
    return db_failed(loading->sorter) &&
           error_at(loading->error, loading->refresher->config->registrations_file, 0,
                    "cannot be sorted in temporary files: %s", db_error(loading->sorter));
}

static bool take_record(struct loading *loading, bool add, const struct record *record)
{
    loading->refresher->records_read++;
    if (loading->sifting) {
        sieve_add(loading->sieve, record, true);
        return true;
    }
    if (loading->sieve != NULL && !sieve_holds(loading->sieve, &record->owner)) {
        return true;
    }
    return loading->sorter == NULL
               ? pack_record(loading, add, record)
               : db_sorter_add(loading->sorter, record) || fail_to_sort(loading);
}

static bool on_add(struct source_sink *sink, const struct record *record)
{
    return take_record((struct loading *)sink, true, record);
}

static bool on_remove(struct source_sink *sink, const struct record *record)
{
    return take_record((struct loading *)sink, false, record);
}

static void on_next_version(struct source_sink *sink)
{
    buffer_add_u8(&((struct loading *)sink)->packed, NEXT_VERSION);
}

static bool is_mass_loss(const struct loading *loading, int64_t before, int64_t after)
{
    const struct refresher *refresher = loading->refresher;
    bool is_given_up = db_parent_is_registrations(&refresher->state) &&
                       refresher->config->registrations_file == NULL;
    int64_t lost = is_given_up ? 0 : before - after;
    return (lost > ALWAYS_TOLERATED_LOSS || (after == 0 && lost > 1)) &&
           lost * 100 > before * loading->refresher->config->max_shrink;
}

static bool may_have(struct loading *loading, int64_t children)
{
    const struct db_parent *parent = &loading->saved;
    loading->had = parent->children;
    if (is_mass_loss(loading, parent->children, children) &&
        (parent->accepted == NOT_HELD || is_mass_loss(loading, parent->accepted, children))) {
        loading->held = children;
    }
    return loading->held == NOT_HELD;
}

/* The inventory is now that of the version that was read. */
static bool store_version(struct db *db, void *context)
{
    struct loading *loading = context;
    struct db_parent *parent = &loading->saved;
    parent->held = parent->accepted = NOT_HELD;
    parent->error[0] = '\0';
    parent->refreshed_at = clock_wall_ms();
    parent->loaded_at = loading->whole ? parent->refreshed_at : parent->loaded_at;
    snprintf(parent->version, sizeof(parent->version), "%s", loading->version);
    snprintf(parent->origin, sizeof(parent->origin), "%s", origin_of(loading->refresher).text);
    db_parent_save(db, parent);
    return true;
}

static bool store_difference(struct db *db, void *context)
{
    struct loading *loading = context;
    int64_t children = loading->saved.children + apply(db, loading);
    bool allowed = may_have(loading, children);
    loading->saved.children = children;
    return allowed && store_version(db, loading);
}

static bool store_count(struct db *db, void *context)
{
    struct loading *loading = context;
    db_inventory_count(db, &loading->target, &loading->walk, 4 * CHILDREN_PER_STEP);
    return true;
}

static bool store_sifting(struct db *db, void *context)
{
    struct loading *loading = context;
    buffer_clear(&loading->packed);
    db_difference_next(db, &loading->comparison, RECORDS_PER_STEP, &loading->packed);
    for (size_t at = 0; at < loading->packed.size;) {
        struct record record;
        difference_read(&loading->packed, &at, &record);
        sieve_add(loading->sieve, &record, false);
    }
    return true;
}

/* As when an export's csync column is dropped or renamed. */
static bool loses_all_locks(const struct loading *loading)
{
    return loading->comparison.had_off > ALWAYS_TOLERATED_LOSS && loading->comparison.off == 0 &&
           loading->refresher->config->registrations_file != NULL &&
           loading->saved.accepted == NOT_HELD;
}

static bool store_loss_check(struct db *db, void *context)
{
    struct loading *loading = context;
    db_difference_next(db, &loading->comparison, RECORDS_PER_STEP, NULL);
    if (loading->comparison.done && may_have(loading, loading->comparison.children) &&
        loses_all_locks(loading)) {
        loading->held = loading->comparison.children;
    }
    return true;
}

static bool store_first_generation(struct db *db, void *context)
{
    struct loading *loading = context;
    loading->saved.generation = loading->target.generation;
    loading->saved.children = loading->walk.children;
    loading->saved.reconciled = false;
    return store_version(db, loading);
}

/* Until the last step the inventory is of no version, though each child in it is whole. */
static bool store_merge(struct db *db, void *context)
{
    struct loading *loading = context;
    buffer_clear(&loading->packed);
    db_difference_next(db, &loading->comparison, RECORDS_PER_STEP, &loading->packed);
    if (loading->packed.size > 0) {
        loading->saved.children += apply(db, loading);
        loading->saved.version[0] = '\0';
        db_parent_save(db, &loading->saved);
    }
    return !loading->comparison.done || store_version(db, loading);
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
    struct db_parents others = nested_parents(db, loading->refresher, true);
    const struct parent_config *config = loading->refresher->config;
    bool has_registrations =
        config->registrations_file != NULL || config->source == SOURCE_REST || others.count > 0;
    loading->walk.on_added = has_registrations ? registrations_follow : NULL;
    loading->walk.others = &others;
    db_inventory_reconcile(db, &loading->saved, &loading->walk, CHILDREN_PER_STEP,
                           store_now(loading->refresher->store));
    loading->walk.others = NULL;
    free(others.items);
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

static bool walk(struct loading *loading, const struct name *top, store_work *step)
{
    loading->walk = (struct inventory_walk){.top = *top};
    while (!loading->walk.done) {
        if (!store(loading, step)) {
            return false;
        }
    }
    return true;
}

static bool compare(struct loading *loading, int64_t generation, store_work *step)
{
    bool sifted = generation != 0 && loading->sieve != NULL;
    loading->comparison =
        (struct comparison){&loading->saved, generation, sifted ? sieve_holds : NULL,
                            loading->sieve, .from = loading->target.zone};
    while (!loading->comparison.done) {
        if (!store(loading, step)) {
            return false;
        }
    }
    return true;
}

static bool finish_whole(struct loading *loading)
{
    const struct name *zone = &loading->target.zone;
    int64_t generation = loading->target.generation;
    if (loading->sorter != NULL && !db_sorter_drain(loading->sorter, pack_sorted, loading)) {
        return fail_to_sort(loading);
    }
    if (!store(loading, store_batch)) {
        return false;
    }
    if (loading->saved.generation == 0 && !db_parent_is_registrations(&loading->saved)) {
        return walk(loading, zone, store_count) && store(loading, store_first_generation) &&
               walk(loading, zone, store_reconcile);
    }
    if (!compare(loading, generation, store_loss_check)) {
        return false;
    }
    if (loading->comparison.repeated.size != 0) {
        return error_at(loading->error, loading->refresher->config->registrations_file, 0,
                        "%s is in two rows that differ", NAME_TEXT(&loading->comparison.repeated));
    }
    return loading->held != NOT_HELD || compare(loading, generation, store_merge);
}

/* Which of two nested parents a name belongs to depends on the configuration, which may be new. */
static bool reconcile_at_start(struct loading *loading)
{
    struct refresher *refresher = loading->refresher;
    const struct name *zone = &loading->target.zone;
    bool stored = refresher->state.reconciled || walk(loading, zone, store_reconcile);
    FOR_EACH (other, &refresher->nested) {
        stored = stored && walk(loading, name_is_below(&other->zone, zone) ? &other->zone : zone,
                                store_reconcile);
    }
    refresher->nested.count = stored ? 0 : refresher->nested.count;
    return stored;
}

static bool needs_whole(const struct refresher *refresher)
{
    const struct db_parent *state = &refresher->state;
    int64_t age = clock_wall_ms() - state->loaded_at;
    return refresher->whole || state->generation == 0 || age > WHOLE_EVERY_MS ||
           strcmp(state->origin, origin_of(refresher).text) != 0 ||
           (refresher->thorough &&
            (state->children < SMALL_PARENT || age > THOROUGH_WHOLE_EVERY_MS));
}

static bool read_source(struct loading *loading, bool whole);

/* The second reading stores only what the sieve holds. */
static bool finish_sifting(struct loading *loading)
{
    loading->sifting = false;
    memcpy(loading->sifted, loading->version, sizeof(loading->sifted));
    return compare(loading, 0, store_sifting) &&
           (sieve_is_empty(loading->sieve) ? store(loading, store_version)
                                           : read_source(loading, true));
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
        return store(loading, store_version);
    }
    if (loading->sifting) {
        return finish_sifting(loading);
    }
    if (loading->sieve != NULL && strcmp(loading->version, loading->sifted) != 0) {
        /* The file has changed between the two readings. */
        free(loading->sieve);
        loading->sieve = NULL;
        return read_source(loading, true);
    }
    return loading->whole ? finish_whole(loading) : store(loading, store_difference);
}

/* Only differences show a name that has left and returned, so they come before a whole load. */
static bool read_as_needed(struct loading *loading)
{
    const struct refresher *refresher = loading->refresher;
    const struct db_parent *state = &refresher->state;
    bool whole = needs_whole(refresher);
    if (whole && refresher->config->source == SOURCE_TRANSFER &&
        !db_parent_is_registrations(state) && state->version[0] != '\0' &&
        strcmp(state->origin, origin_of(refresher).text) == 0) {
        bool done = read_source(loading, false);
        if (!done || loading->whole) {
            return done;
        }
        loading->held = NOT_HELD;
    }
    return read_source(loading, whole);
}

static void explain_holding(const struct loading *loading)
{
    struct refresher *refresher = loading->refresher;
    bool of_file = db_parent_is_registrations(&refresher->state);
    char *loss =
        loses_all_locks(loading) && !is_mass_loss(loading, loading->had, loading->held)
            ? mem_format("no row that says off where it had %" PRId64, loading->comparison.had_off)
            : mem_format("%" PRId64 " %s where it had %" PRId64, loading->held,
                         of_file ? "rows" : "delegations", loading->had);
    error_set(
        &refresher->error,
        "%s has %s, so it is not used and the old %s; if that is right, run `csyncd accept %s`",
        of_file ? refresher->config->registrations_file : "the source", loss,
        of_file ? "rows stay" : "inventory stays", NAME_TEXT(&refresher->state.zone));
    free(loss);
}

void refresh_prepare(struct refresher *refresher)
{
    refresher->nested = nested_parents(store_read(refresher->store), refresher, false);
}

void refresh_run(struct refresher *refresher)
{
    const struct db_parent *state = &refresher->state;
    struct loading loading = {.sink = {on_begin, on_add, on_remove, on_next_version},
                              .refresher = refresher,
                              .error = &refresher->error,
                              .target = *state,
                              /* Reading a file twice costs less than storing all of it. */
                              .sifting = (refresher->config->source == SOURCE_FILE ||
                                          db_parent_is_registrations(state)) &&
                                         state->children > 0,
                              .held = NOT_HELD};
    if (refresher->thorough) {
        cancel_wait(&refresher->store->stop, -1, 0, clock_steady_ms() + THOROUGH_PAUSE_MS);
    }
    bool done = reconcile_at_start(&loading) && read_as_needed(&loading);
    refresher->end = done ? REFRESH_SUCCEEDED : REFRESH_BROKE;
    if (done && loading.held != NOT_HELD) {
        refresher->end = REFRESH_UNACCEPTED;
        explain_holding(&loading);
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
    free(loading.sieve);
    db_close(loading.sorter);
}
