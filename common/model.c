#include "common/model.h"
#include "common/clans.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "common/network.h"

#define KERNEL_RR_QUANTUM (100 * MILLISECOND)

static const char *const part_names[] = { "priority", "policy", "offset", "cpu" };

struct model *model_new(void)
{
	struct model *model = memory_new(1, sizeof(*model));

	/* Above the kernel's ktimers and irq_work threads, below its threaded interrupts. */
	model->priority_low = 2;
	model->priority_high = BAND_HIGH_DEFAULT;
	model->platform = (struct platform){
		.tick = 4 * MILLISECOND,
		.rt_runtime = 950 * MILLISECOND,
		.rt_period = SECOND,
	};
	model->tuning = (struct tuning){
		.automatic = true,
		.apply = true,
		.warmup = 3 * SECOND,
		.time = SECOND,
		.probation = 3 * SECOND,
		.min_gain = 0.05,
		.quantile = 0.99,
		.margin = 0.1,
		.drift = 0.15,
		.stall = 200 * MICROSECOND,
	};
	return model;
}

struct task task_copy(const struct task *task, const char *name)
{
	struct task copy = *task;

	copy.name = memory_string(name);
	copy.profile = distribution_copy(&task->profile);
	copy.work = work_copy(&task->work);
	copy.holds = memory_copy(task->holds, task->hold_count, sizeof(*task->holds));
	for (size_t i = 0; i < task->hold_count; i++)
		copy.holds[i].lock = memory_string(task->holds[i].lock);
	return copy;
}

void task_clear(struct task *task)
{
	free(task->name);
	distribution_clear(&task->profile);
	work_clear(&task->work);
	for (size_t i = 0; i < task->hold_count; i++)
		free(task->holds[i].lock);
	free(task->holds);
}

static struct term term_copy(const struct term *term)
{
	struct term copy = *term;

	copy.tasks = memory_copy(term->tasks, term->task_count, sizeof(*term->tasks));
	return copy;
}

struct model *model_copy(const struct model *model)
{
	struct model *copy = memory_new(1, sizeof(*copy));
	struct platform *platform = &copy->platform;

	*copy = *model;
	copy->path = memory_string(model->path);
	copy->network = network_copy(model->network);
	copy->access.read_group = memory_string(model->access.read_group);
	copy->access.change_group = memory_string(model->access.change_group);
	platform->latency = distribution_copy(&model->platform.latency);
	platform->foreign =
		memory_copy(platform->foreign, platform->foreign_count, sizeof(*platform->foreign));
	for (size_t i = 0; i < platform->foreign_count; i++)
		platform->foreign[i].name = memory_string(platform->foreign[i].name);
	copy->tasks = memory_new(model->task_count, sizeof(*copy->tasks));
	for (size_t i = 0; i < model->task_count; i++)
		copy->tasks[i] = task_copy(&model->tasks[i], model->tasks[i].name);
	copy->terms = memory_new(model->term_count, sizeof(*copy->terms));
	for (size_t i = 0; i < model->term_count; i++)
		copy->terms[i] = term_copy(&model->terms[i]);
	copy->constraints = memory_new(model->constraint_count, sizeof(*copy->constraints));
	for (size_t i = 0; i < model->constraint_count; i++)
		copy->constraints[i] = constraint_copy(&model->constraints[i]);
	return copy;
}

void model_free(struct model *model)
{
	if (!model)
		return;
	for (size_t i = 0; i < model->task_count; i++)
		task_clear(&model->tasks[i]);
	for (size_t i = 0; i < model->term_count; i++)
		free(model->terms[i].tasks);
	for (size_t i = 0; i < model->constraint_count; i++)
		free(model->constraints[i].tasks);
	for (size_t i = 0; i < model->platform.foreign_count; i++)
		free(model->platform.foreign[i].name);
	free(model->platform.foreign);
	distribution_clear(&model->platform.latency);
	free(model->access.read_group);
	free(model->access.change_group);
	free(model->tasks);
	free(model->terms);
	free(model->constraints);
	network_destroy(model->network);
	free(model->path);
	free(model);
}

struct model *model_with_reserve(const struct model *model)
{
	struct model *roomy = model_copy(model);
	double factor = 1 + model->tuning.margin;
	bool measured = false;

	for (size_t i = 0; i < model->task_count; i++) {
		measured |= model->tasks[i].budget > 0;
		roomy->tasks[i].budget = duration_min(
			duration_scale(model->tasks[i].budget, factor), MODEL_TIME_MAX);
	}
	roomy->platform.latency_budget *= 2;
	roomy->tuning.margin = factor * factor - 1;
	if (measured)
		return roomy;
	model_free(roomy);
	return NULL;
}

static struct task *append_task(struct model *model, struct task task)
{
	model->tasks = memory_resize(model->tasks, model->task_count + 1, sizeof(task));
	model->tasks[model->task_count] = task;
	return &model->tasks[model->task_count++];
}

static struct term *append_term(struct model *model, struct term term)
{
	model->terms = memory_resize(model->terms, model->term_count + 1, sizeof(term));
	model->terms[model->term_count] = term;
	return &model->terms[model->term_count++];
}

struct task *model_add_task(struct model *model, const char *name)
{
	return append_task(model, (struct task){ .name = memory_string(name) });
}

struct task *model_clone_task(struct model *model, size_t task, const char *name)
{
	size_t clone = model->task_count;

	for (size_t i = model->term_count; i-- > 0;) {
		struct term *term = &model->terms[i];

		for (size_t k = 0; k < term->task_count; k++) {
			if (term->tasks[k] != task)
				continue;
			term->tasks =
				memory_resize(term->tasks, term->task_count + 1, sizeof(clone));
			term->tasks[term->task_count++] = clone;
			break;
		}
		if (criterion_has_consumer(term->criterion) && term->consumer == task)
			append_term(model, term_copy(term))->consumer = clone;
	}
	return append_task(model, task_copy(&model->tasks[task], name));
}

/* Whether the term outlives the task. */
static bool term_remove_task(struct term *term, size_t task)
{
	size_t kept = 0;

	if (criterion_has_consumer(term->criterion) && term->consumer == task)
		return false;
	term->consumer -= term->consumer > task;
	for (size_t i = 0; i < term->task_count; i++)
		if (term->tasks[i] != task)
			term->tasks[kept++] = term->tasks[i] - (term->tasks[i] > task);
	term->task_count = kept;
	return kept > 0;
}

void model_remove_task(struct model *model, size_t task)
{
	size_t kept = 0;

	for (size_t i = 0; i < model->term_count; i++) {
		if (term_remove_task(&model->terms[i], task))
			model->terms[kept++] = model->terms[i];
		else
			free(model->terms[i].tasks);
	}
	model->term_count = kept;
	kept = 0;
	for (size_t i = 0; i < model->constraint_count; i++) {
		if (constraint_remove_task(&model->constraints[i], task))
			model->constraints[kept++] = model->constraints[i];
		else
			free(model->constraints[i].tasks);
	}
	model->constraint_count = kept;
	task_clear(&model->tasks[task]);
	memmove(&model->tasks[task], &model->tasks[task + 1],
		(--model->task_count - task) * sizeof(*model->tasks));
}

ssize_t model_find(const struct model *model, const char *name)
{
	for (size_t i = 0; i < model->task_count; i++)
		if (!strcmp(model->tasks[i].name, name))
			return (ssize_t)i;
	return -1;
}

void model_objective(struct model *model)
{
	struct term all = { .criterion = CRITERION_JITTER, .weight = 1 };

	if (model->term_count || !model->task_count)
		return;
	all.tasks = memory_new(model->task_count, sizeof(*all.tasks));
	for (; all.task_count < model->task_count; all.task_count++)
		all.tasks[all.task_count] = all.task_count;
	append_term(model, all);
}

int model_require_times(const struct model *model, struct error *error)
{
	if (network_refuse(model, error) < 0)
		return -EINVAL;
	for (size_t i = 0; i < model->task_count; i++) {
		const struct task *task = &model->tasks[i];
		const char *key = task->period ? "wcet" : "period";

		if (!task_timed(task))
			return error_set(
				error, EINVAL,
				"%s:%d: task \"%s\" has no %s, which only the daemon can measure; write one, as in %s = \"1ms\", or use the output of `taktctl snapshot`",
				model->path ? model->path : "-", task->line, task->name, key, key);
	}
	return 0;
}

bool model_constraint_orders(const struct model *model, const struct constraint *constraint)
{
	const size_t *tasks = constraint->tasks;

	return constraint->kind == CONSTRAINT_PRECEDENCE ||
	       (constraint->kind == CONSTRAINT_LATENCY &&
		model->tasks[tasks[0]].period == model->tasks[tasks[1]].period);
}

static char *list_names(const struct model *model, const char *kind, const size_t *tasks,
			size_t count, const size_t *last)
{
	char *name;
	size_t size;
	FILE *out = memory_check(open_memstream(&name, &size));

	fputs(kind, out);
	for (size_t i = 0; i < count; i++)
		fprintf(out, "%s%s", i ? ", " : " ", model->tasks[tasks[i]].name);
	if (last)
		fprintf(out, " > %s", model->tasks[*last].name);
	fclose(out);
	return memory_check(name);
}

char *model_constraint_name(const struct model *model, const struct constraint *constraint)
{
	bool directed =
		constraint->kind == CONSTRAINT_PRECEDENCE || constraint->kind == CONSTRAINT_LATENCY;

	return list_names(model, constraint_kind_name(constraint->kind), constraint->tasks,
			  constraint->task_count - directed,
			  directed ? &constraint->tasks[1] : NULL);
}

char *model_term_name(const struct model *model, const struct term *term)
{
	return list_names(model, criterion_name(term->criterion), term->tasks, term->task_count,
			  &term->consumer);
}

struct lock_user {
	const char *lock;
	size_t task;
};

static int by_lock(const void *a, const void *b)
{
	const struct lock_user *one = a, *other = b;
	int order = strcmp(one->lock, other->lock);

	return order ? order : (one->task > other->task) - (one->task < other->task);
}

size_t *model_teams(const struct model *model)
{
	size_t *teams = clans_new(model->task_count), count = 0;

	for (size_t i = 0; i < model->task_count; i++)
		count += model->tasks[i].hold_count;

	struct lock_user *users = memory_new(count, sizeof(*users)), *next = users;

	for (size_t i = 0; i < model->task_count; i++)
		for (size_t k = 0; k < model->tasks[i].hold_count; k++)
			*next++ = (struct lock_user){ model->tasks[i].holds[k].lock, i };
	qsort(users, count, sizeof(*users), by_lock);
	for (size_t i = 1; i < count; i++)
		if (!strcmp(users[i - 1].lock, users[i].lock))
			clans_join(teams, users[i - 1].task, users[i].task);
	for (size_t i = 0; i < model->task_count; i++)
		teams[i] = clan_of(teams, i);
	free(users);
	return teams;
}

duration model_quantum(const struct model *model)
{
	return model->rr_quantum ? model->rr_quantum : KERNEL_RR_QUANTUM;
}

/* The largest power of ten that puts 20 offsets at least into the shortest period. */
duration model_resolution(const struct model *model)
{
	duration shortest = MODEL_TIME_MAX, step = 1;

	if (model->resolution)
		return model->resolution;
	for (size_t i = 0; i < model->task_count; i++)
		if (model->tasks[i].period)
			shortest = duration_min(shortest, model->tasks[i].period);
	while (step * 10 <= shortest / 20)
		step *= 10;
	return step;
}

duration model_hyperperiod(const struct model *model)
{
	duration length = 1;

	for (size_t i = 0; i < model->task_count; i++)
		if (model->tasks[i].period)
			length = duration_lcm(length, model->tasks[i].period);
	return length;
}

duration task_cost(const struct task *task)
{
	return duration_max(task->wcet, task->budget ? task->budget : task->profile.max);
}

/* Where no `bcet` is written. */
static duration implied_bcet(const struct task *task)
{
	const struct load *load = &task->work.load;
	duration least = task->wcet;

	if (task->work.kind == WORK_LOAD)
		least = duration_min(least, duration_max(load->burn.min, 1));
	if (load->then.kind != DISTRIBUTION_NONE)
		least = duration_min(least, duration_max(load->then.min, 1));
	return least;
}

/* As with the cost, a measurement gets a margin, and the safer of it and the declared counts. */
duration task_least_cost(const struct task *task, const struct tuning *tuning)
{
	if (task->profile.kind == DISTRIBUTION_NONE)
		return task->bcet ? duration_min(task->bcet, task_cost(task)) : implied_bcet(task);

	duration measured = (duration)((double)task->profile.min / (1 + tuning->margin));

	return duration_min(measured, task->bcet ? task->bcet : task_cost(task));
}

const struct hold *task_hold(const struct task *task, const char *lock)
{
	for (size_t i = 0; i < task->hold_count; i++)
		if (!strcmp(task->holds[i].lock, lock))
			return &task->holds[i];
	return NULL;
}

bool task_timed(const struct task *task)
{
	return task->period > 0 && task_cost(task) > 0;
}

struct distribution task_times(const struct task *task)
{
	duration longest = task->wcet ? task->wcet : task->budget;

	if (task->profile.kind != DISTRIBUTION_NONE)
		return task->profile;
	return distribution_uniform(task->bcet ? duration_min(task->bcet, longest) : longest,
				    longest);
}

unsigned task_fixed(const struct task *task)
{
	bool own_rhythm = task->sporadic || task->drifting || task->work.kind == WORK_ADOPT;

	return task->fixed | (own_rhythm ? PART_OFFSET : 0);
}

bool task_skips(const struct task *task)
{
	if (task->overrun == OVERRUN_DEFAULT)
		return task_deadline(task) <= task->period;
	return task->overrun == OVERRUN_SKIP;
}

const char *criterion_name(enum criterion criterion)
{
	static const char *const names[] = { "jitter",    "mean_response", "max_response",
					     "freshness", "consistency",   "cpus" };

	return names[criterion];
}

const char *part_name(enum part part)
{
	return part_names[__builtin_ctz(part)];
}

unsigned part_from_name(const char *name)
{
	for (unsigned i = 0; i < LENGTH(part_names); i++)
		if (!strcmp(name, part_names[i]))
			return 1U << i;
	return 0;
}
