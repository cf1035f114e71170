#include "daemon/tasks/runner.h"

#include <string.h>

#include "common/memory.h"
#include "daemon/log.h"
#include "daemon/tasks/dispatch.h"
#include "daemon/tasks/journal.h"
#include "daemon/tasks/launch.h"
#include "daemon/tasks/plugin.h"
#include "daemon/tasks/system.h"

int runner_new(struct system *system, const struct task *task, struct runner **made,
	       struct error *error)
{
	struct runner *runner = memory_new(1, sizeof(*runner));

	runner->system = system;
	runner->declared = task_copy(task, task->name);
	runner->slot = system_take_slot(system, runner);
	runner->named_at = clock_read(CLOCK_BOOTTIME);
	if (runner_adopts(runner))
		runner->splitter = splitter_new(task);
	else if (task->work.kind != WORK_COMMAND)
		runner->holder = holder_new(&system->locks, task);

	int result = task->work.kind == WORK_PLUGIN
			     ? plugin_open(task, runner->holder, &runner->plugin, error)
			     : 0;

	if (result < 0)
		runner_free(runner);
	else
		*made = runner;
	return result;
}

void runner_bind(struct runner *runner, struct thread thread)
{
	struct system *system = runner->system;
	struct thread_facts facts = { 0 };

	runner->thread = thread;
	runner->trouble.text[0] = '\0';
	thread_facts(&thread, &facts);
	memcpy(runner->thread_name, facts.name, sizeof(facts.name));
	runner->cpu_time_awake = -1;
	timeline_forget(system->timeline, thread.tid);
	if (system->trace && trace_watch(system->trace, thread.tid, runner->slot) < 0)
		log_warning("task \"%s\" cannot be traced: too many threads",
			    runner->declared.name);
}

static void drop_thread(struct runner *runner)
{
	if (runner->system->trace && runner->thread.tid)
		trace_forget(runner->system->trace, runner->thread.tid);
	thread_close(&runner->thread);
	feed_close(&runner->feed);
	oncpu_reset(&runner->oncpu, 0);
	if (runner->splitter)
		splitter_interrupt(runner->splitter);
	runner->lost_at = clock_now();
	runner->touched = runner->astray = runner->demoted = false;
}

void runner_unbind(struct runner *runner)
{
	/* A table cannot go on without one of its threads. */
	if (runner->thread.tid && runner->system->dispatch &&
	    runner->index < runner->system->model->task_count &&
	    runner->system->runners[runner->index] == runner)
		dispatch_stop(runner->system);
	if (runner->touched || runner->link) {
		int result = thread_restore(&runner->thread, &runner->original);

		if (result < 0 && result != -ESRCH) {
			log_warning("cannot restore thread %d of task \"%s\": %s",
				    runner->thread.tid, runner->declared.name, strerror(-result));
			journal_keep(runner);
		}
	}
	/* Last: a client takes the hang-up to mean that we are done with it. */
	runner->link = sd_event_source_disable_unref(runner->link);
	drop_thread(runner);
}

void runner_free(struct runner *runner)
{
	if (!runner)
		return;
	if (runner->launch && !launch_stop(runner->launch)) {
		/* Its thread still uses the runner, the channel and the plugin. */
		log_warning("the thread of task \"%s\" does not end; leaving it at normal priority",
			    runner->declared.name);
		runner->system->slots[runner->slot] = NULL;
		if (runner->system->trace)
			trace_forget(runner->system->trace, runner->thread.tid);
		return;
	}
	runner_unbind(runner);
	plugin_close(runner->plugin);
	holder_free(&runner->system->locks, runner->holder);
	splitter_free(runner->splitter);
	tally_forget_profile(&runner->tally);
	runner->system->slots[runner->slot] = NULL;
	task_clear(&runner->declared);
	free(runner->pattern_task);
	free(runner);
}

void runner_complain(struct runner *runner, const struct error *trouble)
{
	if (strcmp(runner->trouble.text, trouble->text) != 0)
		log_warning("task \"%s\": %s", runner->declared.name, trouble->text);
	runner->trouble = *trouble;
}

/* A load burns its holds, and a plugin has only asked for their locks. */
static bool same_holds(const struct task *old, const struct task *task)
{
	bool same = old->hold_count == task->hold_count;

	for (size_t i = 0; same && i < old->hold_count; i++)
		same = !strcmp(old->holds[i].lock, task->holds[i].lock) &&
		       (task->work.kind == WORK_PLUGIN ||
			old->holds[i].time == task->holds[i].time);
	return same || task->work.kind == WORK_COMMAND || task->work.kind == WORK_ADOPT;
}

bool runner_survives(const struct runner *runner, const struct task *task)
{
	const struct task *old = &runner->declared;

	if (runner->launch && launch_failed(runner->launch))
		return false;
	return work_equal(&old->work, &task->work) && same_holds(old, task) &&
	       old->period == task->period && old->sporadic == task->sporadic &&
	       old->max_delay == task->max_delay &&
	       (runner_adopts(runner) || task_skips(old) == task_skips(task));
}

const char *runner_state(const struct runner *runner)
{
	if (runner->launch && launch_failed(runner->launch))
		return "failed";
	if (!runner->thread.tid)
		return "waiting";
	if (runner->demoted)
		return "demoted";
	return runner_scheduled(runner) ? "running" : "observed";
}
