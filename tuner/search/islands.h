/*
 * Runs populations side by side, a thread for each, and stops them all between generations so that
 * they can trade. Knows nothing of what evolves. The outcome does not depend on which thread ran
 * which island, so where threads cannot be had, the others take their share.
 *
 * Under mpirun the islands of all ranks form one ring, and the run ends when any rank ends it. Each
 * rank sees only its own islands, so the caller settles the winner with ranks_agree().
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* A migrant is a string of bytes without pointers. All leave before any arrives. */
struct migration {
	size_t size;    /* of one; a multiple of its alignment */
	size_t most;    /* from each island */
	bool broadcast; /* to all other islands, and not only to the next of the ring */
	/* Writes the island's migrant of that number, or says that it has no more. */
	bool (*emigrate)(void *context, size_t island, size_t number, void *migrant);
	/* The bytes are only lent. */
	void (*immigrate)(void *context, size_t island, void *migrant);
};

struct islands {
	size_t count;
	void *context;
	/* One generation of one island. It must not touch the others. */
	void (*evolve)(void *context, size_t island);
	/* After each generation, on the caller's thread, with all islands at rest. False ends the
	 * run. */
	bool (*meet)(void *context);
	struct migration migration; /* follows each meeting but the last */
	/* Bytes without pointers that all islands must have alike in a generation. Every rank gets
	 * those of the first, at the start and after each meeting. */
	void *common;
	size_t common_size;
};

void islands_run(const struct islands *islands);
