/* Allocation and growable lists.
 *
 * Every input is bounded, so running out of memory is a fault of the host. It aborts the process,
 * which the journal makes as safe as any other crash. */
#pragma once

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

/* In a PRINTF_LIKE function: formats its arguments into an array. */
#define FORMAT_INTO(array, format)                                                                 \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        vsnprintf(array, sizeof(array), format, arguments);                                        \
        va_end(arguments);                                                                         \
    } while (0)

/* The caller frees what these return. New memory from mem_alloc is zeroed. */
void *mem_alloc(size_t size) __attribute__((returns_nonnull));
void *mem_resize(void *memory, size_t size) __attribute__((returns_nonnull));
void *mem_copy(const void *memory, size_t size) __attribute__((returns_nonnull));
char *mem_string(const char *text) __attribute__((returns_nonnull));
char *mem_format(const char *format, ...) PRINTF_LIKE(1) __attribute__((returns_nonnull));

/* Passes on what a library allocated, or aborts if that is NULL. */
void *mem_checked(void *memory) __attribute__((returns_nonnull));

/* A list is any struct with `items` and `count`. Zeroed, it is empty; free(items) releases it. */
#define LIST_OF(type)                                                                              \
    struct {                                                                                       \
        type *items; /* NOLINT(bugprone-macro-parentheses): a type cannot take them */             \
        size_t count;                                                                              \
    }

/* Adds a zeroed item and gives a pointer to it. Earlier pointers into the list become invalid. */
#define LIST_ADD(list)                                                                             \
    ((list)->items = mem_grow((list)->items, (list)->count, sizeof(*(list)->items)),               \
     &(list)->items[(list)->count++])

#define FOR_EACH(item, list)                                                                       \
    for (__typeof__ (&*(list)->items)(item) = (list)->items;                                       \
         (item) != NULL && (item) < (list)->items + (list)->count; (item)++)

/* Drops the items for which the condition is false. The others keep their order. */
#define LIST_KEEP(list, item, condition)                                                           \
    do {                                                                                           \
        size_t kept = 0;                                                                           \
        FOR_EACH (item, list) {                                                                    \
            if (condition) {                                                                       \
                (list)->items[kept++] = *(item);                                                   \
            }                                                                                      \
        }                                                                                          \
        (list)->count = kept;                                                                      \
    } while (0)

void *mem_grow(void *items, size_t count, size_t item_size) __attribute__((returns_nonnull));
