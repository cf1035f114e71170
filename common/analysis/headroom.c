/* Bounds never fall as a cost grows, so each figure comes from a bisection. Whatever is reported
 * has been tried and found in time. */
#include "common/analysis/headroom.h"

#include "common/analysis/level.h"
#include "common/memory.h"

enum {
	COARSE_BITS = 7, /* a coarse answer is within one part in 2^7 */
	SCALE_BITS = 17,
};

struct trial {
	const struct model *model;
	const struct plan *plan;
	struct level_analyser *analyser;
	size_t task;
};

static duration trial_cost(const struct trial *trial)
{
	return task_cost(&trial->model->tasks[trial->task]);
}

/* From the top, since more load may get the CPU throttled. */
static bool growth_fits(const struct trial *trial, duration growth)
{
	level_set_cost(trial->analyser, trial->task, trial_cost(trial) + growth);
	return level_feasible_from(trial->analyser, trial->plan,
				   trial->plan->tasks[trial->task].cpu, PRIORITY_MAX);
}

static bool cut_suffices(const struct trial *trial, duration cut)
{
	duration deadline = task_deadline(&trial->model->tasks[trial->task]);

	level_set_cost(trial->analyser, trial->task, trial_cost(trial) - cut);
	return level_bound(trial->analyser, trial->plan, trial->task, deadline) != BOUND_NONE;
}

/* The value nearest to `bad` that passes, given that `good` does and `bad` does not. */
static duration bisect(const struct trial *trial, bool (*passes)(const struct trial *, duration),
		       duration good, duration bad)
{
	bool exact = trial->model->task_count <= HEADROOM_EXACT_TASKS;

	while (llabs(good - bad) > (exact ? 1 : 1 + (duration_min(good, bad) >> COARSE_BITS))) {
		duration middle = good + (bad - good) / 2;

		if (passes(trial, middle))
			good = middle;
		else
			bad = middle;
	}
	return good;
}

static duration task_change(const struct trial *trial, const struct analysis *analysis)
{
	duration slack =
		task_deadline(&trial->model->tasks[trial->task]) - analysis->bounds[trial->task];
	duration most = trial_cost(trial) - 1;

	if (analysis->feasible)
		return bisect(trial, growth_fits, 0, slack + 1);
	if (slack >= 0)
		return 0;
	if (!cut_suffices(trial, most))
		return HEADROOM_NONE;
	return -bisect(trial, cut_suffices, most, 0);
}

/* Rounds costs up, so a factor of 0 leaves a nanosecond of each. */
static bool scale_fits(const struct trial *trial, double scale)
{
	for (size_t i = 0; i < trial->model->task_count; i++) {
		duration cost = duration_scale(task_cost(&trial->model->tasks[i]), scale);

		level_set_cost(trial->analyser, i, duration_max(cost, 1));
	}
	return level_feasible(trial->analyser, trial->plan);
}

static double common_scale(const struct trial *trial, bool feasible)
{
	double good = 1;

	if (!trial->model->task_count || !scale_fits(trial, 0))
		return 0;
	while (feasible && scale_fits(trial, 2 * good))
		good *= 2;
	while (!scale_fits(trial, good))
		good /= 2;

	double step = good;

	for (int i = 0; i < SCALE_BITS; i++) {
		step /= 2;
		if (scale_fits(trial, good + step))
			good += step;
	}
	return good;
}

struct headroom *headroom_run(const struct model *model, const struct plan *plan)
{
	struct headroom *headroom =
		memory_new(1, sizeof(*headroom) + model->task_count * sizeof(*headroom->changes));
	struct analysis *analysis = analysis_run(model, plan);
	struct trial trial = { model, plan, level_analyser_new(model), 0 };

	headroom->feasible = analysis->feasible;
	for (; trial.task < model->task_count; trial.task++) {
		headroom->changes[trial.task] = task_change(&trial, analysis);
		level_set_cost(trial.analyser, trial.task, trial_cost(&trial));
	}
	headroom->scale = common_scale(&trial, analysis->feasible);
	level_analyser_free(trial.analyser);
	free(analysis);
	return headroom;
}
