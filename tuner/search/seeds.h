/* The plans that the default method begins with. */
#pragma once

#include "tuner/search/judge.h"

/* A member of a population. */
struct member {
	struct plan *plan;
	double lateness;
	double cost; /* in the scenario that it was last judged in */
};

/* Lateness comes first. */
static inline bool member_better(const struct member *a, const struct member *b)
{
	return a->lateness != b->lateness ? a->lateness < b->lateness : a->cost < b->cost;
}

static inline void member_assign(struct member *to, const struct member *from)
{
	plan_assign(to->plan, from->plan);
	to->lateness = from->lateness;
	to->cost = from->cost;
}

/* Reorders the member's plan by Audsley's algorithm, and sets its lateness. Variant 0 is as near to
 * deadline-monotonic as can be; the others favour the objective, and from 2 on with some chance. */
void seed_order(const struct space *space, struct judge *judge, struct meter *meter,
		struct member *member, unsigned variant, struct random *random);

/* Makes a late plan less so, round robin included, until it is feasible or the meter shows `until`.
 */
void seed_rescue(const struct space *space, struct judge *judge, struct meter *meter,
		 struct member *member, double until, struct random *random);
