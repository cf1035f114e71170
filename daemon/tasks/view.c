#include "daemon/tasks/view.h"

#include <errno.h>
#include <stdlib.h>

#include "common/result.h"

/* `own` is a copy of the plan, which it takes. */
static struct view view_with(const struct model *model, const struct plan *plan, struct plan *own)
{
	struct view view = { model_copy(model), own, NULL };

	view.plan->count = 0;
	for (size_t i = 0; i < model->task_count; i++) {
		if (task_timed(&model->tasks[i]))
			view.plan->tasks[view.plan->count++] = plan->tasks[i];
		else
			model_remove_task(view.model, view.plan->count);
	}
	if (view.plan->count < plan->count)
		plan_drop_table(view.plan);
	view.analysis = analysis_run(view.model, view.plan);
	return view;
}

struct view view_new(const struct model *model, const struct plan *plan)
{
	return view_with(model, plan, plan_copy(plan));
}

struct view view_of_priorities(const struct model *model, const struct plan *plan)
{
	return view_with(model, plan, plan_without_table(plan));
}

void view_clear(struct view *view)
{
	model_free(view->model);
	free(view->plan);
	free(view->analysis);
	*view = (struct view){ 0 };
}

json_t *view_list_plan(const struct model *model, const struct plan *plan)
{
	json_t *list = json_array();

	for (size_t i = 0; i < model->task_count; i++)
		json_array_append_new(
			list, result_name_assignment(model->tasks[i].name, &plan->tasks[i]));
	return list;
}

int view_overlay(const struct model *model, struct plan *plan, const json_t *list,
		 struct error *error)
{
	for (size_t i = 0; i < json_array_size(list); i++) {
		json_t *entry = json_array_get(list, i);
		const char *name = json_string_value(json_object_get(entry, "name"));
		ssize_t index = name ? model_find(model, name) : -1;
		struct assignment read;

		if (index < 0)
			continue;

		json_t *whole = result_name_assignment(name, &plan->tasks[index]);

		json_object_update_existing(whole, entry);

		bool valid = result_assignment(whole, &read);

		json_decref(whole);
		if (!valid)
			return error_set(error, EINVAL,
					 "the plan for \"%s\" has a part out of range", name);
		if (model->tasks[index].work.kind == WORK_ADOPT || model->tasks[index].sporadic)
			read.offset = plan->tasks[index].offset;
		plan->tasks[index] = read;
	}
	return 0;
}
