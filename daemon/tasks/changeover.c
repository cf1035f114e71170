#include "daemon/tasks/changeover.h"

#include <pthread.h>
#include <semaphore.h>
#include <string.h>
#include <unistd.h>

#include "common/cpulist.h"
#include "common/memory.h"
#include "daemon/kernel/privilege.h"

#define STEP_COST (10 * MICROSECOND) /* the system calls for one thread, generously */
#define GAP_PATIENCE (100 * MILLISECOND)
#define CROWDED 0.9 /* the load from which a CPU may not be idle soon */
#define IDLE_PATIENCE_MIN (500 * MILLISECOND)
#define IDLE_PATIENCE_MAX (3 * SECOND)

/* The helper has its own copy of everything, so tasks may come and go meanwhile. */
struct step {
	char name[TASK_NAME_MAX + 1];
	struct thread thread; /* none if nothing changes for it */
	struct assignment from, to;
	duration origin, period; /* of its releases; a period of 0 if they cannot be foreseen */
	double load;
	bool done;
};

struct changeover {
	struct step *steps;
	size_t count;
	int order[CPU_SETSIZE];
	size_t cpu_count;
	int top;
	struct trace *trace;
	duration give_up;

	pthread_t helper;
	sem_t ready, leave;
	struct thread self;
	atomic_bool hurry, finished;
	int result;
	const struct step *failed;
};

size_t changeover_order(const struct plan *from, const struct plan *to,
			int order[static CPU_SETSIZE])
{
	cpu_set_t waiting;
	size_t count = 0;

	CPU_ZERO(&waiting);
	for (size_t i = 0; i < from->count; i++)
		if (assignment_difference(&from->tasks[i], &to->tasks[i]) & ~PART_OFFSET)
			CPU_SET(from->tasks[i].cpu, &waiting);
	while (CPU_COUNT(&waiting)) {
		unsigned early[CPU_SETSIZE] = { 0 }; /* threads that would arrive before a change */
		int next = cpulist_next(&waiting, -1);

		for (size_t i = 0; i < from->count; i++)
			early[from->tasks[i].cpu] += from->tasks[i].cpu != to->tasks[i].cpu &&
						     CPU_ISSET(to->tasks[i].cpu, &waiting);
		for (int cpu = next; cpu >= 0; cpu = cpulist_next(&waiting, cpu))
			if (early[cpu] < early[next])
				next = cpu;
		CPU_CLR(next, &waiting);
		order[count++] = next;
	}
	return count;
}

static void set_priority(pid_t tid, int priority)
{
	sched_setscheduler(tid, SCHED_FIFO, &(struct sched_param){ .sched_priority = priority });
}

/* The next release on the CPU, if it comes too soon for the change to fit before it; else 0. */
static duration release_in_the_way(const struct changeover *changeover, int cpu)
{
	duration now = clock_now(), next = DURATION_MAX, needed = STEP_COST;

	for (size_t i = 0; i < changeover->count; i++) {
		const struct step *step = &changeover->steps[i];

		if (step->from.cpu != cpu)
			continue;
		needed += step->thread.tid ? STEP_COST : 0;
		if (step->period)
			next = duration_min(next, rhythm_align(now, step->origin, step->period));
	}
	return next - now < needed ? next : 0;
}

static int await_idle(struct changeover *changeover, int cpu)
{
	struct assignment lowest = { .cpu = cpu,
				     .priority =
					     changeover->hurry ? changeover->top : PRIORITY_MIN };
	duration fussy_until = clock_now() + GAP_PATIENCE;
	int result = thread_assign(&changeover->self, &lowest);

	while (!result) {
		set_priority(0, changeover->top);

		duration release = release_in_the_way(changeover, cpu);

		if (!release || changeover->hurry || clock_now() > fussy_until)
			break;

		struct timespec after = duration_timespec(release + STEP_COST);

		set_priority(0, PRIORITY_MIN);
		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &after, NULL);
	}
	return result;
}

/* Whether threads have arrived on a CPU that has no time for them until its own have left. */
static bool crowded(const struct changeover *changeover, int cpu)
{
	bool arrivals = false;
	double load = 0;

	for (size_t i = 0; i < changeover->count; i++) {
		const struct step *step = &changeover->steps[i];
		bool arrived = step->done && step->to.cpu == cpu;

		arrivals |= arrived;
		load += arrived || step->from.cpu == cpu ? step->load : 0;
	}
	return arrivals && load >= CROWDED;
}

static int change_cpu(struct changeover *changeover, int cpu)
{
	if (crowded(changeover, cpu))
		changeover->hurry = true;

	int result = await_idle(changeover, cpu);

	for (size_t i = 0; i < changeover->count; i++) {
		struct step *step = &changeover->steps[i];

		if (step->from.cpu != cpu || !step->thread.tid)
			continue;
		if (!result)
			result = thread_assign(&step->thread, &step->to);
		step->done = !result;
		if (result == -ESRCH)
			result = 0;
		if (result < 0) {
			changeover->failed = step;
			break;
		}
	}
	return result;
}

/* A task may have no thread yet. */
static bool has_work(const struct changeover *changeover, int cpu)
{
	for (size_t i = 0; i < changeover->count; i++)
		if (changeover->steps[i].from.cpu == cpu && changeover->steps[i].thread.tid)
			return true;
	return false;
}

static void *help(void *argument)
{
	struct changeover *changeover = argument;
	int result = thread_open_self(&changeover->self);

	pthread_setname_np(pthread_self(), "takt-change");
	if (changeover->trace)
		trace_watch(changeover->trace, gettid(), TRACE_OWN_SLOT);
	sem_post(&changeover->ready);
	for (size_t i = 0; !result && i < changeover->cpu_count; i++)
		if (has_work(changeover, changeover->order[i]))
			result = change_cpu(changeover, changeover->order[i]);
	for (size_t i = 0; result < 0 && i < changeover->count; i++)
		if (changeover->steps[i].done)
			thread_assign(&changeover->steps[i].thread, &changeover->steps[i].from);
	changeover->result = result;
	changeover->finished = true;
	/* The main thread takes it off this CPU before it ends, which is slow. */
	set_priority(0, PRIORITY_MIN);
	while (sem_wait(&changeover->leave) < 0)
		;
	return NULL;
}

static void changeover_free(struct changeover *changeover)
{
	for (size_t i = 0; i < changeover->count; i++)
		thread_close(&changeover->steps[i].thread);
	thread_close(&changeover->self);
	sem_destroy(&changeover->ready);
	sem_destroy(&changeover->leave);
	free(changeover->steps);
	free(changeover);
}

static void add_step(struct changeover *changeover, const struct system *system, size_t index,
		     const struct assignment *to)
{
	const struct runner *runner = system->runners[index];
	const struct task *task = &system->model->tasks[index];
	struct step *step = &changeover->steps[changeover->count++];

	snprintf(step->name, sizeof(step->name), "%s", task->name);
	step->from = system->plan->tasks[index];
	step->to = *to;
	step->origin = system_origin(system, runner);
	step->period = runner->splitter && (task->sporadic || task->drifting) ? 0 : task->period;
	step->load = task_timed(task) ? task_load(task) : 0;
	if (assignment_difference(&step->from, to) & ~PART_OFFSET)
		step->thread = thread_duplicate(&runner->thread);
	if (step->from.priority > changeover->top)
		changeover->top = step->from.priority;
	if (to->priority > changeover->top)
		changeover->top = to->priority;
}

int changeover_start(const struct system *system, const struct plan *plan,
		     struct changeover **started, struct error *error)
{
	struct changeover *changeover = memory_new(1, sizeof(*changeover));
	duration patience = IDLE_PATIENCE_MIN;

	changeover->steps = memory_new(plan->count, sizeof(*changeover->steps));
	changeover->trace = system->trace;
	changeover->cpu_count = changeover_order(system->plan, plan, changeover->order);
	for (size_t i = 0; i < plan->count; i++) {
		if (runner_scheduled(system->runners[i]))
			add_step(changeover, system, i, &plan->tasks[i]);
		patience = duration_max(patience, 2 * system->model->tasks[i].period);
	}
	changeover->give_up = clock_now() + duration_min(patience, IDLE_PATIENCE_MAX);
	locks_configure(system->locks, system->model, system->plan, plan);
	sem_init(&changeover->ready, 0, 0);
	sem_init(&changeover->leave, 0, 0);

	int result = pthread_create(&changeover->helper, NULL, help, changeover);

	if (result) {
		changeover_free(changeover);
		return error_set(error, result, "cannot start a thread: %s", strerror(result));
	}
	while (sem_wait(&changeover->ready) < 0)
		;
	*started = changeover;
	return 0;
}

static int conclude(struct changeover *changeover, struct error *error)
{
	struct schedule ordinary = { .policy = SCHED_OTHER };
	const struct step *failed = changeover->failed;
	int result = changeover->result;

	sched_getaffinity(0, sizeof(ordinary.cpus), &ordinary.cpus);
	thread_set(&changeover->self, &ordinary);
	sem_post(&changeover->leave);
	pthread_join(changeover->helper, NULL);
	if (failed) {
		privilege_explain(result, &failed->thread, &failed->to, error);
		error_format(error, "task \"%s\": %s", failed->name, error->text);
	} else if (result < 0) {
		error_format(error, "cannot open /proc/thread-self: %s", strerror(-result));
	}
	changeover_free(changeover);
	return result == -EAGAIN ? -EIO : result;
}

int changeover_poll(struct changeover *changeover, bool *at_idle, struct error *error)
{
	*at_idle = !changeover->hurry;
	if (changeover->finished)
		return conclude(changeover, error);
	if (clock_now() >= changeover->give_up) {
		changeover->hurry = true;
		set_priority(changeover->self.tid, changeover->top);
	}
	return -EAGAIN;
}

void changeover_abandon(struct changeover *changeover)
{
	struct error error;
	bool at_idle;

	if (!changeover)
		return;
	changeover->give_up = 0;
	while (changeover_poll(changeover, &at_idle, &error) == -EAGAIN)
		usleep(1000);
}
