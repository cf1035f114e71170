#include "tuner/search/aims.h"

#include "common/clans.h"
#include "tuner/search/ladder.h"
#include "tuner/search/moves.h"

/* A constraint that fails, or else the deadline of `task`. */
struct fault {
	const struct constraint *constraint;
	size_t task;
	struct extent extent;
};

struct aims {
	const struct space *space;
	size_t *clans; /* for each task, one that stands for all that constraints tie it to */
	duration *bounds;
	struct fault *faults;
	size_t fault_count;
};

struct aims *aims_new(const struct space *space)
{
	const struct model *model = space->model;
	struct aims *aims = memory_new(1, sizeof(*aims));
	size_t *clans = clans_new(model->task_count);

	*aims = (struct aims){
		space, clans, memory_new(model->task_count, sizeof(duration)),
		memory_new(model->task_count + model->constraint_count, sizeof(struct fault)), 0
	};
	for (size_t i = 0; i < model->constraint_count; i++)
		for (size_t k = 1; k < model->constraints[i].task_count; k++)
			clans_join(clans, model->constraints[i].tasks[0],
				   model->constraints[i].tasks[k]);
	for (size_t i = 0; i < model->task_count; i++)
		clans[i] = clan_of(clans, i);
	return aims;
}

void aims_free(struct aims *aims)
{
	free(aims->clans);
	free(aims->bounds);
	free(aims->faults);
	free(aims);
}

void aims_take(struct aims *aims, const struct analysis *analysis)
{
	const struct model *model = aims->space->model;

	aims->fault_count = 0;
	for (size_t i = 0; i < model->task_count; i++) {
		aims->bounds[i] = duration_min(analysis->bounds[i], MODEL_TIME_MAX);
		if (analysis->bounds[i] > task_deadline(&model->tasks[i]))
			aims->faults[aims->fault_count++] = (struct fault){ .task = i };
	}
	for (size_t i = 0; i < model->constraint_count; i++)
		if (analysis->margins[i].margin < 0)
			aims->faults[aims->fault_count++] =
				(struct fault){ &model->constraints[i], 0,
						analysis->margins[i].extent };
}

static duration up_to(struct random *random, duration most)
{
	return (duration)random_below(random, (uint64_t)duration_max(most, 0) + 1);
}

/* Away from the old offset, to the next that is permitted. */
static void shift(const struct space *space, struct plan *plan, size_t task, duration by)
{
	if (space->offset_cycle[task])
		plan->tasks[task].offset = space_offset(
			space, task,
			plan->tasks[task].offset + by + (by > 0 ? space->resolution - 1 : 0));
}

/* Keeps the constraints among them as they are, if it can. */
static void shift_clan(const struct aims *aims, struct plan *plan, size_t task, duration by)
{
	for (size_t i = 0; i < plan->count; i++)
		if (aims->clans[i] == aims->clans[task])
			shift(aims->space, plan, i, by);
}

/* A task that can delay this one, or else the task itself. */
static size_t some_rival(const struct plan *plan, size_t task, struct random *random)
{
	size_t rival = task, seen = 0;

	for (size_t i = 0; i < plan->count; i++)
		if (i != task && plan->tasks[i].cpu == plan->tasks[task].cpu &&
		    plan->tasks[i].priority >= plan->tasks[task].priority &&
		    !random_below(random, ++seen))
			rival = i;
	return rival;
}

static void shift_somewhere(const struct aims *aims, struct plan *plan, size_t task,
			    struct random *random)
{
	duration old = plan->tasks[task].offset;

	if (!aims->space->offset_cycle[task] || !move_offset(aims->space, plan, task, random))
		return;

	duration by = plan->tasks[task].offset - old;

	if (random_below(random, 4)) {
		plan->tasks[task].offset = old;
		shift_clan(aims, plan, task, by);
	}
}

/* Lessens what the task meets: by its rank, or by a move of it or a rival in time or to another
 * CPU. */
static void relieve(const struct aims *aims, struct plan *plan, size_t task, struct random *random)
{
	const struct space *space = aims->space;
	size_t rival = some_rival(plan, task, random);

	if (space->movable_count && !random_below(random, 4) &&
	    move_cpu(space, plan, random_below(random, 2) ? task : rival, random))
		return;

	uint64_t choice = random_below(random, space->offset_cycle[task] ? 10 : 7);

	if (choice < 2)
		ladder_insert(space, plan, task, plan->tasks[rival].priority);
	else if (choice < 5)
		ladder_insert(space, plan, rival, plan->tasks[task].priority - 1);
	else
		shift_somewhere(aims, plan, choice < 7 ? rival : task, random);
}

/* How much later the second of two tasks should be released. */
static duration wanted_shift(const struct aims *aims, const struct plan *plan,
			     const struct fault *fault, const size_t *pair, struct random *random)
{
	const struct constraint *constraint = fault->constraint;
	duration apart = plan->tasks[pair[1]].offset - plan->tasks[pair[0]].offset;
	struct extent extent = fault->extent;

	if (constraint->kind == CONSTRAINT_CORRELATION)
		return random_below(random, 2)
			       ? up_to(random, 2 * constraint->max) - constraint->max - apart
			       : (apart > 0 ? -1 : 1) *
					 up_to(random, duration_min(extent.most, MODEL_TIME_MAX) -
							       constraint->max + 1);
	if (extent.least == MARGIN_NONE || !random_below(random, 3))
		return constraint->min +
		       (random_below(random, 2) ? aims->bounds[pair[0]]
						: up_to(random, aims->bounds[pair[0]])) -
		       apart;
	if (extent.least < constraint->min)
		return constraint->min - extent.least;
	return random_below(random, 2) ? constraint->max - extent.most
				       : constraint->min - extent.least;
}

/* Moves one of the pair. Where it would leave its period, both move the other way. */
static void align(const struct aims *aims, struct plan *plan, const struct fault *fault,
		  struct random *random)
{
	const struct space *space = aims->space;
	const struct constraint *constraint = fault->constraint;
	size_t first =
		constraint->task_count > 2 ? random_below(random, constraint->task_count) : 0;
	size_t second = (first + 1 + random_below(random, constraint->task_count - 1)) %
			constraint->task_count;
	size_t pair[] = { constraint->tasks[first], constraint->tasks[second] };
	duration by = wanted_shift(aims, plan, fault, pair, random);
	bool backward = random_below(random, 2);
	size_t moved = pair[!backward];
	duration period = space->model->tasks[moved].period;
	duration target = plan->tasks[moved].offset + (backward ? -by : by);

	shift(space, plan, moved, backward ? -by : by);
	if (space->model->tasks[pair[backward]].period == period &&
	    (target < 0 || target >= period))
		shift_clan(aims, plan, moved,
			   target < 0 ? -target : period - space->resolution - target);
}

void aims_move(const struct aims *aims, struct plan *plan, struct random *random)
{
	if (!aims->fault_count)
		return;

	const struct fault *fault = &aims->faults[random_below(random, aims->fault_count)];
	const struct constraint *constraint = fault->constraint;

	if (!constraint)
		relieve(aims, plan, fault->task, random);
	else if (constraint->task_count > 1 && !random_below(random, 3))
		align(aims, plan, fault, random);
	else
		relieve(aims, plan, constraint->tasks[random_below(random, constraint->task_count)],
			random);
}

static duration urgency(const struct model *model, const struct constraint *constraint, size_t task)
{
	duration period = model->tasks[task].period, cost = task_cost(&model->tasks[task]);

	if (constraint->task_count == 1)
		return cost + duration_min(period - constraint->min, constraint->max - period);
	if (constraint->kind == CONSTRAINT_CORRELATION)
		return cost + constraint->max;
	return duration_min(constraint->max - constraint->min, period - constraint->min);
}

static int by_urgency(const void *a, const void *b, void *context)
{
	const duration *limits = context;
	size_t one = *(const size_t *)a, other = *(const size_t *)b;

	if (limits[one] != limits[other])
		return limits[one] < limits[other] ? -1 : 1;
	return (one > other) - (one < other);
}

void aims_order(const struct space *space, struct plan *plan)
{
	const struct model *model = space->model;
	duration *limits = memory_new(plan->count, sizeof(*limits));
	size_t *order = memory_new(plan->count, sizeof(*order));

	for (size_t i = 0; i < plan->count; i++) {
		limits[i] = task_deadline(&model->tasks[i]);
		order[i] = i;
	}
	for (size_t i = 0; i < model->constraint_count; i++) {
		const struct constraint *each = &model->constraints[i];

		for (size_t k = 0; k < each->task_count; k++)
			limits[each->tasks[k]] = duration_min(limits[each->tasks[k]],
							      urgency(model, each, each->tasks[k]));
	}
	qsort_r(order, plan->count, sizeof(*order), by_urgency, limits);
	ladder_stack(space, plan, order);
	free(limits);
	free(order);
}
