#include "daemon/control/requirements.h"

#include <limits.h>
#include <math.h>

#include "common/memory.h"
#include "common/result.h"

/* How many of its tasks the view has. */
static size_t count_timed(const struct model *model, const struct constraint *constraint)
{
	size_t timed = 0;

	for (size_t i = 0; i < constraint->task_count; i++)
		timed += task_timed(&model->tasks[constraint->tasks[i]]);
	return timed;
}

static bool in_view(const struct model *model, const struct constraint *constraint)
{
	size_t timed = count_timed(model, constraint);

	return timed == constraint->task_count || timed > 1;
}

static json_t *describe_gauge(const struct constraint *constraint, const struct gauge *gauge)
{
	json_t *entry = json_pack("{s:I, s:I, s:I, s:I}", "jobs", (json_int_t)gauge->jobs,
				  "violations", (json_int_t)gauge->violations, "stall_violations",
				  (json_int_t)gauge->stall_violations, "change_violations",
				  (json_int_t)gauge->change_violations);

	result_add_extent(entry, constraint, gauge->jobs ? gauge->extent : EXTENT_UNBOUNDED);
	return entry;
}

static json_t *describe_constraints(const struct system *system, const struct view *view)
{
	const struct model *model = system->model;
	bool accounted = true;
	json_t *list = json_array();

	for (size_t i = 0; i < model->task_count; i++)
		accounted &= !system_unaccounted(system, i);
	for (size_t i = 0, seen = 0; i < model->constraint_count; i++) {
		const struct constraint *constraint = &model->constraints[i];
		bool known = accounted && count_timed(model, constraint) == constraint->task_count;
		json_t *entry = result_constraint(model, constraint,
						  known ? view->analysis->margins[seen].extent
							: EXTENT_UNBOUNDED);

		seen += in_view(model, constraint);
		json_object_set_new(entry, "measured",
				    describe_gauge(constraint, gauges_read(system->gauges, i)));
		json_array_append_new(list, entry);
	}
	return list;
}

static json_t *describe_terms(const struct system *system)
{
	const struct model *model = system->model;
	json_t *list = json_array();

	for (size_t i = 0; i < model->term_count; i++) {
		const struct term *term = &model->terms[i];

		if (!criterion_has_consumer(term->criterion))
			continue;

		double value = windows_median(&system->term_windows[i], STATISTIC_MEAN);
		char *name = model_term_name(model, term);

		json_array_append_new(
			list, json_pack("{s:s, s:o}", "name", name, "value_ns",
					isnan(value) ? json_null() : json_integer(llround(value))));
		free(name);
	}
	return list;
}

void requirements_describe(json_t *status, const struct system *system, const struct view *view)
{
	result_add_proof(status, view->model, view->analysis);
	result_add_cpus(status, system->model, system->plan);
	json_object_set_new(status, "constraints", describe_constraints(system, view));
	json_object_set_new(status, "terms", describe_terms(system));
}

void requirements_record(const struct system *system, struct view *view)
{
	for (size_t i = 0, seen = 0; i < system->model->constraint_count; i++) {
		const struct gauge *gauge = gauges_read(system->gauges, i);

		if (!in_view(system->model, &system->model->constraints[i]))
			continue;

		struct constraint *constraint = &view->model->constraints[seen++];
		duration margin = gauge->jobs ? constraint_margin(constraint, gauge->extent) : 0;

		constraint->measured = (struct observation){
			.jobs = (int)duration_min((int64_t)gauge->jobs, INT_MAX),
			.violations = (int)duration_min((int64_t)gauge->violations, INT_MAX),
			.margin = duration_min(duration_max(margin, 0), MODEL_TIME_MAX),
			.excess = duration_min(duration_max(-margin, 0), MODEL_TIME_MAX),
		};
	}
}
