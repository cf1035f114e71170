/* When one thread was on its CPU, by the trace, kept until its jobs have claimed that time.
 * All zeroes is a thread not yet seen. */
#pragma once

#include "daemon/measure/job.h"

struct oncpu_run {
	duration from, to;
	duration busy;   /* less than its length where several runs were folded into one */
	duration ready;  /* since when the thread had been waiting for the CPU */
	duration demand; /* see struct oncpu */
	bool unseen; /* the trace lacks its beginning, so `from` is only the earliest possible */
};

struct oncpu {
	struct oncpu_run *runs;
	size_t first, count, capacity;
	duration since; /* the start of the run in progress, else 0 */
	duration blind; /* events before this may be missing */
	duration left;  /* the end of the last run */
	duration ready;

	/* Time is cut into periods. The CPU time that followed the wake-ups in the latest one and
	 * in the one before is at least what the thread asked for in any period's length. */
	int64_t window;
	duration demand, demand_before;
};

/* `due` is that of the timer that woke it, or 0. */
void oncpu_wake(struct oncpu *oncpu, duration time, duration due, duration period);
void oncpu_enter(struct oncpu *oncpu, duration time);
void oncpu_leave(struct oncpu *oncpu, duration time);

/* What the trace shows of a job. */
struct oncpu_claim {
	duration exec;           /* on the CPU between its start and its end, or EXEC_UNKNOWN */
	duration demand;         /* the most of that which belongs to one period */
	duration ready, entered; /* for the run in which it started; 0 if the trace lacks them */
};

/* Jobs claim in order. */
struct oncpu_claim oncpu_claim(struct oncpu *oncpu, duration start, duration end);

/* Bounds the memory. Call it when every job that ended by `now` has claimed. */
void oncpu_tidy(struct oncpu *oncpu, duration now);

/* Forgets everything, as after lost events. Frees the memory. */
void oncpu_reset(struct oncpu *oncpu, duration now);
