#include "csyncd/util/mailbox.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <unistd.h>

#define MAX_URGENT_IN_A_ROW 8

struct letter {
    STAILQ_ENTRY(letter) node;
    task *run;
    void *context;
};

STAILQ_HEAD(letters, letter);

struct mailbox {
    pthread_mutex_t lock;
    struct letters urgent;
    struct letters routine;
    atomic_size_t length;
    unsigned urgent_in_a_row;
    int fd;
    bool lazy;
    bool signalled;
};

struct mailbox *mailbox_new(bool lazy, struct error *error)
{
    int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (fd < 0) {
        error_set(error, "cannot create an event descriptor: %s", strerror(errno));
        return NULL;
    }
    struct mailbox *mailbox = mem_alloc(sizeof(*mailbox));
    pthread_mutex_init(&mailbox->lock, NULL);
    STAILQ_INIT(&mailbox->urgent);
    STAILQ_INIT(&mailbox->routine);
    mailbox->fd = fd;
    mailbox->lazy = lazy;
    return mailbox;
}

static struct letter *take(struct mailbox *mailbox)
{
    pthread_mutex_lock(&mailbox->lock);
    bool urgent =
        !STAILQ_EMPTY(&mailbox->urgent) &&
        (STAILQ_EMPTY(&mailbox->routine) || mailbox->urgent_in_a_row < MAX_URGENT_IN_A_ROW);
    mailbox->urgent_in_a_row = urgent ? mailbox->urgent_in_a_row + 1 : 0;
    struct letters *letters = urgent ? &mailbox->urgent : &mailbox->routine;
    struct letter *letter = STAILQ_FIRST(letters);
    if (letter != NULL) {
        STAILQ_REMOVE_HEAD(letters, node);
        mailbox->length--;
    } else if (mailbox->signalled) {
        eventfd_t ignored = 0;
        eventfd_read(mailbox->fd, &ignored);
        mailbox->signalled = false;
    }
    pthread_mutex_unlock(&mailbox->lock);
    return letter;
}

void mailbox_free(struct mailbox *mailbox)
{
    if (mailbox == NULL) {
        return;
    }
    for (struct letter *letter = take(mailbox); letter != NULL; letter = take(mailbox)) {
        free(letter);
    }
    pthread_mutex_destroy(&mailbox->lock);
    close(mailbox->fd);
    free(mailbox);
}

void mailbox_post(struct mailbox *mailbox, bool urgent, task *run, void *context)
{
    struct letter *letter =
        mem_copy(&(struct letter){.run = run, .context = context}, sizeof(*letter));
    struct letters *letters = urgent ? &mailbox->urgent : &mailbox->routine;
    pthread_mutex_lock(&mailbox->lock);
    STAILQ_INSERT_TAIL(letters, letter, node);
    mailbox->length++;
    if (!mailbox->signalled && (urgent || !mailbox->lazy)) {
        mailbox->signalled = true;
        eventfd_write(mailbox->fd, 1);
    }
    pthread_mutex_unlock(&mailbox->lock);
}

void mailbox_run(struct mailbox *mailbox, size_t limit)
{
    for (struct letter *letter = NULL; limit > 0 && (letter = take(mailbox)) != NULL; limit--) {
        letter->run(letter->context);
        free(letter);
    }
}

size_t mailbox_length(const struct mailbox *mailbox)
{
    return mailbox->length;
}

int mailbox_fd(const struct mailbox *mailbox)
{
    return mailbox->fd;
}

void mailbox_wait(const struct mailbox *mailbox, int milliseconds)
{
    poll(&(struct pollfd){.fd = mailbox->fd, .events = POLLIN}, 1, milliseconds);
}
