#include "daemon/tasks/lifeline.h"

#include <pthread.h>
#include <semaphore.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/memory.h"
#include "daemon/log.h"

#define CHECK_INTERVAL (200 * MILLISECOND)

struct lifeline {
	cpu_set_t allowed;
	pid_t main;
	struct trace *trace;
	pthread_t watcher;
	bool watching;
	sem_t quit;
	_Atomic duration beat;
	atomic_bool lifted;
};

struct lifeline *lifeline_new(void)
{
	struct lifeline *lifeline = memory_new(1, sizeof(*lifeline));

	sched_getaffinity(0, sizeof(lifeline->allowed), &lifeline->allowed);
	lifeline->main = gettid();
	sem_init(&lifeline->quit, 0, 0);
	return lifeline;
}

/* As high as it may go. What it starts from there is not real-time. */
static void lift(pid_t tid)
{
	struct sched_param top = { .sched_priority = PRIORITY_MAX };
	struct rlimit limit;

	if (!sched_setscheduler(tid, SCHED_FIFO | SCHED_RESET_ON_FORK, &top) ||
	    getrlimit(RLIMIT_RTPRIO, &limit) < 0)
		return;
	top.sched_priority = (int)limit.rlim_cur;
	sched_setscheduler(tid, SCHED_FIFO | SCHED_RESET_ON_FORK, &top);
}

static void *watch(void *argument)
{
	struct lifeline *lifeline = argument;
	struct timespec next;

	pthread_setname_np(pthread_self(), "takt-lifeline");
	if (lifeline->trace)
		trace_watch(lifeline->trace, gettid(), TRACE_OWN_SLOT);
	lift(0);
	do {
		if (clock_now() - lifeline->beat > CHECK_INTERVAL) {
			lift(lifeline->main);
			lifeline->lifted = true;
		}
		next = duration_timespec(clock_now() + CHECK_INTERVAL);
	} while (sem_clockwait(&lifeline->quit, CLOCK_MONOTONIC, &next) < 0);
	return NULL;
}

static void stop_watching(struct lifeline *lifeline)
{
	if (!lifeline->watching)
		return;
	sem_post(&lifeline->quit);
	pthread_join(lifeline->watcher, NULL);
	lifeline->watching = false;
}

void lifeline_free(struct lifeline *lifeline)
{
	if (!lifeline)
		return;
	stop_watching(lifeline);
	sem_destroy(&lifeline->quit);
	free(lifeline);
}

void lifeline_avoid(struct lifeline *lifeline, const cpu_set_t *cpus, struct trace *trace)
{
	cpu_set_t others;

	CPU_XOR(&others, &lifeline->allowed, cpus);
	CPU_AND(&others, &others, &lifeline->allowed);
	stop_watching(lifeline);
	if (CPU_COUNT(&others) && !sched_setaffinity(0, sizeof(others), &others))
		return;
	sched_setaffinity(0, sizeof(lifeline->allowed), &lifeline->allowed);
	log_info("no CPU is free of tasks, so the daemon and the tuner run in their gaps");
	lifeline->trace = trace;
	lifeline->beat = clock_now();
	lifeline->watching = !pthread_create(&lifeline->watcher, NULL, watch, lifeline);
}

void lifeline_beat(struct lifeline *lifeline)
{
	lifeline->beat = clock_now();
	if (atomic_exchange(&lifeline->lifted, false))
		sched_setscheduler(0, SCHED_OTHER | SCHED_RESET_ON_FORK,
				   &(struct sched_param){ 0 });
}
