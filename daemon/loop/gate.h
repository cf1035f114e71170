/* Decides whether a plan may replace the running one, by the daemon's own analysis. Pure. */
#pragma once

#include "daemon/tasks/view.h"

/* The tuner's word on the objective of both plans, from the same fresh draws. */
struct forecast {
	double before, after;
	double uncertainty; /* of their difference */
};

struct verdict {
	bool pass;
	bool feasible; /* the plan that runs after the verdict is proven */
	char reason[512];
};

/* For a tuner's plan: it must keep within the tuner's bounds, and be proven and clearly better;
 * or, where the running plan is not proven either, clearly less late. A table must be proven,
 * and no more. */
struct verdict gate_tuned(const struct view *running, const struct plan *plan,
			  const struct forecast *forecast);

/* For an operator's plan or file: it must be proven, or, without a table, no later than what runs.
 */
struct verdict gate_asked(const struct view *running, const struct view *asked);

/* Names the task that the analysis of `view` finds latest, or else the worst constraint. */
void gate_describe_failure(const struct view *view, char *text, size_t size);
