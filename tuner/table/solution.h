/* What a solver of tables gives back, and how solvers share a budget. */
#pragma once

#include "common/plan.h"
#include "tuner/search/meter.h"

enum verdict {
	VERDICT_UNKNOWN, /* the meter ran out */
	VERDICT_FOUND,
	VERDICT_IMPOSSIBLE,
};

struct solution {
	enum verdict verdict; /* on a table that keeps every deadline and constraint */
	duration decided;     /* when that was known, on clock_now() */
	bool optimal;         /* no table has a lesser greatest lateness */
	struct slot *slots;   /* of the best table, which may be late; NULL if there is none */
	size_t slot_count;
	duration *shifts;    /* for each task, what to add to its offset; may be NULL */
	struct error reason; /* why it is impossible, where that can be said briefly */
};

void solution_clear(struct solution *solution);

/* A fresh meter for a share of what is left of another. Add its steps to the whole afterwards. */
struct meter meter_part(const struct meter *whole, double share);

/* Lets a meter spend so many steps at most. */
void meter_cap(struct meter *meter, uint64_t steps);
