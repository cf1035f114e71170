#include "daemon/tasks/launch.h"

#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "common/memory.h"
#include "common/random.h"
#include "daemon/kernel/privilege.h"
#include "daemon/tasks/plugin.h"
#include "daemon/tasks/system.h"

#define LOAD_STACK ((size_t)64 << 10)
#define PLUGIN_STACK ((size_t)1 << 20)
#define WAKE_SIGNAL SIGRTMIN /* cuts a sleep short */

#define STOP_STEP (10 * MILLISECOND)
#define STOP_DEMOTE (200 * MILLISECOND)
#define STOP_GIVE_UP (2 * SECOND)

struct launch {
	pthread_t pthread;
	sem_t ready, go;
	atomic_bool stop, failed;
	struct thread thread; /* borrowed from the runner, once that has it */
	int result;           /* of opening it */

	/* The thread's own */
	char name[THREAD_NAME_MAX + 1];
	struct task task;
	struct holder *holder;
	struct plugin_instance *plugin;
	struct timetable *const *timetable;
	size_t slot;
	struct rhythm rhythm;
	struct random random;
	duration first_release;
};

static void spin(const struct launch *launch, duration until)
{
	/* Reading the CPU clock takes the run queue's lock, so most of the spin is on the other. */
	for (duration left; (left = until - clock_read(CLOCK_THREAD_CPUTIME_ID)) > 0;)
		for (duration end = clock_now() + left; clock_now() < end;)
			if (atomic_load_explicit(&launch->stop, memory_order_relaxed))
				return;
}

/* The critical sections follow each other in the middle of the job. */
static void burn(struct launch *launch)
{
	const struct load *load = &launch->task.work.load;
	bool changed = load->then.kind != DISTRIBUTION_NONE &&
		       launch->rhythm.release - launch->first_release >= load->after;
	duration time =
		distribution_at(changed ? &load->then : &load->burn, random_unit(&launch->random));
	duration begun = clock_read(CLOCK_THREAD_CPUTIME_ID), outside = time;

	for (size_t i = 0; i < launch->task.hold_count; i++)
		outside -= launch->task.holds[i].time;

	duration mark = begun + duration_max(outside, 0) / 2;

	for (size_t i = 0; i < launch->task.hold_count; i++) {
		struct takt_lock *lock = holder_lock(launch->holder, i);

		spin(launch, mark);
		mark = duration_min(mark + launch->task.holds[i].time, begun + time);
		lock->take(lock);
		spin(launch, mark);
		lock->give(lock);
	}
	spin(launch, begun + time);
}

/* The real-time path. */
static void take_releases(struct launch *launch)
{
	struct rhythm *rhythm = &launch->rhythm;

	rhythm_begin(rhythm, timetable_origin(launch->timetable, launch->slot));
	launch->first_release = rhythm->release;
	while (!launch->stop && !launch->failed) {
		if (rhythm_start_job(rhythm) < 0)
			continue;
		if (!launch->plugin)
			burn(launch);
		else if (plugin_step(launch->plugin, rhythm->written, rhythm->release,
				     rhythm->skipped))
			launch->failed = true;
		if (!launch->stop)
			rhythm_end_job(rhythm, timetable_origin(launch->timetable, launch->slot));
	}
}

static void *run(void *argument)
{
	struct launch *launch = argument;

	pthread_setname_np(pthread_self(), launch->name);
	launch->result = thread_open_self(&launch->thread);
	timetable_enter();
	sem_post(&launch->ready);
	while (sem_wait(&launch->go) < 0)
		;
	if (!launch->stop)
		take_releases(launch);
	timetable_leave();
	return NULL;
}

static void on_wake_signal(int number)
{
	(void)number;
}

size_t launch_stack_size(const struct task *task)
{
	return task->work.kind == WORK_PLUGIN ? PLUGIN_STACK : LOAD_STACK;
}

static int create_thread(struct launch *launch, size_t stack)
{
	pthread_attr_t attributes;
	sigset_t blocked;

	sigaction(WAKE_SIGNAL, &(struct sigaction){ .sa_handler = on_wake_signal }, NULL);
	pthread_sigmask(SIG_BLOCK, NULL, &blocked);
	sigdelset(&blocked, WAKE_SIGNAL);
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, stack);
	pthread_attr_setsigmask_np(&attributes, &blocked);

	int result = pthread_create(&launch->pthread, &attributes, run, launch);

	pthread_attr_destroy(&attributes);
	while (!result && sem_wait(&launch->ready) < 0)
		;
	return result;
}

static void launch_free(struct launch *launch)
{
	sem_destroy(&launch->ready);
	sem_destroy(&launch->go);
	task_clear(&launch->task);
	free(launch);
}

int launch_prepare(struct runner *runner, const struct assignment *assignment, struct error *error)
{
	const struct task *task = &runner->declared;
	int memory, result = feed_open(&runner->feed, task, !runner->system->trace, &memory, error);

	if (result < 0)
		return result;
	close(memory);

	struct launch *launch = memory_new(1, sizeof(*launch));

	sem_init(&launch->ready, 0, 0);
	sem_init(&launch->go, 0, 0);
	thread_short_name(launch->name, task->name);
	launch->task = task_copy(task, task->name);
	launch->holder = runner->holder;
	launch->plugin = runner->plugin;
	launch->timetable = &runner->system->timetable;
	launch->slot = runner->slot;
	launch->random.state = (uint64_t)clock_now();
	rhythm_use(&launch->rhythm, runner->feed.channel);
	result = create_thread(launch, launch_stack_size(task));
	if (result) {
		launch_free(launch);
		return error_set(error, result, "cannot start a thread: %s", strerror(result));
	}
	runner->launch = launch;
	if (launch->result < 0)
		return error_set(error, -launch->result, "cannot open /proc/thread-self: %s",
				 strerror(-launch->result));
	runner_bind(runner, launch->thread);
	result = thread_assign(&runner->thread, assignment);
	return result < 0 ? privilege_explain(result, &runner->thread, assignment, error) : 0;
}

void launch_go(struct launch *launch)
{
	sem_post(&launch->go);
}

bool launch_failed(const struct launch *launch)
{
	return launch->failed;
}

void launch_ask_stop(struct launch *launch)
{
	launch->stop = true;
	sem_post(&launch->go);
	pthread_kill(launch->pthread, WAKE_SIGNAL);
}

bool launch_stop(struct launch *launch)
{
	struct schedule ordinary = { .policy = SCHED_OTHER };

	sched_getaffinity(0, sizeof(ordinary.cpus), &ordinary.cpus);
	for (duration waited = 0; waited < STOP_GIVE_UP; waited += STOP_STEP) {
		struct timespec until = duration_timespec(clock_now() + STOP_STEP);

		/* Each time: the signal may have come just before the sleep. */
		launch_ask_stop(launch);
		if (!pthread_clockjoin_np(launch->pthread, NULL, CLOCK_MONOTONIC, &until)) {
			launch_free(launch);
			return true;
		}
		if (waited == STOP_DEMOTE)
			thread_set(&launch->thread, &ordinary);
	}
	return false;
}
