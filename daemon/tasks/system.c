#include "daemon/tasks/system.h"

#include <string.h>
#include <unistd.h>

#include "common/memory.h"
#include "daemon/kernel/machine.h"
#include "daemon/log.h"
#include "daemon/tasks/attach.h"
#include "daemon/tasks/collect.h"
#include "daemon/tasks/dispatch.h"
#include "daemon/tasks/journal.h"
#include "daemon/tasks/launch.h"
#include "daemon/tasks/objective.h"
#include "daemon/tasks/programs.h"

/* Foreign threads are measured over windows of the shortest period, within these limits. */
#define FOREIGN_WINDOW_MIN MILLISECOND
#define FOREIGN_WINDOW_MAX (100 * MILLISECOND)

struct system *system_new(void)
{
	struct system *system = memory_new(1, sizeof(*system));

	system->declared = model_new();
	system->declared_plan = plan_new(0);
	system->model = model_new();
	system->plan = plan_new(0);
	system->timeline = timeline_new();
	system->gauges = gauges_new(system->model, NULL);
	system->misses = json_array();
	return system;
}

void system_free(struct system *system)
{
	struct error error;
	bool touched = false;

	if (!system)
		return;
	dispatch_stop(system);
	for (size_t i = 0; i < system->model->task_count; i++) {
		touched |= system->runners[i]->touched;
		if (system->runners[i]->launch)
			launch_ask_stop(system->runners[i]->launch);
	}
	collect_jobs(system);
	for (size_t i = 0; i < system->model->task_count; i++) {
		struct runner *runner = system->runners[i];
		const struct program *program = programs_find(system->programs, &runner->declared);

		if (!program || getsid(runner->thread.pid) != program_pid(program))
			attach_abandon(runner);
		runner_free(runner);
	}
	if (touched)
		journal_save(system, &error);
	programs_update(&system->programs, NULL, NULL, NULL);
	trace_close(system->trace);
	timeline_free(system->timeline);
	gauges_free(system->gauges);
	json_decref(system->misses);
	json_decref(system->unrestored);
	model_free(system->declared);
	model_free(system->model);
	free(system->declared_plan);
	free(system->plan);
	free(system->runners);
	free(system->slots);
	free(system->term_windows);
	timetable_retire(&system->timetable);
	free(system);
}

void system_start_trace(struct system *system)
{
	if (trace_open(&system->trace, &system->trace_trouble) < 0)
		system->trace = NULL;
}

size_t system_take_slot(struct system *system, struct runner *runner)
{
	size_t slot = 0;

	while (slot < system->slot_count && system->slots[slot])
		slot++;
	if (slot == system->slot_count)
		system->slots =
			memory_resize(system->slots, ++system->slot_count, sizeof(struct runner *));
	system->slots[slot] = runner;
	return slot;
}

struct runner *system_find_thread(const struct system *system, pid_t tid)
{
	for (size_t i = 0; i < system->model->task_count; i++)
		if (system->runners[i]->thread.tid == tid)
			return system->runners[i];
	return NULL;
}

struct runner *system_clone_task(struct system *system, struct runner *pattern, const char *name)
{
	size_t index = system->model->task_count;
	struct task *task = model_clone_task(system->model, pattern->index, name);
	struct plan *plan = plan_new(index + 1);
	struct runner *runner = NULL;
	struct error unused;

	/* The objective of its pattern, but none of that thread's measurements. */
	task_clear(task);
	*task = task_copy(&pattern->declared, name);
	memcpy(plan->tasks, system->plan->tasks, index * sizeof(*plan->tasks));
	plan->tasks[index] =
		system->declared_plan->tasks[model_find(system->declared, pattern->declared.name)];
	free(system->plan);
	system->plan = plan;
	runner_new(system, task, &runner, &unused); /* only a plugin can fail */
	runner->pattern_task = memory_string(pattern->declared.name);
	system->runners = memory_resize(system->runners, index + 1, sizeof(struct runner *));
	system->runners[index] = runner;
	system_reshaped(system);
	return runner;
}

void system_remove_task(struct system *system, size_t index)
{
	size_t later = --system->plan->count - index;

	runner_free(system->runners[index]);
	model_remove_task(system->model, index);
	memmove(&system->runners[index], &system->runners[index + 1],
		later * sizeof(struct runner *));
	memmove(&system->plan->tasks[index], &system->plan->tasks[index + 1],
		later * sizeof(struct assignment));
	system_reshaped(system);
}

duration system_origin(const struct system *system, const struct runner *runner)
{
	return system->epoch + system->plan->tasks[runner->index].offset;
}

void system_configure(struct system *system)
{
	duration *origins = memory_new(system->slot_count, sizeof(*origins));
	duration window = FOREIGN_WINDOW_MAX;
	struct model *model = system->model;
	cpu_set_t used;

	CPU_ZERO(&used);
	for (size_t i = 0; i < model->task_count; i++) {
		struct runner *runner = system->runners[i];

		origins[runner->slot] = system_origin(system, runner);
		if (runner->feed.channel)
			runner->feed.channel->origin = origins[runner->slot];
		CPU_SET(system->plan->tasks[i].cpu, &used);
		/* In whole milliseconds, so that the noise in an inferred period does not change
		 * it. */
		if (model->tasks[i].period)
			window = duration_min(window, (model->tasks[i].period + MILLISECOND / 2) /
							      MILLISECOND * MILLISECOND);
	}
	if (system->dispatch)
		locks_drop_ceilings(system->locks);
	else
		locks_configure(system->locks, model, system->plan, NULL);
	timetable_publish(&system->timetable, origins, system->slot_count);
	free(origins);
	CPU_OR(&model->cpus, &model->cpus, &used);
	timeline_configure(system->timeline, &used, duration_max(window, FOREIGN_WINDOW_MIN));
	if (system->trace)
		trace_watch_cpus(system->trace, &used, model->tuning.stall);
}

void system_reshaped(struct system *system)
{
	for (size_t i = 0; i < system->model->task_count; i++)
		system->runners[i]->index = i;
	system->shape++;
	system->gauges = gauges_new(system->model, system->gauges);
	objective_restart(system);
	system_configure(system);
}

bool system_settled(const struct system *system)
{
	for (size_t i = 0; i < system->model->task_count; i++) {
		const struct runner *runner = system->runners[i];
		duration next = runner->feed.channel ? runner->feed.channel->next : 0;

		/* A thread that is not waiting for a release near now has hung, and may never move.
		 */
		if (next > clock_now() - SECOND &&
		    next < clock_now() + 2 * runner->declared.period &&
		    rhythm_align(next, system_origin(system, runner), runner->declared.period) !=
			    next)
			return false;
	}
	return true;
}

void system_reap(struct system *system)
{
	struct thread_facts facts;

	for (size_t i = 0; i < system->model->task_count; i++) {
		struct runner *runner = system->runners[i];

		if (!runner->thread.tid || thread_facts(&runner->thread, &facts) != -ESRCH)
			continue;
		collect_jobs(system);
		if (runner->launch)
			runner_complain(
				runner,
				&(struct error){
					"its plugin's step has stopped it; a reload starts it again" });
		else
			log_info("thread %d of task \"%s\" has ended", runner->thread.tid,
				 runner->declared.name);
		runner_unbind(runner);
	}
}

static void describe_releases(const struct system *system, const struct runner *runner)
{
	const struct cadence *cadence = splitter_cadence(runner->splitter);
	struct task *task = &system->model->tasks[runner->index];

	if (cadence->kind == CADENCE_UNKNOWN)
		return;
	/* A declared period holds unless the thread is seen to be faster. */
	task->period =
		duration_min(duration_max(cadence->period, 1),
			     runner->declared.period ? runner->declared.period : MODEL_TIME_MAX);
	task->sporadic = cadence->kind == CADENCE_SPORADIC;
	task->drifting = !task->sporadic && (runner->declared.drifting || !cadence->steady ||
					     cadence->period != task->period);
	system->plan->tasks[runner->index].offset =
		task->sporadic || task->drifting
			? 0
			: duration_modulo(cadence->anchor - system->epoch, task->period);
}

void system_refresh(struct system *system)
{
	struct model *model = system->model;

	for (size_t i = 0; i < model->task_count; i++) {
		const struct runner *runner = system->runners[i];

		if (runner->splitter)
			describe_releases(system, runner);
		tally_describe(&runner->tally, &model->tasks[i], runner->declared.release_jitter,
			       &model->tuning);
	}
	recent_describe(&system->recent, &model->platform, &model->tuning);
	if (system->trace)
		timeline_describe(system->timeline, clock_now(), &model->platform, &model->tuning);
	machine_describe(&model->platform);
	/* The kernel's slice is the one that counts, whatever the file says. */
	if (system->rr_slice && (model->scheduler == SCHEDULER_LINUX || !model->rr_quantum))
		model->rr_quantum = system->rr_slice;
}

void system_reset(struct system *system)
{
	collect_jobs(system);
	for (size_t i = 0; i < system->model->task_count; i++)
		tally_reset(&system->runners[i]->tally);
	memset(&system->recent.latency, 0, sizeof(system->recent.latency));
	memset(&system->recent.switching, 0, sizeof(system->recent.switching));
	stalls_reset(&system->stalls);
	gauges_reset(system->gauges);
	system->slot_counts.overruns = 0;
	system->slot_counts.waits = 0;
	json_array_clear(system->misses);
	objective_restart(system);
	system->lost_before_reset = system->lost_events;
	system->measured_since = clock_now();
}

bool system_unaccounted(const struct system *system, size_t index)
{
	const struct runner *runner = system->runners[index];

	if (!runner->thread.tid || (runner->splitter && !splitter_active(runner->splitter)))
		return false;
	return runner->astray || runner->demoted || !task_timed(&system->model->tasks[index]);
}

struct view system_view(const struct system *system)
{
	return dispatch_in_force(system) ? view_new(system->model, system->plan)
					 : view_of_priorities(system->model, system->plan);
}

bool system_proven(const struct system *system, const struct view *view)
{
	for (size_t i = 0; i < system->model->task_count; i++)
		if (system_unaccounted(system, i))
			return false;
	return view->analysis->feasible &&
	       view->model->constraint_count == system->model->constraint_count;
}
