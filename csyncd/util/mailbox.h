/* How threads hand each other work: any thread posts, and one runs what was posted. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "csyncd/util/error.h"

struct mailbox;

typedef void task(void *context);

/* The owner of a lazy mailbox is woken by urgent tasks alone, and looks for the others itself, so
 * that it gets them in batches. NULL on failure. */
struct mailbox *mailbox_new(bool lazy, struct error *error);

/* Tasks that were never run are dropped. */
void mailbox_free(struct mailbox *mailbox);

/* Urgent tasks go first, but cannot starve the others. */
void mailbox_post(struct mailbox *mailbox, bool urgent, task *run, void *context);

/* Runs up to `limit` tasks. */
void mailbox_run(struct mailbox *mailbox, size_t limit);

size_t mailbox_length(const struct mailbox *mailbox);

/* Readable while there are tasks to wake for. */
int mailbox_fd(const struct mailbox *mailbox);

/* Waits for that, or for the time to pass; -1 is for ever. */
void mailbox_wait(const struct mailbox *mailbox, int milliseconds);
