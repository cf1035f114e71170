#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "common/result.h"
#include "common/slots.h"
#include "daemon/loop/internal.h"
#include "daemon/loop/transition.h"
#include "daemon/tasks/collect.h"
#include "daemon/tasks/dispatch.h"
#include "daemon/tasks/guard.h"

static void refuse(struct loop *loop, enum outcome outcome, const char *reason)
{
	loop_finish(loop, outcome, reason, NULL, NULL);
}

static void note_risks(struct loop *loop, const struct plan *plan)
{
	const struct system *system = loop->system;
	/* The way to a table, or from one, leads through the priorities. */
	struct view from = view_of_priorities(system->model, system->plan),
		    to = view_of_priorities(system->model, plan);
	struct verdict *verdict = &loop->current->verdict;
	json_t *risks = loop->current->risks = transition_risks(from.model, from.plan, to.plan);
	size_t length = strlen(verdict->reason), count = json_array_size(risks);

	if (count)
		snprintf(verdict->reason + length, sizeof(verdict->reason) - length,
			 count > 1 ? "; in the change itself, %s and %zu more may fail"
				   : "; in the change itself, %s may fail",
			 json_string_value(json_array_get(risks, 0)), count - 1);
	view_clear(&from);
	view_clear(&to);
}

/* Takes the plan. */
static void change_to(struct loop *loop, struct plan *plan)
{
	struct order *order = loop->current;
	struct error error;

	order->plan = plan;
	note_risks(loop, plan);
	if (loop->system->plan->slot_count && !(order->revision && order->revision->idle))
		mode_leave(loop, order->trigger,
			   order->revision ? "the file has changed" : "the plan changes");
	if (changeover_start(loop->system, plan, &order->changeover, &error) < 0)
		refuse(loop, OUTCOME_FAILED, error.text);
}

/* The tuner's plan covers only the tasks that could be analysed. */
static void widen(const struct view *view, const struct plan *found, const struct model *model,
		  struct plan **plan)
{
	json_t *list = view_list_plan(view->model, found);
	struct error unused;

	plan_drop_table(*plan);
	view_overlay(model, *plan, list, &unused);
	slots_take(plan, found);
	json_decref(list);
}

static struct verdict judge_asked(const struct system *system, const struct model *model,
				  const struct plan *plan)
{
	struct view running = view_new(system->model, system->plan), asked = view_new(model, plan);
	struct verdict verdict = gate_asked(&running, &asked);

	view_clear(&running);
	view_clear(&asked);
	return verdict;
}

static void settle(struct loop *loop, bool feasible)
{
	struct system *system = loop->system;

	trigger_settle(&loop->trigger, system, feasible);
	loop->store.tuned = true;
	for (size_t i = 0; i < system->model->task_count; i++)
		profile_mark(&system->runners[i]->tally.profile);
}

/* Tune */

static int search(struct loop *loop, search_done *done, struct error *error)
{
	struct order *order = loop->current;
	duration time = order->request.time ? order->request.time : order->view.model->tuning.time;

	order->shape = loop->system->shape;
	order->drifts = loop->system->drifts;
	return search_start(loop->system->event, loop->tuner, &order->view, order->goal, time, done,
			    loop, &order->search, error);
}

/* Where there is no table of any kind, the priorities are tuned, unless the request is for nothing
 * but a table. */
static bool search_again(struct loop *loop, const struct finding *finding, search_done *done)
{
	struct order *order = loop->current;
	struct error unused;

	if (!finding->none)
		return false;
	order->goal = search_next_goal(&order->view, order->goal);
	if (order->goal == SEARCH_PRIORITIES && order->request.names_method)
		return false;
	if (order->goal == SEARCH_PRIORITIES && !order->request.dry_run && !order->revision)
		mode_explain(loop, finding->trouble);
	return !search(loop, done, &unused);
}

/* Fails unless the daemon could run a table for all the model's tasks. */
static int check_tabling(const struct model *model, struct error *error)
{
	if (dispatch_admit(model, model_hyperperiod(model), error) < 0)
		return -EINVAL;
	for (size_t i = 0; i < model->task_count; i++)
		if (!task_timed(&model->tasks[i]))
			return error_set(
				error, EINVAL,
				"\"%s\" is not measured yet, so its slots have no length; write a wcet for it, or wait for its first jobs",
				model->tasks[i].name);
	return 0;
}

/* The next drift, or new task, is worth another search. */
static void find_no_table(struct loop *loop, const char *reason)
{
	if (!loop->current->request.dry_run) {
		settle(loop, false);
		mode_explain(loop, reason);
	}
	refuse(loop, OUTCOME_REFUSED, reason);
}

static void tuning_failed(struct loop *loop, const char *reason)
{
	trigger_rest(&loop->trigger, true, clock_now());
	refuse(loop, OUTCOME_FAILED, reason);
}

static void on_tuned(const struct finding *finding, void *context)
{
	struct loop *loop = context;
	struct order *order = loop->current;
	struct system *system = loop->system;

	order->search = NULL;
	if (search_again(loop, finding, on_tuned))
		return;
	if (finding->none) {
		find_no_table(loop, finding->trouble);
		return;
	}
	if (!finding->plan || order->shape != system->shape) {
		tuning_failed(loop, finding->plan ? "tasks came or went during the search"
						  : finding->trouble);
		return;
	}
	order->forecast = finding->forecast;
	order->verdict = gate_tuned(&order->view, finding->plan, &finding->forecast);
	/* Priorities that are asked for need not beat those that the table falls back on. */
	if (system->plan->slot_count && order->goal == SEARCH_PRIORITIES &&
	    finding->plan->count == system->plan->count)
		order->verdict = judge_asked(system, system->model, finding->plan);
	if (!order->request.dry_run) {
		if (order->request.names_method && order->goal == SEARCH_PRIORITIES &&
		    !system->plan->slot_count)
			loop->store.tabled = false;
		settle(loop, order->verdict.feasible && system->model->tuning.apply);
		/* A drift during the search has not been answered by it. */
		loop->trigger.drifts = order->drifts;
		loop->trigger.not_before = clock_now() + duration_max(loop->trigger.pause, SECOND);
	}
	if (!order->verdict.pass) {
		refuse(loop, OUTCOME_KEPT, order->verdict.reason);
		return;
	}

	struct plan *plan = plan_copy(system->plan);

	widen(&order->view, finding->plan, system->model, &plan);
	if (!order->request.dry_run && system->model->tuning.apply) {
		change_to(loop, plan);
		return;
	}
	note_risks(loop, plan);
	loop_finish(loop, OUTCOME_ADVISED, order->verdict.reason,
		    history_changes(system->model, system->plan, plan), plan);
	free(plan);
}

static void begin_tune(struct loop *loop)
{
	struct order *order = loop->current;
	const struct system *system = loop->system;
	bool table = order->request.names_method ? order->request.method == TUNING_TABLE
						 : mode_wants_table(loop);
	struct error error;

	order->goal = table ? SEARCH_ROOMY_TABLE : SEARCH_PRIORITIES;
	order->view = view_of_priorities(system->model, system->plan);
	if (table && check_tabling(system->model, &error) < 0) {
		find_no_table(loop, error.text);
	} else if (table && system->plan->slot_count &&
		   judge_asked(system, system->model, system->plan).pass) {
		if (!order->request.dry_run)
			settle(loop, true);
		refuse(loop, OUTCOME_KEPT, "its table still holds");
	} else if (!order->view.model->task_count) {
		refuse(loop, OUTCOME_REFUSED, "no task has been measured yet");
	} else if (search(loop, on_tuned, &error) < 0) {
		tuning_failed(loop, error.text);
	}
}

/* Apply and roll back */

static int check_asked(const struct system *system, const json_t *tasks, struct plan *plan,
		       struct error *error)
{
	const struct model *model = system->model;

	for (size_t i = 0; i < json_array_size(tasks); i++) {
		const char *name =
			json_string_value(json_object_get(json_array_get(tasks, i), "name"));

		if (!name || model_find(model, name) < 0)
			return error_set(error, EINVAL,
					 "no task \"%s\" runs here; tasks are added by a reload",
					 name ? name : "");
	}
	if (view_overlay(model, plan, tasks, error) < 0)
		return -EINVAL;
	for (size_t i = 0; i < model->task_count; i++) {
		const struct task *task = &model->tasks[i];
		unsigned broken = assignment_difference(&system->plan->tasks[i], &plan->tasks[i]) &
				  task->fixed;

		if (broken)
			return error_set(
				error, EPERM,
				"the %s of \"%s\" is fixed; change the daemon's file, and reload",
				part_name(broken & -broken), task->name);
		if (!CPU_ISSET(plan->tasks[i].cpu, &model->cpus))
			return error_set(error, EPERM,
					 "CPU %d, for \"%s\", is not one of the daemon's `cpus`",
					 plan->tasks[i].cpu, task->name);
	}
	return 0;
}

static void begin_apply(struct loop *loop)
{
	struct order *order = loop->current;
	const struct system *system = loop->system;
	const json_t *table = order->request.table;
	struct error error;

	order->plan = plan_without_table(system->plan);

	int result = check_asked(system, order->request.tasks, order->plan, &error);

	if (!result && table && check_tabling(system->model, &error) < 0)
		result = -EPERM;
	if (!result && table)
		result = result_read_table(table, system->model, &order->plan, &error);

	struct plan *plan = order->plan;

	if (result < 0) {
		refuse(loop, result == -EINVAL ? OUTCOME_INVALID : OUTCOME_REFUSED, error.text);
		return;
	}
	order->verdict = judge_asked(system, system->model, plan);
	if (!system->model->tuning.apply)
		refuse(loop, OUTCOME_REFUSED, "the daemon's file says apply = false");
	else if (plan_equal(plan, system->plan))
		refuse(loop, OUTCOME_KEPT, "that plan runs already");
	else if (!order->verdict.pass && (table || !order->request.force))
		loop_finish(loop, OUTCOME_REFUSED, order->verdict.reason,
			    history_changes(system->model, system->plan, plan), plan);
	else
		change_to(loop, plan);
}

static void begin_rollback(struct loop *loop)
{
	struct order *order = loop->current;
	const struct system *system = loop->system;
	const json_t *table = loop->store.previous_table;
	struct error error;

	order->plan = plan_without_table(system->plan);
	if (!loop->store.previous ||
	    view_overlay(system->model, order->plan, loop->store.previous, &error) < 0 ||
	    (table && result_read_table(table, system->model, &order->plan, &error) < 0)) {
		refuse(loop, OUTCOME_REFUSED, "there is no earlier plan to go back to");
		return;
	}
	if (!order->unasked)
		order->verdict = judge_asked(system, system->model, order->plan);
	change_to(loop, order->plan);
}

/* Reload */

/* A task whose cost is unknown cannot be admitted above others, whose bounds would be void. */
static int check_unknown_costs(const struct revision *revision, struct error *error)
{
	const struct model *model = revision->model;

	for (size_t i = 0; i < model->task_count; i++) {
		const struct task *task = &model->tasks[i];
		const struct assignment *own = &revision->plan->tasks[i];

		for (size_t k = 0; revision->fresh[i] && task->work.kind != WORK_ADOPT &&
				   !task_timed(task) && k < model->task_count;
		     k++) {
			const struct assignment *other = &revision->plan->tasks[k];

			if (!revision->fresh[k] && other->cpu == own->cpu &&
			    other->priority <= own->priority)
				return error_set(
					error, EPERM,
					"%s:%d: task \"%s\" could delay \"%s\" by an unknown time; write a wcet for it, or a priority below all others",
					model->path, task->line, task->name, model->tasks[k].name);
		}
	}
	return 0;
}

static void admit(struct loop *loop)
{
	struct system *system = loop->system;
	struct revision *revision = loop->current->revision;
	struct error error;

	if (!loop->current->request.force && check_unknown_costs(revision, &error) < 0)
		refuse(loop, OUTCOME_REFUSED, error.text);
	else if (revision_open(system, revision, &error) < 0)
		refuse(loop, OUTCOME_INVALID, error.text);
	else if (revision_probe(system, revision, &error) < 0 ||
		 revision_prepare(revision, &error) < 0)
		refuse(loop, OUTCOME_FAILED, error.text);
	else
		change_to(loop, revision_plan_for_survivors(system, revision));
}

static void on_searched_for_room(const struct finding *finding, void *context)
{
	struct loop *loop = context;
	struct order *order = loop->current;
	struct revision *revision = order->revision;
	struct error error;

	order->search = NULL;
	if (search_again(loop, finding, on_searched_for_room))
		return;
	if (finding->plan &&
	    !plan_check_change(order->view.model, order->view.plan, finding->plan, &error)) {
		widen(&order->view, finding->plan, revision->model, &revision->plan);
		order->verdict = judge_asked(loop->system, revision->model, revision->plan);
	}
	if (order->verdict.pass)
		admit(loop);
	else
		refuse(loop, OUTCOME_REFUSED, order->verdict.reason);
}

static void begin_reload(struct loop *loop)
{
	struct order *order = loop->current;
	struct error error;
	int result = revision_read(loop->system, loop->path, &order->revision, &error);

	if (result < 0) {
		refuse(loop, result == -EINVAL ? OUTCOME_INVALID : OUTCOME_FAILED, error.text);
		return;
	}

	const struct model *model = order->revision->model;

	order->verdict = judge_asked(loop->system, model, order->revision->plan);
	if (order->verdict.pass || order->request.force) {
		admit(loop);
		return;
	}
	/* A table or other priorities may make room, where the file lets the daemon choose them
	 * unasked. The offsets stay, unless constraints may need others. */
	bool table = (loop->store.tabled || model->tuning.method == TUNING_TABLE) &&
		     !check_tabling(model, &error);

	order->goal = table ? SEARCH_ROOMY_TABLE : SEARCH_PRIORITIES;
	order->view = view_of_priorities(model, order->revision->plan);
	for (size_t i = 0; !table && !model->constraint_count && i < order->view.model->task_count;
	     i++)
		order->view.model->tasks[i].fixed |= PART_OFFSET;
	if (!model->tuning.automatic || !model->tuning.apply ||
	    search(loop, on_searched_for_room, &error) < 0)
		refuse(loop, OUTCOME_REFUSED, order->verdict.reason);
}

void request_begin(struct loop *loop)
{
	static void (*const begin[])(struct loop *) = {
		[REQUEST_TUNE] = begin_tune,
		[REQUEST_APPLY] = begin_apply,
		[REQUEST_ROLLBACK] = begin_rollback,
		[REQUEST_RELOAD] = begin_reload,
	};

	begin[loop->current->request.kind](loop);
}

/* The kernel has the new priorities; the rest follows. */

static duration longest_moved_period(const struct system *system, const struct plan *plan)
{
	duration longest = 0;

	for (size_t i = 0; i < plan->count; i++)
		if (assignment_difference(&system->plan->tasks[i], &plan->tasks[i]))
			longest = duration_max(longest, system->model->tasks[i].period);
	return longest;
}

/* Of the system's present plan, or of none. */
static void remember_plan(struct loop *loop, bool any)
{
	const struct system *system = loop->system;
	struct store *store = &loop->store;

	json_decref(store->previous);
	json_decref(store->previous_table);
	store->previous = any ? view_list_plan(system->model, system->plan) : NULL;
	store->previous_table =
		any && system->plan->slot_count ? result_table(system->model, system->plan) : NULL;
}

static void commit_plan(struct loop *loop)
{
	struct order *order = loop->current;
	struct system *system = loop->system;
	bool rollback = order->request.kind == REQUEST_ROLLBACK;
	/* A free CPU is worth any loss in the other terms, so only misses can speak against it. */
	bool frees = system->model->fewest_cpus &&
		     plan_cpu_count(order->plan) < plan_cpu_count(system->plan);

	trial_close(loop);
	/* A plan that has failed its probation is none to go back to. */
	remember_plan(loop, !rollback || !order->unasked);
	if (system->plan->slot_count && !order->plan->slot_count)
		mode_explain(loop, order->unasked ? "the table failed its probation"
						  : "a plan without a table was chosen");
	if (!order->unasked)
		loop->store.tabled = order->plan->slot_count > 0;
	free(system->plan);
	system->plan = plan_copy(order->plan);
	for (size_t i = 0; i < system->model->task_count; i++)
		system->runners[i]->planned |= task_timed(&system->model->tasks[i]);
	system->plans++;
	system_configure(system);
	if (order->request.kind != REQUEST_TUNE && !order->unasked)
		settle(loop, false);
	if (rollback)
		loop->trigger.feasible = false;
	trial_open(loop, !rollback && !order->request.force, frees ? NAN : order->forecast.after);
}

static void commit_revision(struct loop *loop)
{
	struct order *order = loop->current;
	struct system *system = loop->system;
	json_t *before = view_list_plan(system->model, system->plan), *after;
	bool had_table = system->plan->slot_count > 0, idle = order->revision->idle;
	const struct revision *revision = order->revision;
	struct error error;

	/* The file may take back its wish for tables, or bring a task that rules them out. */
	if (revision->model->tuning.method < system->model->tuning.method ||
	    (system->declared_plan->slot_count && !revision->declared_plan->slot_count) ||
	    dispatch_admit(revision->model, model_hyperperiod(revision->model), &error) < 0)
		loop->store.tabled = false;
	revision_commit(system, order->revision);
	order->revision = NULL;
	if (!system->plan->slot_count && mode_wants_table(loop)) {
		mode_explain(loop, "no table has been found for the changed file yet");
		mode_solve_again(loop, "reload", system->model->tuning.warmup);
	}
	after = view_list_plan(system->model, system->plan);
	if (!json_equal(before, after) || (!idle && (had_table || system->plan->slot_count))) {
		system->plans++;
		remember_plan(loop, false);
		trial_open(loop, false, NAN);
	}
	json_decref(before);
	json_decref(after);
}

void request_advance(struct loop *loop)
{
	struct order *order = loop->current;
	struct system *system = loop->system;
	struct error error;
	bool at_idle;
	int result =
		order->changeover ? changeover_poll(order->changeover, &at_idle, &error) : -EAGAIN;

	if (result == -EAGAIN)
		return;
	order->changeover = NULL;
	if (result < 0) {
		system_configure(system);
		error_format(&error, "nothing has changed: %s", error.text);
		tuning_failed(loop, error.text);
		return;
	}

	json_t *changes = history_changes(system->model, system->plan, order->plan);

	system->changing_until = clock_now() + longest_moved_period(system, order->plan);
	collect_jobs(system);
	if (order->revision)
		commit_revision(loop);
	else
		commit_plan(loop);
	/* For threads that came while the change was under way. */
	guard_plan(system);
	error_format(&error, "%s%s", order->verdict.reason,
		     at_idle ? "" : " (a CPU was never idle, so it was changed while busy)");
	loop_finish(loop,
		    order->request.kind == REQUEST_ROLLBACK ? OUTCOME_ROLLED_BACK : OUTCOME_APPLIED,
		    error.text, changes, NULL);
}
