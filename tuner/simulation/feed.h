/*
 * A feed gives the releases of some tasks in a scenario, in the order in which they become ready.
 * A job's draws depend on its task and its number alone, so they follow it when its offset moves.
 */
#pragma once

#include "tuner/simulation/scenario.h"

struct release {
	double ready;   /* the nominal time plus release jitter */
	double nominal; /* both count from the start of the window */
	uint16_t task;
	uint16_t lanes;
	uint16_t row, latency_row; /* to be cut down by a table's row_mask */
};

struct feed;

struct feed *feed_new(const struct model *model);
void feed_free(struct feed *feed);

/* Empties the feed. It borrows the scenario. */
void feed_start(struct feed *feed, const struct scenario *scenario);

/* Adds a task, at most once and before any release is taken. */
void feed_add(struct feed *feed, size_t task, duration offset);

/* Takes up to `room` releases, and fewer only at the end of the window. */
size_t feed_take(struct feed *feed, struct release *releases, size_t room);

/*
 * Takes the releases that are ready before `until`, and merges them with those of `base`, less
 * the tasks that the feed holds. `*base` is a sorted list that ends with a `ready` of INFINITY, and
 * moves on past what was used. `releases` needs room for all.
 */
size_t feed_merge(struct feed *feed, const struct release **base, double until,
		  struct release *releases);

/* No choice of offsets gives more releases. */
size_t feed_most(const struct scenario *scenario);
