/* The latest jobs of all tasks, and what they show of the platform's overheads. All zeroes is
 * empty. */
#pragma once

#include "common/model.h"
#include "daemon/measure/job.h"

enum {
	RECENT_KEPT = 4096
};

struct recent {
	struct recent_job {
		duration end;
		uint16_t slot, cpu;
		uint8_t priority;
	} jobs[RECENT_KEPT]; /* a ring, in order of their ends */
	uint64_t count;
	struct histogram latency, switching;
};

/* When nothing known kept the job from starting any more: job_ready(), or the end of the last job
 * that went before it. */
duration recent_free_from(const struct recent *recent, const struct job *job);

/* The wait from `free_from` to the start is wake-up latency, or the cost of a switch. */
void recent_learn(struct recent *recent, const struct job *job, duration free_from,
		  const struct tuning *tuning);

void recent_add(struct recent *recent, const struct job *job);

/* Writes the latency, its budget and the switch cost, once enough has been measured. */
void recent_describe(const struct recent *recent, struct platform *platform,
		     const struct tuning *tuning);

/* The latest end of a task's jobs up to `time`; 0 if none is kept. */
duration recent_end(const struct recent *recent, size_t slot, duration time);
