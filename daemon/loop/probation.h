/* Judges a new plan by what is measured under it. Pure. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* What was measured under one plan. */
struct record {
	uint64_t jobs;
	uint64_t misses;  /* that no stall of the platform explains */
	double objective; /* NAN if it is not known, or no ground for comparison */
};

/* Whether the new plan has to go, and the reason either way. `predicted` may be NAN. Until the
 * probation is `over`, only misses count. */
bool probation_failed(const struct record *old, const struct record *fresh, double predicted,
		      bool over, char *reason, size_t size);
