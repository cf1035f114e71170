/*
 * Changes to the order of a plan's priorities. Each keeps the fixed parts and the band, and moves
 * as few other tasks as it can. One that returns false has changed nothing.
 */
#pragma once

#include "tuner/search/space.h"

enum {
	PRIORITY_NONE = 0 /* of a task that has no place yet */
};

/* The priorities of one CPU. */
struct ladder {
	uint16_t members[PRIORITY_MAX + 2];
	bool pinned[PRIORITY_MAX + 2]; /* outside the band, or held by a fixed priority */
};

/* Of the CPU that `task` is on, as it would be without that task. */
void ladder_without(struct ladder *ladder, const struct space *space, const struct plan *plan,
		    size_t task);

/* Gives the task a level of its own, above those up to `below` and under all the others. */
bool ladder_insert(const struct space *space, struct plan *plan, size_t task, int below);

/* Inserts each task at the top, from the last of `order` to the first, as far as there is room. */
void ladder_stack(const struct space *space, struct plan *plan, const size_t *order);

/* Puts the task on a level, all of whose tasks then have one policy: that which any of them is
 * fixed to, else `policy`. */
bool ladder_join(const struct space *space, struct plan *plan, size_t task, int priority,
		 enum policy policy);

/* Exchanges two whole levels of a CPU. */
bool ladder_exchange(const struct space *space, struct plan *plan, int cpu, int first, int second);

/* Renumbers the levels of every CPU in the same order, as near to those of `ideal` as can be. */
void ladder_renumber(const struct space *space, struct plan *plan, const struct plan *ideal);
