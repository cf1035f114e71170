/* Bounds never fall as a cost grows, so each figure comes from a bisection. Whatever is reported
 * has been tried and found in time. */
#include "common/analysis/headroom.h"

#include "common/analysis/level.h"
#include "common/memory.h"

enum {
	COARSE_PARTS = 34, /* a coarse answer is within one part in so many */
	SCALE_BITS = 17,
};

struct trial {
	const struct model *model;
	const struct plan *plan;
	struct level_analyser *analyser;
	size_t task;

	/* Where constraints, offsets or a table decide; else NULL */
	struct analyser *whole;
	int64_t *effort; /* less what `analyser` has spent, it is what is left */
};

/* From then on, nothing more is found to fit. */
static bool exhausted(const struct trial *trial)
{
	return *trial->effort <= level_spent(trial->analyser);
}

static void set_cost(const struct trial *trial, size_t task, duration cost)
{
	level_set_cost(trial->analyser, task, cost);
	if (trial->whole)
		analyser_set_cost(trial->whole, task, cost);
}

/* Of one CPU, or of all for -1. From the top, since more load may get a CPU throttled. */
static bool feasible_now(const struct trial *trial, int cpu)
{
	if (exhausted(trial))
		return false;
	if (!trial->whole)
		return level_feasible_from(trial->analyser, trial->plan, cpu, PRIORITY_MAX);

	bool feasible = analyser_run(trial->whole, trial->plan)->feasible;

	*trial->effort -= analyser_effort(trial->whole);
	return feasible;
}

static duration trial_cost(const struct trial *trial)
{
	return task_cost(&trial->model->tasks[trial->task]);
}

static bool growth_fits(const struct trial *trial, duration growth)
{
	set_cost(trial, trial->task, trial_cost(trial) + growth);
	return feasible_now(trial, trial->plan->tasks[trial->task].cpu);
}

static bool cut_suffices(const struct trial *trial, duration cut)
{
	duration deadline = task_deadline(&trial->model->tasks[trial->task]);

	if (exhausted(trial))
		return false;
	set_cost(trial, trial->task, trial_cost(trial) - cut);
	if (trial->plan->slot_count) {
		*trial->effort -= analyser_effort(trial->whole);
		return analyser_run(trial->whole, trial->plan)->bounds[trial->task] <= deadline;
	}
	return level_bound(trial->analyser, trial->plan, trial->task, deadline) != BOUND_NONE;
}

static duration tolerance(const struct trial *trial, duration value)
{
	if (trial->model->task_count <= HEADROOM_EXACT_TASKS)
		return 1;
	return duration_max(1, value / COARSE_PARTS);
}

/* The value nearest to `bad` that passes, given that `good` does and `bad` does not. */
static duration bisect(const struct trial *trial, bool (*passes)(const struct trial *, duration),
		       duration good, duration bad)
{
	while (llabs(good - bad) > tolerance(trial, duration_min(good, bad))) {
		duration middle = good + (bad - good) / 2;

		if (passes(trial, middle))
			good = middle;
		else
			bad = middle;
	}
	return good;
}

/* Strides away from a guess until the answer is enclosed. A good guess needs two trials. */
static duration find_growth(const struct trial *trial, duration slack, duration guess)
{
	duration good = 0, bad = slack + 1, next = duration_min(guess, slack);

	for (duration stride = 1 + next / (COARSE_PARTS + 2); good < next && next < bad;
	     stride *= 2) {
		if (growth_fits(trial, next)) {
			good = next;
			next += stride;
		} else {
			bad = next;
			next -= stride;
		}
	}
	return bisect(trial, growth_fits, good, bad);
}

static duration find_cut(const struct trial *trial)
{
	duration most = trial_cost(trial) - 1;

	return cut_suffices(trial, most) ? -bisect(trial, cut_suffices, most, 0) : HEADROOM_NONE;
}

static int compare_neighbours(const void *a, const void *b, void *context)
{
	const struct trial *trial = context;
	size_t one = *(const size_t *)a, other = *(const size_t *)b;
	const struct assignment *places = trial->plan->tasks;
	duration longer = trial->model->tasks[one].period - trial->model->tasks[other].period;

	if (places[one].cpu != places[other].cpu)
		return places[one].cpu - places[other].cpu;
	if (places[one].priority != places[other].priority)
		return places[other].priority - places[one].priority;
	if (longer)
		return longer > 0 ? 1 : -1;
	return (one > other) - (one < other);
}

/* Tasks of like priority and period can grow by a like share of their periods, so each answer is
 * the guess for the next. */
static void find_changes(struct trial *trial, const struct analysis *analysis, duration *changes)
{
	size_t count = trial->model->task_count;
	size_t *order = memory_new(count, sizeof(*order));
	double share = 0;

	for (size_t i = 0; i < count; i++)
		order[i] = i;
	qsort_r(order, count, sizeof(*order), compare_neighbours, trial);
	for (size_t i = 0; i < count; i++) {
		const struct task *task = &trial->model->tasks[order[i]];
		duration slack = task_deadline(task) - analysis->bounds[order[i]];
		duration *change = &changes[order[i]];

		trial->task = order[i];
		if (analysis->feasible) {
			/* A slot may have room that the bound already counts. */
			if (trial->plan->slot_count)
				slack = task_deadline(task);
			*change = find_growth(trial, slack, duration_scale(task->period, share));
			share = (double)*change / (double)task->period;
		} else if (slack < 0) {
			*change = find_cut(trial);
		}
		if ((analysis->feasible || slack < 0) && exhausted(trial))
			*change = HEADROOM_UNKNOWN;
		set_cost(trial, trial->task, trial_cost(trial));
	}
	free(order);
}

/* Rounds costs up, so a factor of 0 leaves a nanosecond of each. */
static bool scale_fits(const struct trial *trial, double scale)
{
	for (size_t i = 0; i < trial->model->task_count; i++) {
		duration cost = duration_scale(task_cost(&trial->model->tasks[i]), scale);

		set_cost(trial, i, duration_max(cost, 1));
	}
	return feasible_now(trial, -1);
}

static double common_scale(const struct trial *trial, bool feasible)
{
	double good = 1;

	if (!trial->model->task_count || (!feasible && !scale_fits(trial, 0)))
		return 0;
	while (feasible && scale_fits(trial, 2 * good))
		good *= 2;
	while (!feasible && good > 0 && !scale_fits(trial, good))
		good = exhausted(trial) ? 0 : good / 2;

	double step = good;

	for (int i = 0; i < SCALE_BITS; i++) {
		step /= 2;
		if (scale_fits(trial, good + step))
			good += step;
	}
	return good;
}

struct headroom *headroom_within(const struct model *model, const struct plan *plan, int64_t effort)
{
	struct headroom *headroom =
		memory_new(1, sizeof(*headroom) + model->task_count * sizeof(*headroom->changes));
	struct analysis *analysis = analysis_run(model, plan);
	int64_t left = effort;
	struct trial trial = { model, plan, level_analyser_new(model), 0, NULL, &left };

	if (model->constraint_count || analysis->by_offsets || plan->slot_count)
		trial.whole = analyser_new(model);
	headroom->feasible = analysis->feasible;
	find_changes(&trial, analysis, headroom->changes);
	left = duration_add(effort, level_spent(trial.analyser));
	headroom->scale = common_scale(&trial, analysis->feasible);
	analyser_free(trial.whole);
	level_analyser_free(trial.analyser);
	free(analysis);
	return headroom;
}
