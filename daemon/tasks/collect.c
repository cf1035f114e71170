#include "daemon/tasks/collect.h"

#include <inttypes.h>
#include <signal.h>

#include "common/cpulist.h"
#include "common/memory.h"
#include "daemon/log.h"
#include "daemon/measure/misses.h"
#include "daemon/tasks/objective.h"

struct batch {
	struct system *system;
	struct job *jobs;
	size_t count, capacity;
};

static void add_job(struct batch *batch, const struct runner *runner, struct job job)
{
	const struct assignment *assignment = &batch->system->plan->tasks[runner->index];

	job.slot = runner->slot;
	job.priority = assignment->priority;
	if (!runner->splitter)
		job.cpu = assignment->cpu;
	if (batch->count == batch->capacity) {
		batch->capacity = 2 * batch->capacity + 64;
		batch->jobs = memory_resize(batch->jobs, batch->capacity, sizeof(job));
	}
	batch->jobs[batch->count++] = job;
}

static struct runner *runner_in(const struct system *system, size_t slot)
{
	return slot < system->slot_count ? system->slots[slot] : NULL;
}

/* The slot may have passed to another thread since the event. */
static struct runner *runner_of(const struct system *system, int16_t slot, pid_t tid)
{
	struct runner *runner = runner_in(system, (size_t)slot);

	return runner && runner->thread.tid == tid ? runner : NULL;
}

static void on_switch(struct system *system, const struct trace_event *event)
{
	struct runner *leaving = runner_of(system, event->slot, event->tid);
	struct runner *entering = runner_of(system, event->next_slot, event->next_tid);

	if (leaving && event->blocked)
		leaving->seen_asleep = true;
	if (leaving && leaving->splitter)
		splitter_leave(leaving->splitter, event->time, event->blocked);
	else if (leaving)
		oncpu_leave(&leaving->oncpu, event->time);
	if (entering && entering->splitter)
		splitter_enter(entering->splitter, event->time, event->cpu);
	else if (entering)
		oncpu_enter(&entering->oncpu, event->time);
	timeline_switch(system->timeline, event);
}

/* Nothing tells which events are missing, so no job in progress keeps its execution time. */
static void note_losses(struct system *system, uint64_t lost, duration time)
{
	if (lost <= system->lost_events)
		return;
	system->lost_events = lost;
	timeline_interrupt(system->timeline);
	for (size_t i = 0; i < system->model->task_count; i++) {
		struct runner *runner = system->runners[i];

		oncpu_reset(&runner->oncpu, time);
		if (runner->splitter)
			splitter_interrupt(runner->splitter);
	}
}

static void on_event(const struct trace_event *event, void *context)
{
	struct batch *batch = context;
	struct runner *runner;
	struct job job;

	note_losses(batch->system, event->lost, event->time);
	switch (event->kind) {
	case TRACE_SWITCH:
		on_switch(batch->system, event);
		break;
	case TRACE_WAKE:
		runner = runner_of(batch->system, event->slot, event->tid);
		if (runner && runner->splitter &&
		    splitter_wake(runner->splitter, event->time, event->due, &job))
			add_job(batch, runner, job);
		else if (runner && runner->feed.channel)
			oncpu_wake(&runner->oncpu, event->time, event->due,
				   runner->feed.terms.period);
		break;
	default:
		stalls_add(&batch->system->stalls, event->cpu, event->due, event->time);
	}
}

static void read_trace(struct batch *batch)
{
	struct system *system = batch->system;
	uint64_t before = system->lost_events;

	trace_drain(system->trace, on_event, batch);
	note_losses(system, trace_lost(system->trace), clock_now());
	if (system->lost_events != before)
		log_warning("the trace buffer overflowed, and %" PRIu64 " events were lost",
			    system->lost_events - before);
}

static void note_drift(struct system *system, const struct runner *runner, const char *what)
{
	log_info("the %s of task \"%s\" changed", what, runner->declared.name);
	system->drifts++;
}

/* A client's times enter the bounds of other tasks, so only as far as the trace bears them out. */
static void measure(const struct system *system, struct runner *runner, struct job *job)
{
	struct oncpu_claim claim = oncpu_claim(&runner->oncpu, job->start, job->end);

	job->exec = runner->link ? claim.demand : claim.exec;
	if (!runner->link)
		return;
	job->wait_max = -1;
	if (claim.ready)
		job->wait_max =
			duration_min(job->start, claim.entered + system->model->tuning.stall) -
			claim.ready;
	if (!claim.entered && job->exec > task_cost(&system->model->tasks[runner->index]))
		job->exec = EXEC_UNKNOWN;
}

static void read_runner(struct batch *batch, struct runner *runner, duration now)
{
	struct job job;

	if (runner->splitter) {
		if (splitter_flush(runner->splitter, now, &job))
			add_job(batch, runner, job);
		if (splitter_review(runner->splitter, now)) {
			tally_forget_profile(&runner->tally);
			note_drift(batch->system, runner, "period");
		}
		return;
	}
	while (feed_next(&runner->feed, now, &job, &runner->tally.counts.lost)) {
		if (batch->system->trace)
			measure(batch->system, runner, &job);
		add_job(batch, runner, job);
	}
	oncpu_tidy(&runner->oncpu, now);
	if (!runner->link)
		return;
	/* In case its client has scribbled on it. */
	runner->feed.channel->origin = system_origin(batch->system, runner);
	/* A sign of life for the client's keeper. */
	runner->feed.channel->bell++;
}

static const char *name_slot(size_t slot, const void *system)
{
	const struct runner *runner = runner_in(system, slot);

	return runner ? runner->declared.name : NULL;
}

static void log_job(const struct system *system, const char *name, const struct job *job)
{
	fputc('"', system->job_log);
	for (; *name; name++)
		fprintf(system->job_log, *name == '"' ? "%c\"" : "%c", *name);
	fprintf(system->job_log,
		"\",%" PRId64 ",%" PRId64 ",%" PRId64 ",%" PRId64 ",%" PRId64 ",%" PRId64
		",%u,%" PRId64 "\n",
		job->release, job->start, job->end, job->exec, job->skipped, job->stall,
		system->plans, job->due);
}

/* Returns when the job was free to start. */
static duration learn_platform(struct system *system, const struct runner *runner,
			       const struct job *job)
{
	const struct tuning *tuning = &system->model->tuning;
	duration free_from = recent_free_from(&system->recent, job);

	recent_add(&system->recent, job);
	if (!system->trace)
		timeline_add_job(system->timeline, job, runner->thread.tid);
	/* A thread that is not real-time waits for reasons of its own. */
	if (runner->astray || runner->demoted)
		return free_from;
	recent_learn(&system->recent, job, free_from, tuning);
	/* Without a trace, a stall shows only as a start that nothing else explains. */
	if (!system->trace && job->start - free_from > tuning->stall)
		stalls_add(&system->stalls, job->cpu, free_from, job->start);
	return free_from;
}

static void gauge(struct system *system, const struct runner *runner, const struct job *job)
{
	duration period = runner->declared.period, origin = system_origin(system, runner);

	if (!system->model->constraint_count || !period)
		return;

	/* On its way to a new offset a job is off the grid, but still within its period. An adopted
	 * thread's releases scatter to both sides of the grid. */
	duration base =
		origin - (runner->splitter ? period / 2 : (origin - system->epoch) % period);
	duration since = job->release - base;

	if (!runner->splitter && (job->release - origin) % period)
		system->changing_until =
			duration_max(system->changing_until, job->release + 2 * period);
	system->own_misses += gauges_add(
		system->gauges, runner->index,
		(struct gauged_job){
			.number = (since - duration_modulo(since, period)) / period,
			.start = job->start,
			.end = job->end,
			.excuses = (job->stall ? EXCUSE_STALL : 0) |
				   (job->release <= system->changing_until ? EXCUSE_CHANGE : 0),
		});
}

static void book(struct system *system, struct job *job)
{
	struct runner *runner = system->slots[job->slot];
	const struct task *task = &system->model->tasks[runner->index];
	duration free_from = learn_platform(system, runner, job);

	stalls_mark(&system->stalls, job);
	if (tally_add(&runner->tally, job, task, system->model))
		note_drift(system, runner, "execution times");
	objective_add(system, runner, job);
	gauge(system, runner, job);
	if (job_missed(job, task)) {
		system->own_misses += !job->stall;
		misses_add(system->misses, job, task, free_from, system->timeline, name_slot,
			   system);
	}
	system->jobs++;
	if (system->job_log)
		log_job(system, task->name, job);
}

static int by_end(const void *a, const void *b)
{
	const struct job *left = a, *right = b;

	return (left->end > right->end) - (left->end < right->end);
}

/* A stop of the daemon stops its tasks and its dispatchers, so to them it is a stall. The signal
 * stays blocked, and is looked for here so that no late job is booked before it. */
static void note_stop(struct system *system, duration now)
{
	const cpu_set_t *cpus = &system->model->cpus;
	sigset_t continued;

	sigemptyset(&continued);
	sigaddset(&continued, SIGCONT);
	if (sigtimedwait(&continued, NULL, &(struct timespec){ 0 }) > 0 && system->collected)
		for (int cpu = -1; (cpu = cpulist_next(cpus, cpu)) >= 0;)
			stalls_add(&system->stalls, cpu, system->collected, clock_now());
	system->collected = now;
}

void collect_jobs(struct system *system)
{
	struct batch batch = { .system = system };
	/* Taken first: the trace then holds every event of the jobs that had ended. */
	duration now = clock_now();

	note_stop(system, now);
	if (system->trace)
		read_trace(&batch);
	for (size_t i = 0; i < system->model->task_count; i++)
		read_runner(&batch, system->runners[i], now);
	if (!batch.count)
		return;
	qsort(batch.jobs, batch.count, sizeof(*batch.jobs), by_end);
	for (size_t i = 0; i < batch.count; i++)
		book(system, &batch.jobs[i]);
	free(batch.jobs);
	if (system->job_log)
		fflush(system->job_log);
}
