/*
 * Changes the priorities of a CPU's threads together, while none of them runs. A helper thread
 * waits on that CPU at the lowest real-time priority, so it runs only when they are all idle; it
 * then rises above them, so that none starts half-way through.
 */
#pragma once

#include "daemon/tasks/system.h"

struct changeover;

/* `plan` is for the system's present tasks. */
int changeover_start(const struct system *system, const struct plan *plan,
		     struct changeover **changeover, struct error *error);

/* -EAGAIN while it is under way. Anything else frees it; after a failure, every thread is as it
 * was. `at_idle` is false if some CPU had no idle instant in time, and was changed regardless. */
int changeover_poll(struct changeover *changeover, bool *at_idle, struct error *error);

/* Hurries it to its end. */
void changeover_abandon(struct changeover *changeover);
