/* Worst-case response times under a plan, whatever its offsets. Pure: safe on any thread. Every
 * task of the model must be timed (model_require_times). */
#pragma once

#include "common/plan.h"

#define BOUND_NONE DURATION_MAX /* no bound exists, or none was found within the work limit */

/* One allocation: release it with free(). */
struct analysis {
	bool feasible; /* every bound is within its deadline */
	/* On some CPU the real-time load can reach the kernel's limit, so the bounds there include
	 * the time that the kernel then takes away. */
	bool throttled;
	/* 0 when feasible, else how far from it. Finite even where bounds are missing, so that two
	 * infeasible plans for one model can be ranked. */
	double lateness;
	duration bounds[]; /* for each task, from its nominal release to the job's end */
};

struct analysis *analysis_run(const struct model *model, const struct plan *plan);
