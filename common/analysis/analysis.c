#include "common/analysis/analysis.h"

#include "common/analysis/margins.h"
#include "common/analysis/verify.h"
#include "common/memory.h"

struct analyser {
	const struct model *model;
	struct level_analyser *levels;
	struct phasing *phasing; /* made when first needed */
	bool *constrained;       /* for each task */
	struct analysis *analysis;
	duration *costs;   /* for each task */
	size_t slot_count; /* in the last run */
};

struct analyser *analyser_new(const struct model *model)
{
	struct analyser *analyser = memory_new(1, sizeof(*analyser));
	struct analysis *analysis =
		memory_new(1, sizeof(*analysis) + model->task_count * sizeof(duration) +
				      model->constraint_count * sizeof(struct margin));

	analysis->margins = (struct margin *)&analysis->bounds[model->task_count];
	*analyser = (struct analyser){ model,    level_analyser_new(model),
				       NULL,     memory_new(model->task_count, sizeof(bool)),
				       analysis, memory_new(model->task_count, sizeof(duration)),
				       0 };
	for (size_t i = 0; i < model->task_count; i++)
		analyser->costs[i] = task_cost(&model->tasks[i]);
	for (size_t i = 0; i < model->constraint_count; i++)
		for (size_t k = 0; k < model->constraints[i].task_count; k++)
			analyser->constrained[model->constraints[i].tasks[k]] = true;
	return analyser;
}

void analyser_free(struct analyser *analyser)
{
	if (!analyser)
		return;
	level_analyser_free(analyser->levels);
	phasing_free(analyser->phasing);
	free(analyser->constrained);
	free(analyser->costs);
	free(analyser->analysis);
	free(analyser);
}

void analyser_set_cost(struct analyser *analyser, size_t task, duration cost)
{
	level_set_cost(analyser->levels, task, cost);
	analyser->costs[task] = cost;
}

int64_t analyser_effort(const struct analyser *analyser)
{
	int64_t tasks = (int64_t)analyser->model->task_count;

	if (analyser->slot_count)
		return 100 * (int64_t)analyser->slot_count;
	return 10 * tasks * duration_min(tasks, 1000) +
	       (analyser->phasing ? 3 * (PHASING_EFFORT - analyser->phasing->effort) : 0);
}

static bool has_offsets(const struct plan *plan)
{
	for (size_t i = 0; i < plan->count; i++)
		if (plan->tasks[i].offset)
			return true;
	return false;
}

static void tighten_bounds(struct analyser *analyser)
{
	const struct model *model = analyser->model;
	struct analysis *analysis = analyser->analysis;
	double lateness = 0;
	bool all_bounded = true;

	for (size_t i = 0; i < model->task_count; i++) {
		duration deadline = task_deadline(&model->tasks[i]), any = analysis->bounds[i];

		if (any > deadline || analyser->constrained[i])
			analysis->bounds[i] =
				phasing_bound(analyser->phasing, i, analyser->constrained[i]);
		all_bounded &= any != BOUND_NONE;
		analysis->by_offsets |= any > deadline && analysis->bounds[i] <= deadline;
		lateness += level_task_lateness(analysis->bounds[i], deadline);
	}
	/* Otherwise the levels' own measure stays, which falls with the overload. */
	if (all_bounded)
		analysis->lateness = lateness;
}

const struct analysis *analyser_run(struct analyser *analyser, const struct plan *plan)
{
	const struct model *model = analyser->model;
	struct analysis *analysis = analyser->analysis;

	analyser->slot_count = plan->slot_count;
	if (plan->slot_count) {
		verify_table(model, plan, analyser->costs, analysis);
		return analysis;
	}
	*analysis->fault.text = '\0';
	level_analyse(analyser->levels, plan, analysis);
	analysis->by_offsets = false;
	analysis->unphased = 0;
	if (!model->constraint_count && (analysis->feasible || !has_offsets(plan)))
		return analysis;
	if (!analyser->phasing)
		analyser->phasing = phasing_new(model, analyser->levels, analyser->constrained);
	analysis->unphased = phasing_begin(analyser->phasing, plan, analysis);
	tighten_bounds(analyser);
	for (size_t i = 0; i < model->constraint_count; i++) {
		analysis->margins[i] = margin_find(analyser->phasing, &model->constraints[i]);
		analysis->lateness += analysis->margins[i].violation;
	}
	analysis->feasible = analysis->lateness == 0;
	return analysis;
}

struct timing analyser_timing(const struct analyser *analyser, size_t task, duration release)
{
	return *phasing_timing(analyser->phasing, task, release);
}

struct analysis *analysis_run(const struct model *model, const struct plan *plan)
{
	struct analyser *analyser = analyser_new(model);
	struct analysis *analysis = analyser->analysis;

	analyser_run(analyser, plan);
	analyser->analysis = NULL;
	analyser_free(analyser);
	return analysis;
}
