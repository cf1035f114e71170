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

/* Both go on from outcome->plan, and leave in the search what they do not use of its budget. The
 * first makes a late plan less so by moving teams. The second empties one CPU after another for as
 * long as it finds a feasible plan on the rest. */
void placement_spread(struct search *search, const struct model *model, struct outcome *outcome);
void placement_shrink(struct search *search, const struct model *model, struct outcome *outcome);

/* The model with only the CPUs that the plan uses. It borrows all else. */
struct model placement_confine(const struct model *model, const struct plan *plan);

/* Takes one of so many equal parts of what is left of the search's budget. */
struct search search_take(struct search *search, unsigned parts);
void search_charge(struct search *search, uint64_t steps);

/* repair_run() on one of so many parts of the budget at most. Leaves the rest in the search. */
void search_repair(struct search *search, unsigned parts, const struct model *model,
		   struct outcome *outcome);

/* Gives every rank the plan of the one that is least late, and then costs least. */
void outcome_agree(struct outcome *outcome, const char *subject, double lateness, double cost);

/* Adds a point to the curve, at outcome->evaluations, and reports it. */
void outcome_mark(struct outcome *outcome, const struct search *search, double objective,
		  bool feasible);
