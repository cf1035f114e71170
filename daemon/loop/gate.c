#include "daemon/loop/gate.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

__attribute__((format(printf, 3, 4))) static struct verdict decide(bool pass, bool feasible,
								   const char *format, ...)
{
	struct verdict verdict = { .pass = pass, .feasible = feasible };
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(verdict.reason, sizeof(verdict.reason), format, arguments);
	va_end(arguments);
	return verdict;
}

static void describe_constraint(const struct view *view, char *text, size_t size)
{
	const struct margin *margins = view->analysis->margins;
	size_t worst = 0;

	for (size_t i = 1; i < view->model->constraint_count; i++)
		if (margins[i].violation > margins[worst].violation)
			worst = i;

	char *name = model_constraint_name(view->model, &view->model->constraints[worst]);

	if (margins[worst].margin == MARGIN_NONE)
		snprintf(text, size, "%s has no bound", name);
	else
		snprintf(text, size, "%s may fail by %s", name,
			 duration_brief(-margins[worst].margin).text);
	free(name);
}

void gate_describe_failure(const struct view *view, char *text, size_t size)
{
	const duration *bounds = view->analysis->bounds;
	const struct task *tasks = view->model->tasks;
	const char *throttled =
		view->analysis->throttled ? ", counting the kernel's real-time throttling" : "";
	size_t worst = 0;

	for (size_t i = 1; i < view->model->task_count; i++)
		if (bounds[i] - task_deadline(&tasks[i]) >
		    bounds[worst] - task_deadline(&tasks[worst]))
			worst = i;
	if (view->analysis->feasible)
		snprintf(text, size, "every deadline%s is proven",
			 view->model->constraint_count ? " and constraint" : "");
	else if (*view->analysis->fault.text)
		snprintf(text, size, "%s", view->analysis->fault.text);
	else if (view->analysis->split_lock)
		snprintf(text, size,
			 "the lock \"%s\" is used on several CPUs, which leaves no bound",
			 view->analysis->split_lock);
	else if (bounds[worst] <= task_deadline(&tasks[worst]))
		describe_constraint(view, text, size);
	else if (bounds[worst] == BOUND_NONE)
		snprintf(text, size, "\"%s\" has no bound, as its CPU is overloaded%s",
			 tasks[worst].name, throttled);
	else
		snprintf(text, size, "\"%s\" may take %s against a deadline of %s%s",
			 tasks[worst].name, duration_brief(bounds[worst]).text,
			 duration_brief(task_deadline(&tasks[worst])).text, throttled);
}

static struct verdict compare(const struct view *running, const struct view *tuned,
			      const struct forecast *forecast)
{
	const struct analysis *before = running->analysis, *after = tuned->analysis;
	double min_gain = running->model->tuning.min_gain,
	       gain = forecast->before - forecast->after;
	char failure[256];

	gate_describe_failure(after->feasible ? running : tuned, failure, sizeof(failure));
	if (tuned->plan->slot_count)
		return after->feasible ? decide(true, true, "the checker has verified the table")
				       : decide(false, before->feasible,
						"the tuner's table is void: %s", failure);
	if (after->feasible && !before->feasible)
		return decide(true, true, "it is proven, where before %s", failure);
	if (before->feasible && !after->feasible)
		return decide(false, true, "the running plan is proven, and under the new one %s",
			      failure);
	if (!after->feasible && after->lateness < before->lateness * (1 - min_gain))
		return decide(true, false, "no plan is proven; this one is less late, but %s",
			      failure);
	if (!after->feasible)
		return decide(false, false, "no plan is proven, and none is clearly less late: %s",
			      failure);

	int cpus = plan_cpu_count(tuned->plan), freed = plan_cpu_count(running->plan) - cpus;

	if (running->model->fewest_cpus && freed > 0)
		return decide(true, true, "it is proven, and needs %d of the %d CPUs in use", cpus,
			      cpus + freed);
	if (running->model->fewest_cpus && freed < 0)
		return decide(false, true, "the running plan is proven, and needs fewer CPUs");
	if (gain > min_gain * forecast->before && gain > forecast->uncertainty &&
	    !plan_equal(running->plan, tuned->plan))
		return decide(true, true,
			      "it is proven, and the objective should fall from %s to %s",
			      duration_brief(duration_scale(1, forecast->before)).text,
			      duration_brief(duration_scale(1, forecast->after)).text);
	return decide(false, true, "the running plan is proven, and none is clearly better");
}

struct verdict gate_tuned(const struct view *running, const struct plan *plan,
			  const struct forecast *forecast)
{
	struct error error;

	if (plan_check_change(running->model, running->plan, plan, &error) < 0)
		return decide(false, running->analysis->feasible, "the tuner's plan is void: %s",
			      error.text);

	struct view tuned = view_new(running->model, plan);
	struct verdict verdict = compare(running, &tuned, forecast);

	view_clear(&tuned);
	return verdict;
}

struct verdict gate_asked(const struct view *running, const struct view *asked)
{
	const struct analysis *before = running->analysis, *after = asked->analysis;
	char failure[256];

	gate_describe_failure(asked, failure, sizeof(failure));
	if (after->feasible)
		return decide(true, true, "%s", failure);
	if (!before->feasible && !asked->plan->slot_count && after->lateness <= before->lateness)
		return decide(true, false, "it is no later than what ran, but %s", failure);
	return decide(false, before->feasible, "%s", failure);
}
