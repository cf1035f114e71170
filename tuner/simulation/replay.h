/* estimate_run() for a plan with a table. */
#pragma once

#include "tuner/simulation/estimate.h"

/* Fills in an estimate whose records are empty. */
void replay_run(const struct model *model, const struct plan *plan, uint64_t seed, uint64_t steps,
		struct estimate *estimate);
