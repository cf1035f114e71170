#include "tuner/search/audsley.h"

#include "common/analysis/level.h"
#include "common/cpulist.h"
#include "common/memory.h"
#include "tuner/search/ladder.h"

enum {
	UNPLACED = PRIORITY_MAX + 1,
	LARGE = 100, /* tasks */
};

struct climb {
	const struct space *space;
	struct meter *meter;
	struct level_analyser *analyser;
	const size_t *order; /* all tasks, the most patient first */
	size_t group;
	struct plan *plan;
	int cpu;
	size_t unplaced; /* whose priority is free */
	struct ladder fixed;
};

static bool bears(struct climb *climb, size_t task)
{
	const struct plan *plan = climb->plan;

	if (plan->count > LARGE && meter_spent(climb->meter) >= 1)
		return false;
	climb->meter->steps += 4 * plan->count;
	return level_bound(climb->analyser, plan, task,
			   task_deadline(&climb->space->model->tasks[task])) != BOUND_NONE;
}

/* Places up to `quota` free tasks on a level, and gives their number. A task may stay outside the
 * band, but not go there. */
static size_t fill_level(struct climb *climb, int level, size_t quota)
{
	const struct space *space = climb->space;
	size_t placed = 0;

	for (size_t i = 0; i < climb->plan->count && placed < quota; i++) {
		size_t task = climb->order[i];
		struct assignment *assignment = &climb->plan->tasks[task];

		if (assignment->priority != UNPLACED ||
		    (!space_in_band(space, level) && level != space->start->tasks[task].priority))
			continue;
		assignment->priority = level;
		if (bears(climb, task))
			placed++;
		else
			assignment->priority = UNPLACED;
	}
	climb->unplaced -= placed;
	return placed;
}

static void begin(struct climb *climb)
{
	climb->unplaced = 0;
	climb->fixed = (struct ladder){ 0 };
	for (size_t i = 0; i < climb->plan->count; i++) {
		struct assignment *assignment = &climb->plan->tasks[i];

		if (assignment->cpu != climb->cpu)
			continue;
		if (space_fixes(climb->space, i, PART_PRIORITY)) {
			climb->fixed.members[assignment->priority]++;
			continue;
		}
		if (!space_fixes(climb->space, i, PART_POLICY))
			assignment->policy = POLICY_FIFO;
		assignment->priority = UNPLACED;
		climb->unplaced++;
	}
}

/* An even share of the tasks that are left, for a level that no fixed task holds. */
static size_t even_share(const struct climb *climb, int level)
{
	size_t levels = 0;

	if (climb->fixed.members[level] || !space_in_band(climb->space, level))
		return 0;
	for (; space_in_band(climb->space, level); level++)
		levels += !climb->fixed.members[level];
	if (climb->unplaced <= levels * climb->group)
		return climb->group;
	return levels ? (climb->unplaced + levels - 1) / levels : 0;
}

/*
 * A peer delays a task no more than if it were above it. So taking every task that can bear a level
 * never hurts another, and this `crowded` climb succeeds if any order does.
 */
static bool climb_cpu(struct climb *climb, bool crowded)
{
	const struct space *space = climb->space;
	bool stuck = false; /* nobody could bear the last level, and the next is no better */

	begin(climb);
	for (int level = PRIORITY_MIN; level <= PRIORITY_MAX && climb->unplaced; level++) {
		size_t quota = crowded ? SIZE_MAX : even_share(climb, level);
		bool in_band = space_in_band(space, level);

		if (climb->fixed.members[level] || space->model->platform.foreign_count)
			stuck = false;
		if (quota && !(stuck && in_band))
			stuck = !fill_level(climb, level, quota) && in_band &&
				!climb->fixed.members[level];
	}
	return !climb->unplaced &&
	       level_feasible_from(climb->analyser, climb->plan, climb->cpu, PRIORITY_MAX);
}

static int by_falling_patience(const void *a, const void *b, void *patience)
{
	size_t i = *(const size_t *)a, k = *(const size_t *)b;
	double left = ((const double *)patience)[i], right = ((const double *)patience)[k];

	return left != right ? (left < right) - (left > right) : (i < k) - (i > k);
}

void audsley_order(const struct space *space, struct meter *meter, const double *patience,
		   size_t group, struct plan *plan)
{
	size_t *order = memory_new(plan->count, sizeof(*order));
	cpu_set_t cpus = plan_cpus(plan);
	struct climb climb = {
		.space = space,
		.meter = meter,
		.analyser = level_analyser_new(space->model),
		.order = order,
		.group = group,
		.plan = plan_copy(plan),
	};

	for (size_t i = 0; i < plan->count; i++)
		order[i] = i;
	qsort_r(order, plan->count, sizeof(*order), by_falling_patience, (void *)patience);
	for (climb.cpu = cpulist_next(&cpus, -1); climb.cpu >= 0;
	     climb.cpu = cpulist_next(&cpus, climb.cpu)) {
		bool found = climb_cpu(&climb, false);

		if (!found) {
			plan_assign(climb.plan, plan);
			found = climb_cpu(&climb, true);
		}
		if (found)
			plan_assign(plan, climb.plan);
		else
			plan_assign(climb.plan, plan);
	}
	level_analyser_free(climb.analyser);
	free(climb.plan);
	free(order);
}
