/* The daemon's life: start, event loop, stop, and what systemd is told of it. */
#pragma once

#include "common/duration.h"

struct service_options {
	const char *file;
	const char *socket;
	const char *state_directory; /* NULL: the default, or none if that cannot be had */
	const char *job_log;
	const char *tuner; /* NULL: the takt that belongs to this taktd */
	duration run_for;  /* 0: until a signal */
};

/* These log what goes wrong, and return an exit status. */
int service_run(const struct service_options *options);

/* Gives the threads that a dead daemon had adopted their old scheduling back. */
int service_restore(const struct service_options *options);
