/*
 * A meter tells one thread how much of a search's budget is spent. The budget is a span of time, or
 * a number of steps; with steps alone the clock is never read, so that the search is repeatable.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "common/duration.h"

/* About a millisecond of a recent core. */
#define STEPS_A_MILLISECOND 100000

struct budget {
	duration start, end;     /* on clock_now(); an end of 0 sets no limit */
	uint64_t steps;          /* for each meter; 0 sets no limit */
	const atomic_bool *stop; /* spends the rest at once; may be NULL */
};

struct meter {
	struct budget budget;
	uint64_t steps; /* the owner adds to these */
	uint64_t evaluations;
};

static inline uint64_t meter_steps(duration work)
{
	return (uint64_t)(work / (MILLISECOND / STEPS_A_MILLISECOND));
}

/* From 0, to 1 or more when nothing is left. */
double meter_spent(const struct meter *meter);

/* The steps that the whole budget is likely to allow. */
double meter_capacity(const struct meter *meter);
