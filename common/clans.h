/* Disjoint sets of tasks. Each entry of the array leads towards the task that stands for its set.
 */
#pragma once

#include "common/memory.h"

/* Each task by itself. */
static inline size_t *clans_new(size_t count)
{
	size_t *clans = memory_new(count, sizeof(*clans));

	for (size_t i = 0; i < count; i++)
		clans[i] = i;
	return clans;
}

static inline size_t clan_of(size_t *clans, size_t task)
{
	while (clans[task] != task)
		task = clans[task] = clans[clans[task]];
	return task;
}

static inline void clans_join(size_t *clans, size_t one, size_t other)
{
	size_t head = clan_of(clans, one);

	clans[clan_of(clans, other)] = head;
}
