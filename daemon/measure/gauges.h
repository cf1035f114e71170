/* Measures a model's constraints on the jobs that really ran. Pure. */
#pragma once

#include "common/model.h"

/* Why a job may have been out of place through no fault of the plan; a mask. */
enum excuse {
	EXCUSE_STALL = 1 << 0,
	EXCUSE_CHANGE = 1 << 1, /* one plan was giving way to another */
};

struct gauged_job {
	int64_t number; /* jobs of one number go together */
	duration start, end;
	unsigned excuses;
};

struct gauge {
	struct extent extent;
	uint64_t jobs, violations;
	uint64_t stall_violations, change_violations; /* among those */
};

struct gauges;

/* Takes the figures of each constraint that is unchanged from `old`, which it frees; may be NULL.
 */
struct gauges *gauges_new(const struct model *model, struct gauges *old);
void gauges_free(struct gauges *gauges);

/* Jobs come in order of their ends. Returns how many violations without an excuse it shows. */
unsigned gauges_add(struct gauges *gauges, size_t task, struct gauged_job job);

const struct gauge *gauges_read(const struct gauges *gauges, size_t constraint);
void gauges_reset(struct gauges *gauges);
