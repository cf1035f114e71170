#include "daemon/tasks/cues.h"

#include "common/memory.h"
#include "common/slots.h"

/* A lock goes by the number of the first hold that names it. */
struct sweep {
	const struct model *model;
	const struct plan *plan;
	size_t *locks; /* for each task's holds */
	struct user {
		size_t task;
		duration release;
	} * users; /* the last of each lock */
	size_t room;
};

static int by_time(const void *a, const void *b)
{
	const struct cue *one = a, *other = b;

	return (one->at > other->at) - (one->at < other->at);
}

static int by_cpu(const void *a, const void *b, void *context)
{
	const struct plan *plan = context;
	const struct cue *one = a, *other = b;
	int order = plan->tasks[one->task].cpu - plan->tasks[other->task].cpu;

	return order ? order : by_time(a, b);
}

static size_t lock_number(const struct model *model, const char *lock)
{
	const struct task *task = model->tasks;

	while (!task_hold(task, lock))
		task++;
	return (size_t)(task - model->tasks) * TASK_HOLDS_MAX +
	       (size_t)(task_hold(task, lock) - task->holds);
}

static void add_forerunner(struct sweep *sweep, struct cues *cues, size_t task, duration lag)
{
	if (!cues->forerunners || cues->forerunner_count == sweep->room) {
		sweep->room = 2 * sweep->room + 16;
		cues->forerunners =
			memory_resize(cues->forerunners, sweep->room, sizeof(*cues->forerunners));
	}
	cues->forerunners[cues->forerunner_count++] = (struct forerunner){ task, lag };
}

static struct user *last_user(const struct sweep *sweep, size_t task, size_t hold)
{
	return &sweep->users[sweep->locks[task * TASK_HOLDS_MAX + hold]];
}

static void take_locks(struct sweep *sweep, const struct cue *cue, duration round)
{
	for (size_t i = 0; cue->first && i < sweep->model->tasks[cue->task].hold_count; i++)
		*last_user(sweep, cue->task, i) =
			(struct user){ cue->task, round + cue->at - cue->lag };
}

static void find_forerunners(struct sweep *sweep, struct cues *cues, struct cue *cue)
{
	const struct model *model = sweep->model;
	const struct assignment *places = sweep->plan->tasks;

	cue->first_forerunner = cues->forerunner_count;
	for (size_t i = 0; i < model->constraint_count; i++) {
		const size_t *tasks = model->constraints[i].tasks;

		if (model_constraint_orders(model, &model->constraints[i]) && tasks[1] == cue->task)
			add_forerunner(sweep, cues, tasks[0],
				       cue->lag + places[tasks[1]].offset -
					       places[tasks[0]].offset);
	}
	for (size_t i = 0; i < model->tasks[cue->task].hold_count; i++) {
		const struct user *user = last_user(sweep, cue->task, i);

		add_forerunner(sweep, cues, user->task, cue->at - user->release);
	}
	cue->forerunner_count = cues->forerunner_count - cue->first_forerunner;
}

static void list_cues(const struct model *model, const struct plan *plan, struct cue *list)
{
	const struct slot *slots = plan_slots(plan);

	for (size_t i = 0, end = 0; i < plan->slot_count; i++) {
		const struct slot *slot = &slots[i];
		bool first = i == end;

		end += first ? slots_of_job(plan, i) : 0;
		list[i] = (struct cue){
			.at = slot->start % plan->length,
			.length = slot->end - slot->start,
			.lag = slot->start - plan->tasks[slot->task].offset -
			       slot->job * model->tasks[slot->task].period,
			.task = slot->task,
			.first = first,
			.last = i + 1 == end,
		};
	}
}

struct cues cues_new(const struct model *model, const struct plan *plan)
{
	struct cues cues = { .list = memory_new(plan->slot_count, sizeof(struct cue)),
			     .count = plan->slot_count };
	struct sweep sweep = { model, plan,
			       memory_new(plan->count * TASK_HOLDS_MAX, sizeof(size_t)),
			       memory_new(plan->count * TASK_HOLDS_MAX, sizeof(struct user)), 0 };

	for (size_t i = 0; i < plan->count; i++)
		for (size_t k = 0; k < model->tasks[i].hold_count; k++)
			sweep.locks[i * TASK_HOLDS_MAX + k] =
				lock_number(model, model->tasks[i].holds[k].lock);
	list_cues(model, plan, cues.list);
	qsort(cues.list, cues.count, sizeof(struct cue), by_time);
	/* A lock's first user follows the last one of the round before. */
	for (size_t i = 0; i < cues.count; i++)
		take_locks(&sweep, &cues.list[i], -plan->length);
	for (size_t i = 0; i < cues.count; i++) {
		if (cues.list[i].first)
			find_forerunners(&sweep, &cues, &cues.list[i]);
		take_locks(&sweep, &cues.list[i], 0);
	}
	qsort_r(cues.list, cues.count, sizeof(struct cue), by_cpu, (void *)plan);
	free(sweep.locks);
	free(sweep.users);
	return cues;
}

void cues_clear(struct cues *cues)
{
	free(cues->list);
	free(cues->forerunners);
	*cues = (struct cues){ 0 };
}
