/* The search for a better plan. docs/tuner.md describes the methods. */
#pragma once

#include "common/plan.h"
#include "tuner/search/meter.h"

enum method {
	METHOD_MEMETIC,
	METHOD_PAPER,  /* Navet and Migge's genetic algorithm, as published */
	METHOD_RANDOM, /* their weak version of it */
};

/* The state of a search after a generation. */
struct milestone {
	duration elapsed; /* from the budget's start */
	uint64_t evaluations;
	double objective; /* of the best plan, on the search's own draws */
	bool feasible;
};

struct search {
	enum method method;
	uint64_t seed;
	size_t islands;
	/* Its steps are for all islands together. The memetic method needs a limit; the others also
	 * end after the published number of generations. */
	struct budget budget;
	bool any_feasible; /* where constraints or offsets decide, stop at the first feasible plan
			    */
	void (*progress)(void *context, const struct milestone *milestone); /* may be NULL */
	void *context;
};

struct outcome {
	struct plan *plan; /* feasible if any was found, else the least late */
	uint64_t evaluations;
	struct milestone *curve;
	size_t curve_length;
};

/* The model's tasks must be timed and its objective written out. The plan found passes
 * plan_check_change(). */
struct outcome search_run(const struct search *search, const struct model *model,
			  const struct plan *start);
void outcome_clear(struct outcome *outcome);

/* How much of the time a search will take. No plan can be feasible on overloaded CPUs, so there the
 * answer should not keep anyone waiting. */
duration search_time(const struct model *model, const struct plan *start, duration limit);

/* "memetic", "paper" or "random", and back; false for an unknown name. */
const char *method_name(enum method method);
bool method_from_name(const char *name, enum method *method);
