/* The socket at which commands ask the daemon for its state, or to reload. It is named after the
 * configuration file's path, so it is found whatever that file has come to say. The daemon answers
 * only root and its own user, who could as well send it a signal. */
#pragma once

#include <jansson.h>

#include "csyncd/util/error.h"

#define RELOAD_FAILED "reload failed, so the old configuration stays: %s"

enum control_request {
    CONTROL_STATE = 's',
    CONTROL_RELOAD = 'r',
};

/* A non-blocking socket, or -1. */
int control_listen(const char *config_path, struct error *error);

/* The connection of a command whose request is now in *request, or -1. */
int control_accept(int listener, enum control_request *request);

/* Takes the reference to the state, and closes the connection. */
void control_answer(int connection, json_t *state);

/* The daemon's state after the request, as a new reference, or NULL. It has the "database" and the
 * "statements" that are in force, and the "reload_error" of the last reload or null. */
json_t *control_ask(const char *config_path, enum control_request request, struct error *error);
