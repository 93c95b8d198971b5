#include "csyncd/parent/sample.h"

#define MAX_CANDIDATES 16
#define MAX_SAMPLE_RECORDS 512

struct candidate {
    struct name child;
    struct records records;
    bool unfit;
};

struct sampler {
    struct source_sink sink;
    const struct name *zone;
    struct candidate candidates[MAX_CANDIDATES];
    size_t count;
};

static bool forget_records(struct source_sink *sink, bool whole)
{
    (void)whole;
    struct sampler *sampler = (struct sampler *)sink;
    for (size_t i = 0; i < sampler->count; i++) {
        records_free(&sampler->candidates[i].records);
    }
    return true;
}

static bool nominate(struct source_sink *sink, const struct record *record)
{
    struct sampler *sampler = (struct sampler *)sink;
    bool is_new = record->type == TYPE_DS && name_is_below(&record->owner, sampler->zone);
    for (size_t i = 0; is_new && i < sampler->count; i++) {
        is_new = !name_equal(&sampler->candidates[i].child, &record->owner);
    }
    if (is_new && sampler->count < MAX_CANDIDATES) {
        sampler->candidates[sampler->count++].child = record->owner;
    }
    return sampler->count < MAX_CANDIDATES;
}

static bool gather(struct source_sink *sink, const struct record *record)
{
    struct sampler *sampler = (struct sampler *)sink;
    bool hides = record->type == TYPE_DNAME ||
                 (record->type == TYPE_NS && !name_equal(&record->owner, sampler->zone));
    for (size_t i = 0; i < sampler->count; i++) {
        struct candidate *candidate = &sampler->candidates[i];
        candidate->unfit |= hides && name_is_below(&candidate->child, &record->owner);
        if (!candidate->unfit && name_is_within(&record->owner, &candidate->child)) {
            records_add(&candidate->records, record);
            candidate->unfit = record->type == TYPE_DAMAGE || record->type == TYPE_REGISTRY_LOCK ||
                               candidate->records.count > MAX_SAMPLE_RECORDS;
        }
    }
    return true;
}

static bool read_whole(struct source *source, struct sampler *sampler,
                       bool (*take)(struct source_sink *, const struct record *),
                       struct error *error)
{
    char version[MAX_SOURCE_VERSION] = "";
    sampler->sink = (struct source_sink){forget_records, take, take, NULL};
    return source->refresh(source, version, &sampler->sink, error) != REFRESH_FAILED;
}

static bool make_change(const struct candidate *candidate, struct change *change)
{
    const struct name *child = &candidate->child;
    struct records ns = records_find(&candidate->records, child, TYPE_NS);
    if (candidate->unfit || ns.count == 0) {
        return false;
    }
    struct names hosts = {0};
    records_add_hosts_within(&ns, child, &hosts);
    change->child = *child;
    change->before = change_scope(child, &hosts, &candidate->records);
    change->after = records_copy(&change->before);
    names_free(&hosts);
    return true;
}

/* Records come in any order, so a first reading goes just far enough to learn some names. */
bool sample_take(struct source *source, const struct name *zone, struct change *change,
                 struct error *error)
{
    *change = (struct change){0};
    struct sampler *sampler = mem_alloc(sizeof(*sampler));
    sampler->zone = zone;
    bool read = read_whole(source, sampler, nominate, error) || sampler->count == MAX_CANDIDATES;
    if (read && sampler->count > 0) {
        read = read_whole(source, sampler, gather, error);
    }
    bool found = false;
    for (size_t i = 0; read && !found && i < sampler->count; i++) {
        found = make_change(&sampler->candidates[i], change);
    }
    forget_records(&sampler->sink, true);
    free(sampler);
    return read;
}
