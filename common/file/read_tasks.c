#include <string.h>

#include "common/cpulist.h"
#include "common/file/file.h"
#include "common/file/reader.h"
#include "common/memory.h"

/* The model's tasks by name, so that no look-up is linear. */
struct directory {
	const struct model *model;
	size_t *order;
};

static int by_name(const void *a, const void *b, void *tasks)
{
	size_t i = *(const size_t *)a, k = *(const size_t *)b;
	int order = strcmp(((struct task *)tasks)[i].name, ((struct task *)tasks)[k].name);

	return order ? order : (i > k) - (i < k);
}

static int directory_fill(struct reader *reader, struct directory *directory)
{
	const struct model *model = directory->model;
	size_t *order = directory->order;

	for (size_t i = 0; i < model->task_count; i++)
		order[i] = i;
	qsort_r(order, model->task_count, sizeof(*order), by_name, model->tasks);
	for (size_t i = 1; i < model->task_count; i++) {
		const struct task *first = &model->tasks[order[i - 1]],
				  *second = &model->tasks[order[i]];

		if (!strcmp(first->name, second->name))
			return text_error(
				reader->error, reader->path, second->line,
				"duplicate name \"%s\", first used on line %d; write a name of its own for each task",
				second->name, first->line);
	}
	return 0;
}

static int read_reference(struct reader *reader, const config_setting_t *setting,
			  const struct directory *directory, size_t *task)
{
	const struct model *model = directory->model;
	struct guess guess = { 0 };

	if (reader_string(reader, setting, false, &guess.word) < 0)
		return -EINVAL;
	for (size_t low = 0, high = model->task_count; low < high;) {
		size_t middle = low + (high - low) / 2;
		int order = strcmp(guess.word, model->tasks[directory->order[middle]].name);

		*task = directory->order[middle];
		if (!order)
			return 0;
		if (order < 0)
			high = middle;
		else
			low = middle + 1;
	}
	for (size_t i = 0; i < model->task_count; i++)
		guess_offer(&guess, model->tasks[i].name);
	if (guess.best)
		return reader_fail(reader, setting, "no task is named \"%s\"; did you mean \"%s\"?",
				   guess.word, guess.best);
	return reader_fail(reader, setting,
			   "no task is named \"%s\"; write the name of one in `tasks`",
			   text_excerpt(guess.word).text);
}

static int read_fixed(struct reader *reader, const config_setting_t *setting, struct task *task)
{
	for (size_t i = 0; i < setting_item_count(setting); i++) {
		int part = 0;

		if (reader_choice(reader, setting_item(setting, i), part_choices, &part) < 0)
			return -EINVAL;
		task->fixed |= (unsigned)part;
	}
	return 0;
}

static int check_task(struct reader *reader, const config_setting_t *group, const struct task *task)
{
	const config_setting_t *name = config_setting_get_member(group, "name");

	if (strlen(task->name) > TASK_NAME_MAX)
		return reader_fail(reader, name,
				   "the name \"%s\" is too long; write %d bytes at most",
				   text_excerpt(task->name).text, TASK_NAME_MAX);
	if (!text_is_printable(task->name))
		return reader_fail(
			reader, name,
			"the name \"%s\" has a control character, or is not UTF-8; write printable characters only",
			task->name);
	if (!task->period && task->work.kind != WORK_ADOPT)
		return reader_fail(
			reader, group,
			"task \"%s\" has no `period`; write one, as in period = \"10ms\";",
			task->name);
	if (task->wcet && task->bcet > task->wcet)
		return reader_fail(
			reader, config_setting_get_member(group, "bcet"),
			"`bcet` (%s) is above `wcet` (%s); write the shortest execution time as bcet and the longest as wcet",
			duration_exact(task->bcet).text, duration_exact(task->wcet).text);
	if (task->sporadic && (task->given & PART_OFFSET))
		return reader_fail(
			reader, config_setting_get_member(group, "offset"),
			"sporadic task \"%s\" cannot have an `offset`; remove one of the two",
			task->name);
	return 0;
}

static int check_cpu(struct reader *reader, const config_setting_t *setting, const cpu_set_t *cpus,
		     int cpu)
{
	char *list;
	int status;

	if (!setting || !CPU_COUNT(cpus) || CPU_ISSET(cpu, cpus))
		return 0;
	list = cpulist_format(cpus);
	status =
		reader_fail(reader, setting,
			    "CPU %d is not in `cpus` (\"%s\"); write one of those, or add it there",
			    cpu, text_excerpt(list).text);
	free(list);
	return status;
}

static int read_task(struct reader *reader, const config_setting_t *group, const cpu_set_t *cpus,
		     struct task *task, struct assignment *assignment)
{
	const config_setting_t *fixed, *profile;

	task->line = setting_line(group);
	if (reader_check_group(reader, group, task_keys, plan_keys) < 0 ||
	    reader_fields(reader, group, task_keys, task) < 0 ||
	    reader_fields(reader, group, plan_keys, assignment) < 0)
		return -EINVAL;
	for (const struct choice *part = part_choices; part->word; part++)
		if (config_setting_get_member(group, part->word))
			task->given |= (unsigned)part->value;
	/* In the model 0 means "as wcet", the opposite of what such a file says. */
	if (!task->bcet && config_setting_get_member(group, "bcet"))
		task->bcet = 1;
	fixed = config_setting_get_member(group, "fixed");
	profile = config_setting_get_member(group, "profile");
	if ((fixed && read_fixed(reader, fixed, task) < 0) ||
	    (profile && reader_distribution(reader, profile, NULL, &task->profile) < 0) ||
	    reader_work(reader, group, &task->work) < 0 || check_task(reader, group, task) < 0)
		return -EINVAL;
	return check_cpu(reader, config_setting_get_member(group, "cpu"), cpus, assignment->cpu);
}

static int check_shared_programs(struct reader *reader, const config_setting_t *list,
				 const struct directory *directory)
{
	const struct model *model = directory->model;

	for (size_t i = 0, host = 0; i < model->task_count; i++) {
		const config_setting_t *with;

		if (!model->tasks[i].work.command.with)
			continue;
		with = config_setting_get_member(
			config_setting_get_member(setting_item(list, i), "command"), "with");
		if (read_reference(reader, with, directory, &host) < 0)
			return -EINVAL;
		if (!model->tasks[host].work.command.argv)
			return reader_fail(
				reader, with,
				"task \"%s\" starts no program; write the name of a task whose `command` has an argv",
				model->tasks[host].name);
	}
	return 0;
}

static int read_members(struct reader *reader, const config_setting_t *list,
			const struct directory *directory, struct term *term)
{
	size_t count = list ? setting_item_count(list) : directory->model->task_count;
	bool *listed;
	int status = 0;

	if (list && !count)
		return reader_fail(reader, list,
				   "`%s` is empty; write the name of one task at least",
				   setting_key(list));
	listed = memory_new(directory->model->task_count, sizeof(*listed));
	term->tasks = memory_new(count, sizeof(*term->tasks));
	term->task_count = count;
	for (size_t i = 0; i < count && status == 0; i++) {
		size_t task = i;

		if (list)
			status = read_reference(reader, setting_item(list, i), directory, &task);
		if (list && status == 0 && listed[task])
			status = reader_fail(
				reader, setting_item(list, i),
				"\"%s\" is in `%s` twice; remove one, and use `weight` to make a task count more",
				directory->model->tasks[task].name, setting_key(list));
		if (status == 0)
			listed[term->tasks[i] = task] = true;
	}
	free(listed);
	return status;
}

static int read_term(struct reader *reader, const config_setting_t *group,
		     const struct directory *directory, struct term *term)
{
	const config_setting_t *tasks, *consumer, *inputs;

	term->weight = 1;
	if (reader_group(reader, group, term_keys, term) < 0)
		return -EINVAL;
	tasks = config_setting_get_member(group, "tasks");
	consumer = config_setting_get_member(group, "task");
	inputs = config_setting_get_member(group, "inputs");
	if (!criterion_has_consumer(term->criterion)) {
		if (consumer || inputs)
			return reader_fail(reader, consumer ? consumer : inputs,
					   "\"%s\" takes no `%s`; write tasks = [\"name\", ...];",
					   criterion_name(term->criterion),
					   consumer ? "task" : "inputs");
		return read_members(reader, tasks, directory, term);
	}
	if (tasks || !consumer || !inputs)
		return reader_fail(
			reader, tasks ? tasks : group,
			"\"%s\" takes one task and its inputs; write task = \"name\"; inputs = [\"name\", ...]; and no `tasks`",
			criterion_name(term->criterion));
	if (read_reference(reader, consumer, directory, &term->consumer) < 0)
		return -EINVAL;
	return read_members(reader, inputs, directory, term);
}

static int read_objective(struct reader *reader, const config_setting_t *list,
			  const struct directory *directory, struct model *model)
{
	size_t members = 0;

	if (reader_list(reader, list, MODEL_TASKS_MAX) < 0)
		return -EINVAL;
	model->term_count = setting_count(list);
	model->terms = memory_new(model->term_count, sizeof(*model->terms));
	for (size_t i = 0; i < model->term_count; i++) {
		if (read_term(reader, setting_item(list, i), directory, &model->terms[i]) < 0)
			return -EINVAL;
		members += model->terms[i].task_count;
		if (members > FILE_VALUES_MAX)
			return reader_fail(
				reader, setting_item(list, i),
				"the terms of `objective` cover more than %d tasks in all; write fewer",
				FILE_VALUES_MAX);
	}
	return 0;
}

int reader_tasks(struct reader *reader, const config_setting_t *root, struct model *model,
		 struct plan **plan)
{
	const config_setting_t *list = config_setting_get_member(root, "tasks");
	const config_setting_t *objective = config_setting_get_member(root, "objective");
	struct directory directory = { .model = model };
	int status;

	if (reader_list(reader, list, MODEL_TASKS_MAX) < 0)
		return -EINVAL;
	if (!setting_count(list))
		return reader_fail(
			reader, list,
			"`tasks` is empty; write one at least, as in { name = \"servo\"; period = \"1ms\"; wcet = \"200us\"; }");
	model->task_count = setting_count(list);
	model->tasks = memory_new(model->task_count, sizeof(*model->tasks));
	*plan = plan_new(model->task_count);
	for (size_t i = 0; i < model->task_count; i++)
		if (read_task(reader, setting_item(list, i), &model->cpus, &model->tasks[i],
			      &(*plan)->tasks[i]) < 0)
			return -EINVAL;

	directory.order = memory_new(model->task_count, sizeof(*directory.order));
	status = directory_fill(reader, &directory);
	if (status == 0)
		status = check_shared_programs(reader, list, &directory);
	if (status == 0 && objective)
		status = read_objective(reader, objective, &directory, model);
	free(directory.order);
	return status;
}
