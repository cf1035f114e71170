/* The control socket: the one that systemd passes, or one made at a path. */
#pragma once

#include <stdbool.h>

#include "common/error.h"

struct listener {
	int socket; /* whoever serves it closes it */
	char *path; /* absolute */
	bool ours;  /* made here, so to be removed */
};

/* Anyone may connect; what a peer may do is decided from its credentials. -EADDRINUSE if a
 * daemon already listens there. */
int listener_open(const char *path, struct listener *listener, struct error *error);
void listener_remove(struct listener *listener);
