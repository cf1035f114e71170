/* The plans that the default method begins with. */
#pragma once

#include "tuner/search/judge.h"
#include "tuner/search/member.h"

/* How to order tasks for the objective: long jobs that it cares little for go last. */
struct recipe {
	double exponent; /* how much a task's load adds to that */
	double chance;   /* from 0 to 1: how far each task may stray */
	size_t group;    /* tasks to a level; peers do not preempt each other */
};

/* Reorders the member's plan by Audsley's algorithm, and sets its lateness. Without a recipe, the
 * order is as near to deadline-monotonic as can be. */
void seed_order(const struct space *space, struct judge *judge, struct meter *meter,
		struct member *member, const struct recipe *recipe, struct random *random);

/* Makes a late plan less so, round robin included, until it is feasible or the meter shows `until`.
 */
void seed_rescue(const struct space *space, struct judge *judge, struct meter *meter,
		 struct member *member, double until, struct random *random);
