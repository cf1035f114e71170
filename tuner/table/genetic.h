/* The genetic solver: any number of CPUs, with preemption if the terrain allows it. It ends with
 * the first table that has no fault, and proves nothing. */
#pragma once

#include "tuner/table/terrain.h"

/* The meter's steps are for all islands together. */
struct solution genetic_solve(const struct terrain *terrain, uint64_t seed, size_t islands,
			      struct meter *meter);
