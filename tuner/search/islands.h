/*
 * Runs populations side by side, a thread for each, and stops them all between generations so that
 * they can trade. Knows nothing of what evolves. The outcome does not depend on which thread ran
 * which island, so where threads cannot be had, the others take their share.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct islands {
	size_t count;
	void *context;
	/* One generation of one island. It must not touch the others. */
	void (*evolve)(void *context, size_t island);
	/* After each generation, on the caller's thread, with all islands at rest. False ends the
	 * run. */
	bool (*meet)(void *context);
};

void islands_run(const struct islands *islands);
