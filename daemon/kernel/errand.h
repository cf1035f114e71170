/* Runs a program in the background of the event loop, with a text for its input, and collects
 * what it prints. SIGCHLD must be blocked. */
#pragma once

#include <systemd/sd-event.h>

#include "common/duration.h"
#include "daemon/kernel/child.h"

struct errand;

struct errand_result {
	int status;          /* its exit status, or -1 */
	const char *output;  /* all of standard output */
	const char *trouble; /* how it ended, with its last line on standard error */
};

/* The errand is freed when this returns. */
typedef void errand_done(const struct errand_result *result, void *context);

/* The child's three streams are ignored. It is killed once `limit` has passed. */
int errand_start(sd_event *event, const struct child *child, const char *input, duration limit,
		 errand_done *done, void *context, struct errand **errand, struct error *error);

/* Kills the program; `done` is not called. */
void errand_cancel(struct errand *errand);
