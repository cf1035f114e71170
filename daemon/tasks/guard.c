#include "daemon/tasks/guard.h"

#include "daemon/kernel/privilege.h"
#include "daemon/log.h"
#include "daemon/tasks/adopt.h"

#define RUNAWAY_MIN (500 * MILLISECOND)
#define SLEEPS_UNREAD UINT64_MAX

static duration runaway_limit(const struct task *task)
{
	if (task->runaway)
		return task->runaway;
	return duration_max(RUNAWAY_MIN, 2 * duration_max(task_deadline(task), task->wcet));
}

static void reassign(struct runner *runner)
{
	const struct assignment *assignment = &runner->system->plan->tasks[runner->index];
	int result = thread_assign(&runner->thread, assignment);
	struct error trouble;

	runner->astray = result < 0;
	if (!result) {
		runner->trouble.text[0] = '\0';
	} else if (result != -ESRCH) {
		privilege_explain(result, &runner->thread, assignment, &trouble);
		runner_complain(runner, &trouble);
	}
}

/* By the kernel's counts, which a client cannot forge. */
static void check_runaway(struct runner *runner, const struct task *task)
{
	struct thread_facts facts;
	uint64_t sleeps;
	bool seen_asleep = runner->seen_asleep;

	/* The trace spares us the reading of /proc. */
	runner->seen_asleep = false;
	if (seen_asleep && !runner->demoted) {
		runner->sleeps = SLEEPS_UNREAD;
		runner->cpu_time_awake = -1;
		return;
	}
	if (thread_sleeps(&runner->thread, &sleeps) < 0)
		return;
	if (runner->sleeps == SLEEPS_UNREAD)
		runner->sleeps = sleeps;
	if (sleeps != runner->sleeps) {
		runner->sleeps = sleeps;
		runner->cpu_time_awake = -1;
		if (runner->demoted) {
			log_info("task \"%s\" sleeps again, and has its priority back", task->name);
			runner->demoted = false;
			reassign(runner);
		}
		return;
	}
	if (thread_facts(&runner->thread, &facts) < 0)
		return;
	if (runner->cpu_time_awake < 0)
		runner->cpu_time_awake = facts.cpu_time;
	/* Again and again: a changeover that was under way may have raised it. */
	if (facts.cpu_time - runner->cpu_time_awake < runaway_limit(task) ||
	    thread_demote(&runner->thread) < 0 || runner->demoted)
		return;
	log_warning(
		"task \"%s\" has run for %s without a sleep; it has normal priority until it sleeps",
		task->name, duration_brief(facts.cpu_time - runner->cpu_time_awake).text);
	runner->demoted = true;
	runner->tally.counts.demotions++;
}

void guard_runaways(struct system *system)
{
	for (size_t i = 0; i < system->model->task_count; i++)
		if (system->runners[i]->demoted || runner_scheduled(system->runners[i]))
			check_runaway(system->runners[i], &system->model->tasks[i]);
}

void guard_plan(struct system *system)
{
	bool ended = false;

	for (size_t i = 0; i < system->model->task_count; i++) {
		struct runner *runner = system->runners[i];
		unsigned lifts = holder_lifts(runner->holder);
		struct schedule schedule;

		if (!runner->thread.tid)
			continue;
		if (thread_get(&runner->thread, &schedule) < 0) {
			ended = true;
		} else if (runner->demoted || system->dispatch ||
			   schedule_follows(&schedule, &system->plan->tasks[i])) {
			runner->astray = false;
		} else if (lifts % 2 || lifts != holder_lifts(runner->holder)) {
			continue; /* it may have been at a lock's ceiling */
		} else if (runner_adopts(runner)) {
			adopt_notice_change(runner, &schedule);
		} else {
			if (!runner->astray)
				log_warning(
					"task \"%s\" was not scheduled as planned; putting it back",
					runner->declared.name);
			reassign(runner);
		}
	}
	if (ended)
		system_reap(system);
}
