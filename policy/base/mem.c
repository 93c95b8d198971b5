#include "policy/base/mem.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void *mem_checked(void *memory)
{
    if (memory == NULL) {
        fputs("csyncd: out of memory\n", stderr);
        abort();
    }
    return memory;
}

void *mem_alloc(size_t size)
{
    return mem_checked(calloc(1, size > 0 ? size : 1));
}

void *mem_resize(void *memory, size_t size)
{
    return mem_checked(realloc(memory, size > 0 ? size : 1));
}

void *mem_copy(const void *memory, size_t size)
{
    void *copy = mem_resize(NULL, size);
    if (size > 0) {
        memcpy(copy, memory, size);
    }
    return copy;
}

char *mem_string(const char *text)
{
    return mem_checked(strdup(text));
}

char *mem_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return mem_checked(length < 0 ? NULL : text);
}

void *mem_grow(void *items, size_t count, size_t item_size)
{
    /* The capacity is the count rounded up to a power of two, so it need not be stored. */
    if (items == NULL || (count & (count - 1)) == 0) {
        items = mem_checked(reallocarray(items, count > 0 ? count * 2 : 1, item_size));
    }
    memset((char *)items + count * item_size, 0, item_size);
    return items;
}
