/* What can be proven of a plan: worst-case response times, and the constraints' margins. Pure: safe
 * on any thread. Every task of the model must be timed (model_require_times). */
#pragma once

#include "common/plan.h"

#define BOUND_NONE DURATION_MAX /* no bound exists, or none was found within the work limit */

/* One constraint, over all jobs. */
struct margin {
	struct extent extent;
	duration margin;  /* see constraint_margin() */
	double violation; /* 0 where it is kept, else its share of the lateness */
};

#define MARGIN_UNPROVEN ((struct margin){ { MARGIN_NONE, DURATION_MAX }, MARGIN_NONE, 2 })

/* One allocation: release it with free(). */
struct analysis {
	bool feasible; /* every bound is within its deadline, and every constraint is kept */
	/* On some CPU the real-time load can reach the kernel's limit, so the bounds there include
	 * the time that the kernel then takes away. */
	bool throttled;
	cpu_set_t throttled_cpus;
	const char *
		split_lock; /* borrowed from the model: one that is used on several CPUs, or NULL */
	bool by_offsets;    /* some deadline is proven only for the plan's offsets */
	/* Periodic tasks whose offsets were wanted, but ignored as the hyperperiod is too long. */
	size_t unphased;
	/* 0 when feasible, else how far from it. Finite even where bounds are missing, so that two
	 * infeasible plans for one model can be ranked. */
	double lateness;
	struct error fault;     /* why a table leaves a task without a bound; else empty */
	struct margin *margins; /* for each constraint */
	duration bounds[];      /* for each task, from its nominal release to the job's end */
};

/* A bound holds under any offsets, unless it would then miss the deadline and the plan has offsets,
 * or the task is in a constraint. A plan with a table is judged by that alone; see verify.h. */
struct analysis *analysis_run(const struct model *model, const struct plan *plan);

/* The same for many plans. It borrows the model, and each thread needs its own. */
struct analyser;

struct analyser *analyser_new(const struct model *model);
void analyser_free(struct analyser *analyser);

/* Borrowed until the next run. */
const struct analysis *analyser_run(struct analyser *analyser, const struct plan *plan);

/* Roughly what the last run cost, in nanoseconds; the same on every machine. */
int64_t analyser_effort(const struct analyser *analyser);

/* As level_set_cost(). */
void analyser_set_cost(struct analyser *analyser, size_t task, duration cost);

/* When a job may start and end, from its nominal release. The latest may be BOUND_NONE. */
struct timing {
	duration earliest_start, latest_start;
	duration earliest_end, latest_end;
};

/* Of the job released at `release`, by the last run. Only for a task in a constraint,
 * and no table. */
struct timing analyser_timing(const struct analyser *analyser, size_t task, duration release);
