/* When one CPU or lock is taken, in a round that repeats. Times are not negative, and may lie in
 * any round. */
#pragma once

#include <stddef.h>

#include "common/duration.h"

struct stretch {
	duration start, end;
};

/* All zero but for its length, it is empty. */
struct ring {
	duration length;
	struct stretch *taken; /* in order, within the first round; none adjoin */
	size_t count, capacity;
};

/* The first free stretch from `time` on. It never ends in an empty ring, and starts at
 * DURATION_MAX in a full one. */
struct stretch ring_free_from(const struct ring *ring, duration time);

/* The stretch is free, and no longer than a round. */
void ring_take(struct ring *ring, struct stretch stretch);

/* Undoes one ring_take(). */
void ring_give(struct ring *ring, struct stretch stretch);
