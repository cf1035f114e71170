/* A search as the options ask for it, with its start and its result assessed on fresh draws. */
#pragma once

#include "common/analysis/analysis.h"
#include "common/analysis/headroom.h"
#include "tuner/options.h"
#include "tuner/search/search.h"
#include "tuner/simulation/estimate.h"

struct assessment {
	const struct plan *plan;
	struct analysis *analysis;
	struct headroom *headroom;
	struct estimate *estimate;
};

struct attempt {
	struct outcome outcome; /* its plan is the start, where the one found proves worse */
	duration searched;
	struct assessment before, after; /* `after` is all zeroes where the start stands */
};

/* Its time counts from `began`. `stop` may be NULL. */
struct search attempt_search(const struct options *options, const struct model *model,
			     duration began, atomic_bool *stop);

/* The assessments count against the search's time, and each estimate takes `least_steps` or more.
 * A table is only assessed. Borrows the start. */
struct attempt attempt_run(struct search search, const struct model *model,
			   const struct plan *start, uint64_t least_steps);
void attempt_clear(struct attempt *attempt);
