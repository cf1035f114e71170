/* Times when a CPU served nobody: the host, firmware or interrupts held it. All zeroes is none. */
#pragma once

#include "daemon/measure/job.h"

enum {
	STALLS_KEPT = 256
};

struct stall {
	int cpu;
	duration from, to;
	duration drained; /* when the work that it held up was done, as far as is known */
};

struct stalls {
	struct stall recent[STALLS_KEPT]; /* a ring */
	uint64_t count;

	/* Since the last reset */
	uint64_t seen;
	duration total, longest;
};

/* In order of their ends. */
void stalls_add(struct stalls *stalls, int cpu, duration from, duration to);

/* Sets job->stall and job->stall_inside. Jobs come in order of their ends. */
void stalls_mark(struct stalls *stalls, struct job *job);

/* Zeroes the figures. The stalls themselves stay, as jobs in progress may have met them. */
void stalls_reset(struct stalls *stalls);
