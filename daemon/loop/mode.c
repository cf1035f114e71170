/* Moves between priorities and the plan's table, and keeps the reason for the present mode. */
#include <math.h>

#include "daemon/loop/internal.h"
#include "daemon/tasks/dispatch.h"
#include "daemon/tasks/launch.h"

bool mode_wants_table(const struct loop *loop)
{
	return loop->store.tabled || loop->system->model->tuning.method == TUNING_TABLE;
}

static void record(struct loop *loop, const char *trigger, const char *reason)
{
	struct system *system = loop->system;
	struct view view = view_new(system->model, system->plan);
	json_t *entry = history_entry(trigger, OUTCOME_SWITCHED, reason, system->plans,
				      view.analysis->feasible);

	json_object_set_new(entry, "mode", json_string(system->dispatch ? "table" : "priorities"));
	history_add(loop->store.history, entry);
	json_decref(entry);
	view_clear(&view);
}

void mode_explain(struct loop *loop, const char *reason)
{
	error_format(&loop->system->mode_reason, "%s", reason);
}

void mode_leave(struct loop *loop, const char *trigger, const char *reason)
{
	dispatch_stop(loop->system);
	mode_explain(loop, reason);
	if (loop->mode.in_force)
		record(loop, trigger, reason);
	loop->mode.in_force = false;
}

void mode_solve_again(struct loop *loop, const char *trigger, duration wait)
{
	loop->trigger.pending = trigger;
	loop->trigger.not_before = duration_max(loop->trigger.not_before, clock_now() + wait);
}

static void give_up_table(struct loop *loop, const char *trigger, const char *reason)
{
	struct system *system = loop->system;

	dispatch_stop(system);
	plan_drop_table(system->plan);
	system->plans++;
	loop->mode.in_force = false;
	mode_explain(loop, reason);
	record(loop, trigger, reason);
	trial_open(loop, false, NAN);
	trigger_rest(&loop->trigger, true, clock_now());
	mode_solve_again(loop, trigger, 0);
	loop_save(loop);
}

/* What keeps a task from its slots for now, or NULL. */
static const char *obstacle(const struct system *system, const struct runner *runner)
{
	const struct channel *channel = runner->feed.channel;

	if (!channel || (runner->launch && launch_failed(runner->launch)))
		return "has no thread";
	if (runner->demoted)
		return "is demoted as a runaway";
	if (!task_timed(&system->model->tasks[runner->index]))
		return "is not measured yet";
	if (system->dispatch)
		return NULL;

	duration next = channel->next;

	if (next <= 0 || next > clock_now() + 2 * MODEL_TIME_MAX ||
	    rhythm_align(next, system_origin(system, runner), runner->declared.period) != next)
		return "has not reached its offset";
	return NULL;
}

static bool tasks_ready(struct loop *loop)
{
	const struct system *system = loop->system;
	struct error reason;

	for (size_t i = 0; i < system->model->task_count; i++) {
		const char *trouble = obstacle(system, system->runners[i]);

		if (!trouble)
			continue;
		error_format(&reason, "the table waits, as \"%s\" %s", system->model->tasks[i].name,
			     trouble);
		mode_leave(loop, "thread", reason.text);
		return false;
	}
	return true;
}

/* Checks before every start, and then whenever a budget moves. */
static bool table_holds(struct loop *loop)
{
	const struct system *system = loop->system;
	uint64_t inputs = trigger_inputs(system);
	struct error reason;

	if (system->dispatch && inputs == loop->mode.inputs)
		return true;

	struct view view = view_new(system->model, system->plan);
	bool holds = view.analysis->feasible;

	loop->mode.inputs = inputs;
	gate_describe_failure(&view, reason.text, sizeof(reason.text));
	view_clear(&view);
	if (!holds) {
		error_format(&reason, "the table does not hold for the present times: %s",
			     reason.text);
		give_up_table(loop, "outgrown", reason.text);
	}
	return holds;
}

void mode_advance(struct loop *loop)
{
	struct system *system = loop->system;
	const struct runner *stuck = dispatch_stuck(system);
	struct error error;

	if (!system->plan->slot_count)
		return;
	loop->store.tabled = true;
	if (!tasks_ready(loop))
		return;
	if (stuck) {
		error_format(&error, "a job of \"%s\" did not end, and others had to wait for it",
			     stuck->declared.name);
		give_up_table(loop, "overrun", error.text);
		return;
	}
	if (!table_holds(loop))
		return;
	if (!system->dispatch) {
		mode_leave(loop, "thread", "the table takes over at the start of a round");
		if (dispatch_start(system, &error) < 0)
			give_up_table(loop, "dispatch", error.text);
	} else if (!loop->mode.in_force && dispatch_in_force(system)) {
		loop->mode.in_force = true;
		mode_explain(loop, "the checker has verified it for the present times");
		record(loop, "boundary", "the table has taken over");
		/* Its probation is not for what the priorities did meanwhile. */
		trial_open(loop, loop->store.on_probation, NAN);
	}
}
