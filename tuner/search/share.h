/* The tasks of one CPU as a system of their own. A trial of it costs a fraction of one of the
 * whole. */
#pragma once

#include "common/plan.h"

struct share {
	struct model model; /* borrows from the whole, all but its arrays of tasks and terms */
	struct plan *plan;
	size_t *tasks; /* their indices in the whole */
};

/* Whether no constraint and no term of the objective can span CPUs. */
bool share_separable(const struct model *model);

/* For a separable model. Its tasks cannot leave the CPU. */
struct share share_new(const struct model *model, const struct plan *plan, int cpu);
void share_clear(struct share *share);
