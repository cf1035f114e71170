/* A plan with its scores, as a member of a population. */
#pragma once

#include "common/plan.h"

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

/* As a migrant (islands.h), a member is its two scores and then its plan. */
static inline size_t member_packed_size(size_t tasks)
{
	return 2 * sizeof(double) + sizeof(struct plan) + tasks * sizeof(struct assignment);
}

/* Borrows the migrant's bytes for its plan. */
static inline struct member member_unpack(void *migrant)
{
	double *scores = migrant;

	return (struct member){ (struct plan *)(scores + 2), scores[0], scores[1] };
}

static inline void member_pack(void *migrant, const struct member *member)
{
	double *scores = migrant;
	struct plan *plan = member_unpack(migrant).plan;

	scores[0] = member->lateness;
	scores[1] = member->cost;
	plan->count = member->plan->count;
	plan_assign(plan, member->plan);
}
