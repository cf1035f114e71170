/*
 * A judge scores plans for one thread of a search: whether they are feasible, and what they cost in
 * the present scenario. It holds one plan as the incumbent, which makes its neighbours cheap (see
 * trace.h), and drops a neighbour that falls clearly behind early in the window.
 *
 * A cost is the objective in nanoseconds, with a slight surcharge on shared levels.
 */
#pragma once

#include "common/analysis/level.h"
#include "tuner/search/meter.h"
#include "tuner/search/space.h"
#include "tuner/simulation/scenario.h"

struct judge;

/* Borrows both, and charges all its work to the meter. */
struct judge *judge_new(const struct space *space, struct meter *meter);
void judge_free(struct judge *judge);

/* As struct analysis has it: 0 for a feasible plan. */
double judge_lateness(struct judge *judge, const struct plan *plan);

/* Whether `plan` is no later than `from`, whose lateness is *lateness. If so, updates that. */
bool judge_admits(struct judge *judge, const struct plan *from, const struct plan *plan,
		  double *lateness);

/* Draws a new scenario, and forgets the incumbent. */
void judge_draw(struct judge *judge, struct window window, uint64_t seed);

/* Makes the plan the incumbent, and gives its cost. */
double judge_adopt(struct judge *judge, const struct plan *plan);

/* The cost of a neighbour of the incumbent, or INFINITY if it seems bound to exceed `limit`. */
double judge_try(struct judge *judge, const struct plan *plan, double limit);

/* Makes the plan just tried the incumbent. It must be unchanged, and its cost finite. */
void judge_accept(struct judge *judge);
