/* A temporary directory for a group of tests, which run inside it, and checks on error texts. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

/* The group's set-up and teardown. */
int scratch_enter(void **state);
int scratch_leave(void **state);

/* Writes a file that only its owner may read, and returns `path`. */
const char *scratch_write(const char *path, const char *text);
const char *scratch_write_bytes(const char *path, const void *data, size_t size);

/* Collects standard error. What scratch_end_log returns is valid until its next call. */
void scratch_begin_log(void);
const char *scratch_end_log(void);

void assert_mentions(const char *text, const char *part);
