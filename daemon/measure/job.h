/* One finished job, whoever measured it. Times are on CLOCK_MONOTONIC. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/duration.h"

#define EXEC_UNKNOWN INT64_C(-1)

struct job {
	size_t slot; /* of its task */
	int cpu, priority;
	duration release, start, end;
	duration due;       /* when a table let it start; else 0 */
	duration exec;      /* on the CPU between start and end, or EXEC_UNKNOWN */
	duration suspended; /* asleep between them; adopted threads only */
	duration jitter;    /* how far its release strayed; adopted threads only */
	duration wait_max;  /* what the trace allows of a client's wait to start; 0: no limit, and
			       negative if it shows nothing */
	int64_t skipped;    /* later releases that it cost */
	bool overran;       /* it ended after the next release */
	bool merged;        /* so it may be several jobs that the trace cannot tell apart */
	duration stall;     /* of the platform, in its busy period */
	bool stall_inside;  /* between its start and its end, so `exec` is not the task's own */
};

/* When it was meant to start. */
static inline duration job_ready(const struct job *job)
{
	return duration_max(job->release, job->due);
}
