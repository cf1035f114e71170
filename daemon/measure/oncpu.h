/* When one thread was on its CPU, by the trace, kept until its jobs have claimed that time.
 * All zeroes is a thread not yet seen. */
#pragma once

#include "daemon/measure/job.h"

struct oncpu_run {
	duration from, to;
	duration busy; /* less than its length where several runs were folded into one */
};

struct oncpu {
	struct oncpu_run *runs;
	size_t first, count, capacity;
	duration since; /* the start of the run in progress, else 0 */
	duration blind; /* events before this may be missing */
};

void oncpu_enter(struct oncpu *oncpu, duration time);
void oncpu_leave(struct oncpu *oncpu, duration time);

/* The time on the CPU between a job's start and its end, or EXEC_UNKNOWN. Jobs claim in order. */
duration oncpu_claim(struct oncpu *oncpu, duration start, duration end);

/* Bounds the memory. Call it when every job that ended by `now` has claimed. */
void oncpu_tidy(struct oncpu *oncpu, duration now);

/* Forgets everything, as after lost events. Frees the memory. */
void oncpu_reset(struct oncpu *oncpu, duration now);
