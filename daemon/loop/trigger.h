/* When the daemon tunes unasked. All zeroes is a system that has yet to be tuned. */
#pragma once

#include "daemon/tasks/system.h"

struct trigger {
	bool tuned;
	/* The system as the last decision left it */
	unsigned drifts;
	size_t timed;
	bool feasible;

	const char *pending;
	duration not_before;
	duration pause;  /* after a tuning; grows while they come to nothing good */
	uint64_t inputs; /* a digest of what the last analysis saw */
};

/* Why a tuning is due now, or NULL. The system has just been refreshed. */
const char *trigger_check(struct trigger *trigger, const struct system *system, duration now);

/* The present state of the system has been decided on, by a tuning or by the operator. */
void trigger_settle(struct trigger *trigger, const struct system *system, bool feasible);

/* A tuning has ended; `setback` if it failed or was rolled back. */
void trigger_rest(struct trigger *trigger, bool setback, duration now);

/* Whether there is enough to tune on, for one who asks early. */
bool trigger_measured(const struct system *system, duration now);

/* A digest of what the analysis rests on. Budgets seldom move, so it seldom has to run. */
uint64_t trigger_inputs(const struct system *system);
