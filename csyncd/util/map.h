/* Finds items by a key of bytes. It is a balanced tree, so no choice of keys can slow it. */
#pragma once

#include <stddef.h>

/* The first member of each item. It points at bytes that last as long as the item. */
struct map_key {
    const void *bytes;
    size_t size;
};

/* Zeroed, it is empty. It does not own its items. */
struct map {
    void *root;
    size_t count;
};

/* NULL if there is no such item. */
void *map_find(const struct map *map, const void *bytes, size_t size);

/* Some item, or NULL if the map is empty. */
void *map_any(const struct map *map);

/* The key must not be in the map yet. */
void map_add(struct map *map, struct map_key *item, const void *bytes, size_t size);
void map_remove(struct map *map, struct map_key *item);
