/* The daemon's side of libtakt: gives a `command` task to a client's thread. */
#pragma once

#include <sys/socket.h>

#include "daemon/tasks/system.h"

/* Whether the peer might attach to some task; that alone earns it a connection. */
bool attach_possible(const struct system *system, const struct ucred *peer);

/*
 * Schedules the thread that calls itself `tid`, and gives the descriptor of its channel, for the
 * caller to send and close. Fails with -ENOENT (no such task), -EACCES, -EBUSY or -EPERM. On
 * success, attach_keep() must follow.
 */
int attach_thread(struct system *system, const char *task, const struct ucred *peer, pid_t tid,
		  struct runner **runner, int *memory, struct error *error);

/* Takes over the client's socket, or -1 if it has gone. The task is free again when it closes. */
void attach_keep(struct runner *runner, int socket);

/* Hangs up and leaves the thread real-time, so that it keeps its rhythm without a daemon. */
void attach_abandon(struct runner *runner);
