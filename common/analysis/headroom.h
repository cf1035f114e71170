/* How far execution times are from the limit of what a plan can schedule. Pure: safe on any
 * thread. Every task of the model must be timed (model_require_times). */
#pragma once

#include "common/plan.h"

#define HEADROOM_NONE INT64_MIN          /* the task is late however short its own jobs are */
#define HEADROOM_UNKNOWN (INT64_MIN + 1) /* the effort was spent before the figure was found */

#define HEADROOM_EFFORT 1000000000 /* about a second */

/* Up to this many tasks, changes are exact; beyond, they err on the safe side by under 3%. */
enum {
	HEADROOM_EXACT_TASKS = 100
};

/* One allocation: release it with free(). */
struct headroom {
	bool feasible;
	/* The largest factor on all execution times together that leaves the plan feasible, to four
	 * digits: 1 or more for a feasible plan, and 0 where no factor helps or there is no task.
	 */
	double scale;
	/*
	 * For each task, a change to its task_cost() alone.
	 * Feasible plan: the most that it may grow with the plan still feasible; 0 or more.
	 * Infeasible plan: 0 for a task that is in time. For a late one, the negative change that
	 * brings this task within its deadline, or HEADROOM_NONE.
	 * Either may be HEADROOM_UNKNOWN.
	 */
	duration changes[];
};

/* The changes and the scale may each take `effort`, as analyser_effort() counts it. A scale that
 * runs out of it errs on the safe side. */
struct headroom *headroom_within(const struct model *model, const struct plan *plan,
				 int64_t effort);

static inline struct headroom *headroom_run(const struct model *model, const struct plan *plan)
{
	return headroom_within(model, plan, HEADROOM_EFFORT);
}
