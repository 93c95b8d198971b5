#include "csyncd/util/map.h"

#include <search.h>
#include <string.h>

#include "policy/base/mem.h"

static int compare(const void *left, const void *right)
{
    const struct map_key *a = left;
    const struct map_key *b = right;
    if (a->size != b->size) {
        return a->size < b->size ? -1 : 1;
    }
    return memcmp(a->bytes, b->bytes, a->size);
}

void *map_find(const struct map *map, const void *bytes, size_t size)
{
    void *const *node = tfind(&(struct map_key){bytes, size}, &map->root, compare);
    return node != NULL ? *node : NULL;
}

void *map_any(const struct map *map)
{
    return map->root != NULL ? *(void *const *)map->root : NULL;
}

void map_add(struct map *map, struct map_key *item, const void *bytes, size_t size)
{
    *item = (struct map_key){bytes, size};
    mem_checked(tsearch(item, &map->root, compare));
    map->count++;
}

void map_remove(struct map *map, struct map_key *item)
{
    tdelete(item, &map->root, compare);
    map->count--;
}
