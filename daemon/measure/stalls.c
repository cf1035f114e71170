#include "daemon/measure/stalls.h"

/* At 95% load a backlog takes this many times its length to drain. No stall excuses more, or it
 * would excuse an overload for ever. */
#define DRAIN_FACTOR 20
#define DRAIN_MAX SECOND

void stalls_add(struct stalls *stalls, int cpu, duration from, duration to)
{
	struct stall *last = &stalls->recent[(stalls->count - 1) % STALLS_KEPT];

	/* Several timers may report one stall. */
	if (stalls->count && last->cpu == cpu && from <= last->to) {
		stalls->total += duration_max(to - last->to, 0);
		last->to = duration_max(last->to, to);
		last->drained = duration_max(last->drained, to);
	} else {
		last = &stalls->recent[stalls->count++ % STALLS_KEPT];
		*last = (struct stall){ cpu, from, to, to };
		stalls->total += to - from;
		stalls->seen++;
	}
	stalls->longest = duration_max(stalls->longest, last->to - last->from);
}

void stalls_mark(struct stalls *stalls, struct job *job)
{
	for (uint64_t back = 1; back <= stalls->count && back <= STALLS_KEPT; back++) {
		struct stall *stall = &stalls->recent[(stalls->count - back) % STALLS_KEPT];
		duration length = stall->to - stall->from;

		if (stall->to + DRAIN_MAX < job->release)
			break;
		if (stall->cpu != job->cpu || stall->from > job->end ||
		    stall->drained < job->release)
			continue;
		job->stall += length;
		job->stall_inside |= stall->to > job->start;
		stall->drained = duration_max(
			stall->drained,
			duration_min(job->end,
				     stall->to + duration_min(length * DRAIN_FACTOR, DRAIN_MAX)));
	}
}

void stalls_reset(struct stalls *stalls)
{
	stalls->seen = 0;
	stalls->total = stalls->longest = 0;
}
