#include "common/analysis/margins.h"

/* One job, with its times from the epoch. */
struct placed {
	duration release;
	struct timing at;
};

static duration period_of(const struct phasing *phasing, size_t task)
{
	return phasing->threads[task].period;
}

static struct placed place(const struct phasing *phasing, size_t task, int64_t job)
{
	duration release = phasing->plan->tasks[task].offset + job * period_of(phasing, task);
	const struct timing *timing = phasing_timing(phasing, task, release);

	return (struct placed){ release,
				{ release + timing->earliest_start, release + timing->latest_start,
				  release + timing->earliest_end, release + timing->latest_end } };
}

/* The least gap from the end of `a` to the start of `b`. However long it runs, a job that is surely
 * ready first and is more urgent ends first. */
static duration least_gap(const struct phasing *phasing, const size_t *tasks, struct placed a,
			  struct placed b)
{
	const struct assignment *first = &phasing->plan->tasks[tasks[0]],
				*second = &phasing->plan->tasks[tasks[1]];
	/* An adopted thread may sleep within a job. */
	bool outranks = first->cpu == second->cpu && first->priority > second->priority &&
			a.release + phasing->threads[tasks[0]].jitter <= b.at.earliest_start &&
			phasing->model->tasks[tasks[0]].work.kind != WORK_ADOPT;

	return duration_max(b.at.earliest_start - a.at.latest_end, outranks ? 0 : -DURATION_MAX);
}

static struct extent latency_of(const struct phasing *phasing, const size_t *tasks, struct placed a,
				struct placed b)
{
	return (struct extent){ least_gap(phasing, tasks, a, b),
				b.at.latest_end - a.at.earliest_start };
}

/* The nearest job of the faster task that is surely in order with this one of the slower. */
static struct extent latency_across_rates(struct phasing *phasing, const size_t *tasks, int64_t job)
{
	bool forward = period_of(phasing, tasks[0]) > period_of(phasing, tasks[1]);
	size_t faster = tasks[forward];
	struct placed slow = place(phasing, tasks[!forward], job);
	duration near = forward ? slow.release - phasing->tasks[faster].blind_bound
				: slow.at.earliest_start;
	int64_t partner = (near - phasing->plan->tasks[faster].offset) / period_of(phasing, faster);

	for (; phasing->effort-- > 0; partner += forward ? 1 : -1) {
		struct placed fast = place(phasing, faster, partner);
		struct extent extent = forward ? latency_of(phasing, tasks, slow, fast)
					       : latency_of(phasing, tasks, fast, slow);

		if (extent.least >= 0)
			return extent;
	}
	return EXTENT_UNBOUNDED;
}

static struct extent spread_of_starts(const struct phasing *phasing,
				      const struct constraint *constraint, int64_t job)
{
	struct spread spread = { 0 };

	for (size_t i = 0; i < constraint->task_count; i++) {
		struct timing at = place(phasing, constraint->tasks[i], job).at;

		spread_add(&spread, (struct extent){ at.earliest_start, at.latest_start });
	}
	return (struct extent){ 0, spread.most };
}

static struct extent extent_of_job(struct phasing *phasing, const struct constraint *constraint,
				   int64_t job)
{
	const size_t *tasks = constraint->tasks;

	if (constraint->kind == CONSTRAINT_CORRELATION)
		return spread_of_starts(phasing, constraint, job);
	if (constraint->kind == CONSTRAINT_LATENCY &&
	    !model_constraint_orders(phasing->model, constraint))
		return latency_across_rates(phasing, tasks, job);

	struct placed a = place(phasing, tasks[0], job);
	struct placed b = constraint->task_count > 1 ? place(phasing, tasks[1], job)
						     : place(phasing, tasks[0], job + 1);

	switch (constraint->kind) {
	case CONSTRAINT_PRECEDENCE:
		return (struct extent){ least_gap(phasing, tasks, a, b),
					b.at.latest_start - a.at.earliest_end };
	case CONSTRAINT_START_JITTER:
		return (struct extent){ duration_max(b.at.earliest_start - a.at.latest_start, 0),
					b.at.latest_start - a.at.earliest_start };
	case CONSTRAINT_COMPLETION_JITTER:
		return (struct extent){ duration_max(b.at.earliest_end - a.at.latest_end, 0),
					b.at.latest_end - a.at.earliest_end };
	default:
		return latency_of(phasing, tasks, a, b);
	}
}

static double share(duration excess, duration limit, duration period)
{
	return excess > 0 ? (double)excess / (double)(limit ? limit : period) : 0;
}

/* The paper's measure for one job: each excess as a share of the limit that it passes. Jobs out of
 * order count 1 there; here their overlap is added, so that a search can tell nearer from further.
 */
static double violation_of(const struct constraint *constraint, struct extent extent,
			   duration period)
{
	double below =
		share(constraint->min - duration_max(extent.least, 0), constraint->min, period);
	double above = constraint->max == CONSTRAINT_NO_MAX
			       ? 0
			       : share(extent.most - constraint->max, constraint->max, period);

	if (extent.least < 0)
		return 1 + share(-extent.least, period, period) + above;
	return (below + above) / (constraint->task_count == 1 ? 2 : 1);
}

/* Whatever the phases, a job of the faster task is released within each of its periods. */
static struct extent latency_at_any_phase(const struct phasing *phasing, const size_t *tasks)
{
	const duration *bounds = phasing->analysis->bounds;
	duration wait = duration_min(period_of(phasing, tasks[0]), period_of(phasing, tasks[1]));

	return (struct extent){ 0, bounds[tasks[0]] + wait + bounds[tasks[1]] };
}

/* Where the deadline is within the period, such a plan is infeasible anyway, and its margins are
 * left to guide the search. */
static bool skips_in_time(const struct phasing *phasing, size_t index)
{
	const struct task *task = &phasing->model->tasks[index];

	return task_skips(task) && task_deadline(task) > task->period &&
	       phasing->analysis->bounds[index] > task->period;
}

struct margin margin_find(struct phasing *phasing, const struct constraint *constraint)
{
	struct margin found = { .extent = EXTENT_EMPTY };
	duration slowest = 1, cycle = 1;
	bool drifts = false;

	for (size_t i = 0; i < constraint->task_count; i++) {
		size_t task = constraint->tasks[i];

		if (phasing->tasks[task].blind_bound > PHASING_HORIZON ||
		    phasing->model->tasks[task].sporadic || skips_in_time(phasing, task))
			return MARGIN_UNPROVEN;
		drifts |= phasing->model->tasks[task].drifting && constraint->task_count > 1;
		slowest = duration_max(slowest, period_of(phasing, task));
		cycle = duration_lcm(cycle, phasing->tasks[task].jobs ? phasing->hyperperiod
								      : period_of(phasing, task));
	}

	/* Between equal periods, one hyperperiod at most holds every case. */
	bool across = constraint->kind == CONSTRAINT_LATENCY &&
		      !model_constraint_orders(phasing->model, constraint);
	bool blind =
		across && (drifts || cycle > PHASING_HORIZON || cycle / slowest > PHASING_JOBS_MAX);
	int64_t jobs = blind ? 1 : cycle / slowest;

	if (drifts && !across)
		return MARGIN_UNPROVEN;
	for (int64_t job = 0; job < jobs; job++) {
		struct extent extent =
			blind ? EXTENT_UNBOUNDED : extent_of_job(phasing, constraint, job);

		if (extent.most == DURATION_MAX)
			extent = latency_at_any_phase(phasing, constraint->tasks);
		extent_widen(&found.extent, extent);
		found.violation += violation_of(constraint, extent, slowest) / (double)jobs;
	}
	found.margin = constraint_margin(constraint, found.extent);
	return found;
}
