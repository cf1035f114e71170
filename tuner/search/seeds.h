/* The plans that the default method begins with. */
#pragma once

#include "tuner/search/judge.h"
#include "tuner/search/member.h"

/* Reorders the member's plan by Audsley's algorithm, and sets its lateness. Variant 0 is as near to
 * deadline-monotonic as can be; the others favour the objective, and from 2 on with some chance. */
void seed_order(const struct space *space, struct judge *judge, struct meter *meter,
		struct member *member, unsigned variant, struct random *random);

/* Makes a late plan less so, round robin included, until it is feasible or the meter shows `until`.
 */
void seed_rescue(const struct space *space, struct judge *judge, struct meter *meter,
		 struct member *member, double until, struct random *random);
