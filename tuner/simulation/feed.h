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

/* Adds a task. They must come in the model's order, and before any release is taken. */
void feed_add(struct feed *feed, size_t task, duration offset);

/* Takes up to `room` releases, and fewer only at the end of the window. */
size_t feed_take(struct feed *feed, struct release *releases, size_t room);

/* When the next release is ready; INFINITY if there is none. */
double feed_next(struct feed *feed);

/* Takes the releases that are ready before `until`, and merges them with the sorted list `base`,
 * less the tasks that the feed holds. Gives their number. */
size_t feed_merge(struct feed *feed, const struct release *base, size_t count, double until,
		  struct release *releases);

/* No choice of offsets gives more releases. */
size_t feed_most(const struct scenario *scenario);
