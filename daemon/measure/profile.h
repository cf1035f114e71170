/* A task's own execution times, without those that a stall stretched: what the tuner is told, the
 * budget that follows from them, and whether they have moved. All zeroes is empty. */
#pragma once

#include "common/model.h"

struct profile {
	struct histogram times;
	struct histogram baseline; /* as they were at the last tuning */
	struct histogram block;    /* the latest ones */
	duration block_opened;
	bool suspect; /* the block before differed from the baseline */
};

/* True when the times have moved by more than the share `drift`; the profile then starts anew. */
bool profile_add(struct profile *profile, duration now, duration exec, double drift);

/* Takes the present times as those to compare with. */
void profile_mark(struct profile *profile);

/* Starts from what was measured before. */
void profile_seed(struct profile *profile, const struct distribution *times);

/* Halves the weight of the past once there is much of it, so that a budget can follow the present.
 * The extremes stay. */
void profile_age(struct histogram *times);

/* A budget over `measured`. It stays at `budget` while that leaves a fair margin, so that a proof
 * does not come and go with every sample. */
duration profile_budget(duration budget, duration measured, const struct tuning *tuning);
