/*
 * The analysis that knows the offsets: it follows each job of the hyperperiod. Private to the
 * analysis; docs/constraints.md has the arguments.
 *
 * A task is phased if its releases lie on the common grid and its period fits the hyperperiod. Any
 * other is taken for sporadic.
 */
#pragma once

#include "common/analysis/level.h"

enum {
	PHASING_JOBS_MAX = 20000,  /* in the hyperperiod */
	PHASING_EFFORT = 30000000, /* for one plan, in looks at a task or an arrival */
};

/* No hyperperiod or bound beyond it is followed, which keeps every sum far from overflow. */
#define PHASING_HORIZON (1000 * MODEL_TIME_MAX)

struct phased_task {
	size_t jobs;    /* in the hyperperiod; 0 if it is not phased */
	duration phase; /* its offset, within the period */
	duration least_cost;
	duration blind_bound;   /* under any offsets */
	bool sure;              /* each of its releases brings least_cost of work at least */
	struct timing *timings; /* for each of those jobs, or one for all; only in a constraint */
};

/* The latest instant at which a job becomes ready, within the hyperperiod. */
struct arrival {
	duration time;
	size_t task;
};

struct phasing {
	const struct model *model;
	struct level_analyser *levels;
	const struct source *threads;
	struct phased_task *tasks;
	duration hyperperiod;
	size_t unphased; /* periodic tasks that do not fit it */

	/* For the plan at hand */
	const struct plan *plan;
	const struct analysis *analysis;
	struct arrival *arrivals; /* in order */
	size_t arrival_count;
	int64_t effort; /* left to spend */

	/* Scratch, for the task at hand */
	struct arrival *near; /* the arrivals that concern it */
	struct source *sporadic;
	size_t *periodic;
};

/* Borrows the model and the analyser. Tasks in a constraint come first for the hyperperiod. */
struct phasing *phasing_new(const struct model *model, struct level_analyser *levels,
			    const bool *constrained);
void phasing_free(struct phasing *phasing);

/* Borrows a plan and its analysis by levels. Returns `unphased`. */
size_t phasing_begin(struct phasing *phasing, const struct plan *plan,
		     const struct analysis *analysis);

/* The task's bound, never above that by levels. With `timings`, fills those in too. */
duration phasing_bound(struct phasing *phasing, size_t task, bool timings);

static inline struct timing *phasing_timing(const struct phasing *phasing, size_t task,
					    duration release)
{
	const struct phased_task *own = &phasing->tasks[task];

	if (own->jobs <= 1)
		return own->timings;
	return &own->timings[duration_modulo(release, phasing->hyperperiod) /
			     phasing->threads[task].period];
}

/* latest.c; lowers the latest times, and returns the bound. */
duration phasing_latest(struct phasing *phasing, size_t task, bool timings);

/* earliest.c; raises the earliest times of a phased task. */
void phasing_earliest(struct phasing *phasing, size_t task);
