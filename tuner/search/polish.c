#include "tuner/search/polish.h"

#include <math.h>

#include "tuner/search/ladder.h"
#include "tuner/search/moves.h"
#include "tuner/simulation/feed.h"

/* The shares of the cost that count as no difference: for no change at all, and for fewer. */
#define EQUAL_WHOLE 0.001
#define EQUAL_PARTS 0.0001

struct polisher {
	const struct space *space;
	struct judge *judge;
	struct meter *meter;
	struct member *best;
	struct plan *draft; /* equal to the best between attempts */
	double limit;
};

/* Keeps the draft if it is as good as the plan that the search found. */
static bool attempt(struct polisher *polisher)
{
	struct member *best = polisher->best;
	double lateness = best->lateness;
	bool kept = !plan_equal(polisher->draft, best->plan) && meter_spent(polisher->meter) < 1 &&
		    judge_admits(polisher->judge, best->plan, polisher->draft, &lateness);
	double cost =
		kept ? judge_try(polisher->judge, polisher->draft, polisher->limit) : INFINITY;

	if (cost > polisher->limit) {
		plan_assign(polisher->draft, best->plan);
		return false;
	}
	judge_accept(polisher->judge);
	member_assign(best, &(struct member){ polisher->draft, lateness, cost });
	return true;
}

/* How many more tasks would be on their first CPU if two CPUs traded all their tasks. 0 where they
 * cannot. */
static int homecomers(const struct space *space, const struct plan *plan, int one, int other)
{
	int gain = 0;

	for (size_t i = 0; i < plan->count; i++) {
		int cpu = plan->tasks[i].cpu, home = space->start->tasks[i].cpu;

		if (cpu != one && cpu != other)
			continue;
		if (!space->moves[i])
			return 0;
		gain += (home == one + other - cpu) - (home == cpu);
	}
	return gain;
}

/* Brings the task back with all of its CPU, or else with its team alone. */
static bool restore_cpu(struct polisher *polisher, size_t task)
{
	const struct space *space = polisher->space;
	struct plan *draft = polisher->draft;
	int cpu = draft->tasks[task].cpu, home = space->start->tasks[task].cpu;

	if (cpu == home)
		return false;
	if (homecomers(space, draft, cpu, home) > 0) {
		for (struct assignment *each = draft->tasks; each < draft->tasks + draft->count;
		     each++)
			if (each->cpu == cpu || each->cpu == home)
				each->cpu = cpu + home - each->cpu;
		if (attempt(polisher))
			return true;
	}
	move_team(space, draft, task, home);
	return attempt(polisher);
}

static void restore_cpus(struct polisher *polisher)
{
	const struct space *space = polisher->space;
	bool changed = true;

	for (size_t round = 0; changed && round < space->cpu_count; round++) {
		changed = false;
		for (size_t i = 0; i < space->movable_count && meter_spent(polisher->meter) < 1;
		     i++)
			changed |= restore_cpu(polisher, space->movable[i]);
	}
}

static void restore_wholesale(struct polisher *polisher)
{
	const struct plan *start = polisher->space->start;
	struct plan *draft = polisher->draft;

	for (size_t i = 0; i < start->count; i++) {
		draft->tasks[i].priority = start->tasks[i].priority;
		draft->tasks[i].policy = start->tasks[i].policy;
	}
	attempt(polisher);
	for (size_t i = 0; i < start->count; i++)
		draft->tasks[i].offset = start->tasks[i].offset;
	attempt(polisher);
}

/* Exchanges the task's level with the next above, if that has a task which started below it. */
static bool restore_order(struct polisher *polisher, size_t task)
{
	const struct plan *start = polisher->space->start, *plan = polisher->best->plan;
	const struct assignment *own = &plan->tasks[task];
	int above = PRIORITY_MAX + 1;
	bool inverted = false;

	for (size_t i = 0; i < plan->count; i++) {
		int priority = plan->tasks[i].priority;

		if (plan->tasks[i].cpu != own->cpu || priority <= own->priority || priority > above)
			continue;
		inverted = (inverted || priority < above) &&
			   start->tasks[i].priority < start->tasks[task].priority;
		above = priority;
	}
	return inverted &&
	       ladder_exchange(polisher->space, polisher->draft, own->cpu, own->priority, above) &&
	       attempt(polisher);
}

static void restore_singly(struct polisher *polisher)
{
	const struct plan *start = polisher->space->start;

	for (size_t i = 0; i < start->count && meter_spent(polisher->meter) < 1; i++) {
		polisher->draft->tasks[i].offset = start->tasks[i].offset;
		attempt(polisher);
	}
	for (int priority = PRIORITY_MAX; priority >= PRIORITY_MIN; priority--)
		for (size_t i = 0; i < start->count && meter_spent(polisher->meter) < 1; i++)
			while (start->tasks[i].priority == priority && restore_order(polisher, i))
				;
}

/* Neither the numbers of the levels nor the policy of a task that is alone changes a schedule. */
static void restore_names(struct polisher *polisher)
{
	const struct space *space = polisher->space;
	struct member *best = polisher->best;
	struct plan *draft = polisher->draft;

	for (size_t i = 0; i < draft->count; i++) {
		struct ladder ladder;

		if (draft->tasks[i].policy == space->start->tasks[i].policy)
			continue;
		ladder_without(&ladder, space, draft, i);
		if (!ladder.members[draft->tasks[i].priority])
			draft->tasks[i].policy = space->start->tasks[i].policy;
	}
	plan_assign(best->plan, draft);
	ladder_renumber(space, draft, space->start);
	/* The numbers do matter against foreign threads. */
	if (judge_admits(polisher->judge, best->plan, draft, &best->lateness))
		plan_assign(best->plan, draft);
}

/* How long after time 0 of the steady state all CPUs are first idle, even if every job takes its
 * budget; 0 if that is not soon. */
static duration first_idle(const struct space *space, const struct plan *plan)
{
	const struct model *model = space->model;
	duration lead = 2 * space->rhythm.settling, step = space->resolution, busy = 0, idle = 0;
	struct window window = { .origin = duration_modulo(-lead, space->rhythm.hyperperiod),
				 .warmup = lead,
				 .length = lead,
				 .lanes = LANES_ALL };
	struct scenario *scenario = scenario_new(model);
	duration *ends = memory_new(CPU_SETSIZE, sizeof(*ends));
	struct feed *feed = feed_new(model);
	struct release release;

	scenario_draw(scenario, window, DRAWS_FAITHFUL, 1, 0);
	feed_start(feed, scenario);
	for (size_t i = 0; i < plan->count; i++)
		if (task_keeps_phase(&model->tasks[i]))
			feed_add(feed, i, plan->tasks[i].offset);
	for (int left = 1 << 16; left && feed_take(feed, &release, 1); left--) {
		duration *end = &ends[plan->tasks[release.task].cpu];
		duration next = (duration_max(busy - lead, 0) + step - 1) / step * step;

		if (lead + next <= (duration)release.nominal) {
			idle = next;
			break;
		}
		*end = duration_max(*end, (duration)release.ready) +
		       task_cost(&model->tasks[release.task]);
		busy = duration_max(busy, *end);
	}
	feed_free(feed);
	free(ends);
	scenario_free(scenario);
	return idle;
}

/* Shifting all offsets alike leaves the steady state as it is. If time 0 then finds the CPUs idle,
 * the first jobs behave like all later ones. Not worth it where most offsets could stay. */
static void start_when_idle(const struct space *space, struct plan *plan)
{
	size_t changed = 0;

	for (size_t i = 0; i < plan->count; i++) {
		const struct task *task = &space->model->tasks[i];

		if (task_keeps_phase(task) &&
		    ((task_fixed(task) & PART_OFFSET) || task->period % space->resolution ||
		     plan->tasks[i].offset % space->resolution))
			return;
		changed += plan->tasks[i].offset != space->start->tasks[i].offset;
	}
	if (2 * changed <= plan->count || space->rhythm.hyperperiod == DURATION_MAX)
		return;

	duration shift = first_idle(space, plan);

	for (size_t i = 0; shift && i < plan->count; i++)
		if (space->offset_cycle[i])
			plan->tasks[i].offset =
				space_offset(space, i, plan->tasks[i].offset - shift);
}

void polish(const struct space *space, struct judge *judge, struct meter *meter,
	    struct member *best)
{
	double rounding = (double)best->plan->count / 10; /* nanoseconds */
	double start_lateness = judge_lateness(judge, space->start);
	double start_cost = judge_adopt(judge, space->start);

	best->cost = judge_adopt(judge, best->plan);
	if (start_lateness < best->lateness ||
	    (start_lateness == best->lateness &&
	     start_cost <= best->cost * (1 + EQUAL_WHOLE) + rounding)) {
		plan_assign(best->plan, space->start);
		best->lateness = start_lateness;
		best->cost = start_cost;
		return;
	}

	struct polisher polisher = {
		.space = space,
		.judge = judge,
		.meter = meter,
		.best = best,
		.draft = plan_copy(best->plan),
		.limit = best->cost * (1 + EQUAL_PARTS) + rounding,
	};

	restore_cpus(&polisher);
	restore_wholesale(&polisher);
	restore_singly(&polisher);
	restore_names(&polisher);
	if (!space->phased)
		start_when_idle(space, best->plan);
	free(polisher.draft);
}
