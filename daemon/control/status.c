#include "daemon/control/status.h"

#include <math.h>

#include "common/file/file.h"
#include "common/memory.h"
#include "common/result.h"
#include "daemon/control/requirements.h"
#include "daemon/tasks/dispatch.h"
#include "daemon/tasks/objective.h"
#include "daemon/tasks/programs.h"

static void set_number(json_t *object, const char *key, int64_t number)
{
	json_object_set_new(object, key, json_integer(number));
}

static json_t *text_or_null(const char *text)
{
	return *text ? result_text(text) : json_null();
}

static void add_counts(json_t *entry, const struct tally *tally)
{
	const struct counts *counts = &tally->counts;
	const struct {
		const char *key;
		uint64_t count;
	} fields[] = {
		{ "jobs", counts->jobs },
		{ "misses", counts->misses },
		{ "stall_misses", counts->stall_misses },
		{ "overruns", counts->overruns },
		{ "skipped", counts->skipped },
		{ "over_budget", counts->over_budget },
		{ "lost", counts->lost },
		{ "demotions", counts->demotions },
	};

	for (size_t i = 0; i < LENGTH(fields); i++)
		set_number(entry, fields[i].key, (int64_t)fields[i].count);
	json_object_set_new(entry, "response_ns", result_statistics(&tally->response));
	json_object_set_new(entry, "exec_ns", result_statistics(&tally->exec));
	json_object_set_new(entry, "latency_ns", result_statistics(&tally->latency));
	json_object_set_new(entry, "last_release_ns",
			    tally->last_release ? json_integer(tally->last_release) : json_null());
}

static json_t *describe_program(const struct program *program)
{
	if (!program)
		return json_null();
	return json_pack("{s:o, s:I, s:o}", "pid",
			 program_pid(program) ? json_integer(program_pid(program)) : json_null(),
			 "restarts", (json_int_t)program_restarts(program), "last_end",
			 text_or_null(program_end(program)));
}

static json_t *describe_task(const struct system *system, size_t index, duration bound)
{
	const struct task *task = &system->model->tasks[index];
	const struct runner *runner = system->runners[index];
	const struct thread *thread = &runner->thread;
	json_t *entry = result_task(task, &system->plan->tasks[index], bound);
	struct schedule schedule;

	/* Where the plan is not in force, the kernel's word counts. */
	if (runner->astray && !thread_get(thread, &schedule)) {
		json_object_set_new(entry, "policy",
				    json_string(schedule_policy_name(schedule.policy)));
		set_number(entry, "priority", schedule.priority);
	}
	json_object_update_new(
		entry, json_pack("{s:s, s:s, s:b, s:b, s:I, s:o, s:o, s:o, s:o, s:o}", "kind",
				 work_kind_name(task->work.kind), "state", runner_state(runner),
				 "sporadic", task->sporadic, "drifting", task->drifting,
				 "release_jitter_ns", (json_int_t)task->release_jitter, "pid",
				 thread->tid ? json_integer(thread->pid) : json_null(), "tid",
				 thread->tid ? json_integer(thread->tid) : json_null(), "thread",
				 text_or_null(thread->tid ? runner->thread_name : ""), "trouble",
				 text_or_null(runner->trouble.text), "program",
				 describe_program(programs_find(system->programs, task))));
	add_counts(entry, &runner->tally);
	return entry;
}

/* A thread that the analysis does not cover voids the bounds of all that it can delay. */
static bool bound_holds(const struct system *system, size_t index, const int *highest_unaccounted)
{
	const struct assignment *own = &system->plan->tasks[index];

	return !system_unaccounted(system, index) && own->priority > highest_unaccounted[own->cpu];
}

static json_t *describe_tasks(const struct system *system, const struct view *view)
{
	int highest_unaccounted[CPU_SETSIZE] = { 0 };
	const struct model *model = system->model;
	json_t *tasks = json_array();

	for (size_t i = 0; i < model->task_count; i++) {
		const struct assignment *own = &system->plan->tasks[i];

		if (system_unaccounted(system, i) && !task_timed(&model->tasks[i]) &&
		    own->priority > highest_unaccounted[own->cpu])
			highest_unaccounted[own->cpu] = own->priority;
	}
	for (size_t i = 0, timed = 0; i < model->task_count; i++) {
		duration bound =
			task_timed(&model->tasks[i]) ? view->analysis->bounds[timed++] : BOUND_NONE;

		json_array_append_new(tasks,
				      describe_task(system, i,
						    bound_holds(system, i, highest_unaccounted)
							    ? bound
							    : BOUND_NONE));
	}
	return tasks;
}

static json_t *describe_platform(const struct system *system, const struct view *view)
{
	const struct platform *platform = &system->model->platform;
	json_t *foreign = json_array();

	for (size_t i = 0; i < platform->foreign_count; i++) {
		const struct foreign_thread *thread = &platform->foreign[i];

		json_array_append_new(foreign,
				      json_pack("{s:s, s:i, s:i, s:I, s:I}", "name", thread->name,
						"cpu", thread->cpu, "priority", thread->priority,
						"busy_ns", (json_int_t)thread->busy, "window_ns",
						(json_int_t)thread->window));
	}
	return json_pack("{s:I, s:I, s:I, s:I, s:I, s:b, s:o}", "stalls",
			 (json_int_t)system->stalls.seen, "stalled_ns",
			 (json_int_t)system->stalls.total, "longest_stall_ns",
			 (json_int_t)system->stalls.longest, "latency_budget_ns",
			 (json_int_t)platform->latency_budget, "switch_cost_ns",
			 (json_int_t)platform->switch_cost, "throttled", view->analysis->throttled,
			 "foreign", foreign);
}

static void describe_mode(json_t *status, const struct system *system, const struct view *view)
{
	bool tabled = view->plan->slot_count > 0;

	json_object_set_new(status, "mode", json_string(tabled ? "table" : "priorities"));
	json_object_set_new(status, "mode_reason", text_or_null(system->mode_reason.text));
	set_number(status, "slot_overruns", (int64_t)system->slot_counts.overruns);
	set_number(status, "slot_waits", (int64_t)system->slot_counts.waits);
	if (!tabled)
		return;
	set_number(status, "table_since_ns", dispatch_since(system));
	json_object_set_new(status, "table", result_table(view->model, view->plan));
}

json_t *status_json(const struct system *system, const char *state)
{
	struct view view = system_view(system);
	bool whole;
	double objective = objective_value(system, &whole);
	json_t *status =
		json_pack("{s:b, s:o, s:s, s:o, s:s}", "feasible", system_proven(system, &view),
			  "objective", isnan(objective) ? json_null() : json_real(round(objective)),
			  "tracer", system->trace ? "bpf" : "clock", "tracer_trouble",
			  text_or_null(system->trace_trouble.text), "state", state);

	set_number(status, "plan", system->plans);
	set_number(status, "lost_events",
		   (int64_t)(system->lost_events - system->lost_before_reset));
	set_number(status, "epoch_ns", system->epoch);
	set_number(status, "measured_ns", duration_max(clock_now() - system->measured_since, 0));
	json_object_set_new(status, "platform", describe_platform(system, &view));
	json_object_set_new(status, "tasks", describe_tasks(system, &view));
	describe_mode(status, system, &view);
	requirements_describe(status, system, &view);
	view_clear(&view);
	return status;
}

char *status_snapshot(const struct system *system)
{
	struct view view = view_new(system->model, system->plan);
	size_t unknown = system->model->task_count - view.model->task_count;
	char *heading = memory_format(
		"A snapshot of taktd under plan %u. Profiles, budgets and the platform are measured.%s",
		system->plans,
		unknown && view.model->task_count
			? "\nTasks whose times are not yet known are left out."
			: "");
	struct file_comments comments = { .heading = heading };

	requirements_record(system, &view);

	char *text = view.model->task_count ? file_format(view.model, view.plan, &comments)
					    : file_format(system->model, system->plan, &comments);

	free(heading);
	view_clear(&view);
	return text;
}
