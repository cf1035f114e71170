#include "tuner/table/ring.h"

#include <stdbool.h>
#include <string.h>

#include "common/memory.h"

/* The first stretch that ends after `time`, or the count. */
static size_t first_after(const struct ring *ring, duration time)
{
	size_t low = 0, high = ring->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (ring->taken[middle].end > time)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

static duration round_of(const struct ring *ring, duration time)
{
	return time < ring->length ? 0 : time - time % ring->length;
}

struct stretch ring_free_from(const struct ring *ring, duration time)
{
	if (!ring->count)
		return (struct stretch){ time, DURATION_MAX };
	if (ring->taken->end - ring->taken->start == ring->length)
		return (struct stretch){ DURATION_MAX, DURATION_MAX };

	duration round = round_of(ring, time);

	for (size_t at = first_after(ring, time - round);; at++) {
		if (at == ring->count) {
			at = 0;
			round += ring->length;
		}
		if (ring->taken[at].start + round > time)
			return (struct stretch){ time, ring->taken[at].start + round };
		time = ring->taken[at].end + round;
	}
}

/* Puts `count` stretches in place of `old` at that index. */
static void splice(struct ring *ring, size_t at, size_t old, const struct stretch *with,
		   size_t count)
{
	if (ring->count + count > ring->capacity) {
		ring->capacity = 2 * (ring->count + count);
		ring->taken = memory_resize(ring->taken, ring->capacity, sizeof(*ring->taken));
	}
	memmove(ring->taken + at + count, ring->taken + at + old,
		(ring->count - at - old) * sizeof(*ring->taken));
	memcpy(ring->taken + at, with, count * sizeof(*with));
	ring->count = ring->count + count - old;
}

static void take_within(struct ring *ring, struct stretch stretch)
{
	size_t at = first_after(ring, stretch.start);
	bool left = at && ring->taken[at - 1].end == stretch.start;
	bool right = at < ring->count && ring->taken[at].start == stretch.end;

	if (left)
		stretch.start = ring->taken[at - 1].start;
	if (right)
		stretch.end = ring->taken[at].end;
	splice(ring, at - left, (size_t)left + right, &stretch, 1);
}

static void give_within(struct ring *ring, struct stretch stretch)
{
	size_t at = first_after(ring, stretch.start), count = 0;
	struct stretch around = ring->taken[at], rest[2] = { 0 };

	if (around.start < stretch.start)
		rest[count++] = (struct stretch){ around.start, stretch.start };
	if (stretch.end < around.end)
		rest[count++] = (struct stretch){ stretch.end, around.end };
	splice(ring, at, 1, rest, count);
}

static void fold(struct ring *ring, struct stretch stretch,
		 void (*change)(struct ring *ring, struct stretch stretch))
{
	duration round = round_of(ring, stretch.start), end = stretch.end - round;

	change(ring, (struct stretch){ stretch.start - round, duration_min(end, ring->length) });
	if (end > ring->length)
		change(ring, (struct stretch){ 0, end - ring->length });
}

void ring_take(struct ring *ring, struct stretch stretch)
{
	fold(ring, stretch, take_within);
}

void ring_give(struct ring *ring, struct stretch stretch)
{
	fold(ring, stretch, give_within);
}
