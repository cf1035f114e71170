/* A task reaches its new offset by delays, and each task by itself. Priorities change together,
 * while the CPU is idle, and threads leave it then. One CPU changes after another. */
#include "daemon/loop/transition.h"

#include <string.h>

#include "common/analysis/analysis.h"
#include "common/memory.h"
#include "daemon/tasks/changeover.h"

struct transition {
	const struct model *model;
	const struct plan *from, *to;
	bool reranks;
	/* Under the old and the new priorities, with the tasks that move taken ... */
	struct analysis *adrift[2];   /* ... as released at any phase */
	struct analysis *straddle[2]; /* ... as released anywhere from the old offset to the new */
};

static duration delay_of(const struct transition *transition, size_t task)
{
	return duration_modulo(transition->to->tasks[task].offset -
				       transition->from->tasks[task].offset,
			       transition->model->tasks[task].period);
}

static void analyse(struct transition *transition, size_t which, const struct plan *ranks)
{
	struct model *adrift = model_copy(transition->model),
		     *straddle = model_copy(transition->model);
	struct plan *plan = plan_copy(ranks);

	for (size_t i = 0; i < plan->count; i++) {
		plan->tasks[i].offset = transition->from->tasks[i].offset;
		adrift->tasks[i].drifting |= delay_of(transition, i) != 0;
		straddle->tasks[i].release_jitter += delay_of(transition, i);
	}
	transition->adrift[which] = analysis_run(adrift, plan);
	transition->straddle[which] = analysis_run(straddle, plan);
	model_free(adrift);
	model_free(straddle);
	free(plan);
}

static duration longest_response(const struct transition *transition, size_t task)
{
	return duration_max(transition->adrift[0]->bounds[task],
			    transition->adrift[1]->bounds[task]);
}

/* From the responses alone, so that it holds between a job of the old plan and one of the new. */
static bool keeps_rhythm(const struct transition *transition, const struct constraint *constraint)
{
	size_t index = *constraint->tasks;
	const struct task *task = &transition->model->tasks[index];
	duration step = duration_min(delay_of(transition, index),
				     task->max_delay ? task->max_delay : DURATION_MAX);
	duration play = longest_response(transition, index);

	if (play == BOUND_NONE)
		return false;
	play -= task_least_cost(task, &transition->model->tuning);
	return constraint_margin(constraint, (struct extent){ duration_max(task->period - play, 0),
							      task->period + step + play }) >= 0;
}

static bool keeps(const struct transition *transition, size_t index)
{
	const struct constraint *constraint = &transition->model->constraints[index];
	bool order_only = constraint->kind == CONSTRAINT_PRECEDENCE && !constraint->min &&
			  constraint->max == CONSTRAINT_NO_MAX;

	if (constraint->task_count == 1 && keeps_rhythm(transition, constraint))
		return true;
	/* A task that moves to an earlier offset is delayed into the next period, and out of step.
	 */
	for (size_t i = 0; i < constraint->task_count; i++)
		if (transition->to->tasks[constraint->tasks[i]].offset <
		    transition->from->tasks[constraint->tasks[i]].offset)
			return false;
	return (order_only || !transition->reranks) &&
	       transition->straddle[0]->margins[index].margin >= 0 &&
	       transition->straddle[1]->margins[index].margin >= 0;
}

static void add_risk(json_t *risks, char *name)
{
	size_t i = 0;

	while (i < json_array_size(risks) &&
	       strcmp(json_string_value(json_array_get(risks, i)), name) != 0)
		i++;
	if (i == json_array_size(risks))
		json_array_append_new(risks, json_string(name));
	free(name);
}

static void find_risks(struct transition *transition, const struct analysis *before,
		       const struct analysis *after, json_t *risks)
{
	const struct model *model = transition->model;

	for (size_t i = 0; i < model->task_count; i++)
		transition->reranks |= (assignment_difference(&transition->from->tasks[i],
							      &transition->to->tasks[i]) &
					~PART_OFFSET) != 0;
	analyse(transition, 0, transition->from);
	analyse(transition, 1, transition->to);
	for (size_t i = 0; i < model->constraint_count; i++)
		if (before->margins[i].margin >= 0 && after->margins[i].margin >= 0 &&
		    !keeps(transition, i))
			add_risk(risks, model_constraint_name(model, &model->constraints[i]));
	for (size_t i = 0; i < model->task_count; i++) {
		duration deadline = task_deadline(&model->tasks[i]);

		if (before->bounds[i] <= deadline && after->bounds[i] <= deadline &&
		    longest_response(transition, i) > deadline)
			add_risk(risks, memory_format("deadline %s", model->tasks[i].name));
	}
	for (size_t which = 0; which < 2; which++) {
		free(transition->adrift[which]);
		free(transition->straddle[which]);
	}
}

/* Of the plan that runs while only some CPUs have changed. */
static void add_interim(const struct model *model, const struct plan *plan,
			const struct analysis *before, const struct analysis *after, json_t *risks)
{
	struct analysis *interim = analysis_run(model, plan);

	for (size_t i = 0; i < model->constraint_count; i++)
		if (before->margins[i].margin >= 0 && after->margins[i].margin >= 0 &&
		    interim->margins[i].margin < 0)
			add_risk(risks, model_constraint_name(model, &model->constraints[i]));
	for (size_t i = 0; i < model->task_count; i++) {
		duration deadline = task_deadline(&model->tasks[i]);

		if (before->bounds[i] <= deadline && after->bounds[i] <= deadline &&
		    interim->bounds[i] > deadline)
			add_risk(risks, memory_format("deadline %s", model->tasks[i].name));
	}
	free(interim);
}

static void find_interims(const struct transition *transition, const struct analysis *before,
			  const struct analysis *after, json_t *risks)
{
	const struct plan *from = transition->from, *to = transition->to;
	struct plan *plan = plan_copy(from);
	int order[CPU_SETSIZE];
	size_t count = changeover_order(from, to, order);
	bool moved = false;

	for (size_t turn = 0; turn + 1 < count; turn++) {
		for (size_t i = 0; i < plan->count; i++) {
			if (from->tasks[i].cpu != order[turn])
				continue;
			moved |= to->tasks[i].cpu != order[turn];
			plan->tasks[i] = to->tasks[i];
			plan->tasks[i].offset = from->tasks[i].offset;
		}
		if (moved)
			add_interim(transition->model, plan, before, after, risks);
	}
	free(plan);
}

json_t *transition_risks(const struct model *model, const struct plan *from, const struct plan *to)
{
	struct analysis *before = analysis_run(model, from), *after = analysis_run(model, to);
	struct transition transition = { .model = model, .from = from, .to = to };
	json_t *risks = json_array();

	if (model->constraint_count || before->by_offsets || after->by_offsets)
		find_risks(&transition, before, after, risks);
	find_interims(&transition, before, after, risks);
	free(before);
	free(after);
	return risks;
}
