/*
 * A job cannot start before the more urgent jobs that are surely ready have had their least time.
 * Only the first hyperperiod is followed: later ones have the same work, and perhaps a backlog.
 */
#include "common/analysis/phasing.h"

/* The sure jobs above a task, in the order in which they are surely ready. */
struct procession {
	struct phasing *phasing;
	size_t count, next;
	duration lap;    /* the start of the hyperperiod of `next` */
	duration jitter; /* the most that any of them has */
};

static duration next_ready(const struct procession *procession)
{
	return procession->lap + procession->phasing->near[procession->next].time;
}

/* Moves on. Returns the least work of the job passed, or 0 if it was released before `since`. */
static duration pass(struct procession *procession, duration since)
{
	struct phasing *phasing = procession->phasing;
	size_t task = phasing->near[procession->next].task;
	duration release = next_ready(procession) - phasing->threads[task].jitter;

	if (++procession->next == procession->count) {
		procession->next = 0;
		procession->lap += phasing->hyperperiod;
	}
	phasing->effort--;
	return release >= since ? phasing->tasks[task].least_cost : 0;
}

static struct procession line_up(struct phasing *phasing, size_t task)
{
	const struct assignment *places = phasing->plan->tasks;
	struct procession procession = { .phasing = phasing };

	for (size_t i = 0; i < phasing->arrival_count; i++) {
		size_t other = phasing->arrivals[i].task;

		if (!phasing->tasks[other].sure || places[other].cpu != places[task].cpu ||
		    places[other].priority <= places[task].priority)
			continue;
		phasing->near[procession.count++] = phasing->arrivals[i];
		procession.jitter = duration_max(procession.jitter, phasing->threads[other].jitter);
	}
	phasing->effort -= (int64_t)phasing->arrival_count;
	return procession;
}

/* The end of a job that may be inside a lock, where more urgent tasks may have to wait for it. */
static duration shielded_tail(const struct task *task, duration least_cost)
{
	duration longest = 0;

	for (size_t i = 0; i < task->hold_count; i++)
		longest = duration_max(longest, task->holds[i].time);
	return duration_min(longest, least_cost);
}

void phasing_earliest(struct phasing *phasing, size_t task)
{
	const struct phased_task *own = &phasing->tasks[task];

	if (phasing->effort <= 0 || own->blind_bound > PHASING_HORIZON)
		return;

	struct procession above = line_up(phasing, task);
	duration tail = shielded_tail(&phasing->model->tasks[task], own->least_cost);
	duration release = own->phase, free = 0;

	for (size_t n = 0; above.count && n < own->jobs;
	     n++, release += phasing->threads[task].period) {
		while (phasing->effort > 0 && next_ready(&above) <= duration_max(release, free)) {
			duration earliest = next_ready(&above) - above.jitter;
			duration work = pass(&above, 0);

			if (work)
				free = duration_max(free, earliest) + work;
		}

		struct procession during = above;
		duration start = duration_max(release, free), end = start + own->least_cost - tail;

		while (phasing->effort > 0 && next_ready(&during) < end)
			end += pass(&during, release);
		own->timings[n].earliest_start = start - release;
		own->timings[n].earliest_end = end + tail - release;
	}
}
