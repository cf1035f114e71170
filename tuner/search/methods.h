/* What search.c and the methods know of each other. */
#pragma once

#include "tuner/search/search.h"
#include "tuner/search/space.h"

/* Each improves outcome->plan, which begins as the start. The budget's steps are for each island.
 */
void memetic_run(const struct search *search, const struct space *space, struct outcome *outcome);
void paper_run(const struct search *search, const struct space *space, struct outcome *outcome);

/* Looks only for a feasible plan, in a space that is phased. Returns an island's steps. */
uint64_t repair_run(const struct search *search, const struct space *space,
		    struct outcome *outcome);

/* Adds a point to the curve, at outcome->evaluations, and reports it. */
void outcome_mark(struct outcome *outcome, const struct search *search, double objective,
		  bool feasible);
