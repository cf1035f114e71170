#include "daemon/tasks/locks.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>

#include "common/memory.h"

struct lock {
	struct lock *next;
	char *name;
	size_t users;
	pthread_mutex_t mutex;
	atomic_int ceiling; /* 0 under inheritance */
};

struct grip {
	struct takt_lock calls; /* first, so that its address is the grip's */
	struct holder *holder;
	struct lock *lock;
};

struct holder {
	struct grip grips[TASK_HOLDS_MAX];
	size_t count;
	atomic_uint lifts;

	/* The thread's own */
	struct grip *held;
	int base, raised; /* its priority before and since it raised itself; else `raised` is 0 */
};

static int own_priority(void)
{
	struct sched_param parameter = { 0 };

	sched_getparam(0, &parameter);
	return parameter.sched_priority;
}

static void set_own_priority(int priority)
{
	sched_setparam(0, &(struct sched_param){ .sched_priority = priority });
}

static void rise(struct holder *holder, int ceiling)
{
	holder->base = ceiling ? own_priority() : 0;
	/* A thread that has been demoted stays so. */
	if (!holder->base || holder->base >= ceiling)
		return;
	holder->lifts++;
	holder->raised = ceiling;
	set_own_priority(ceiling);
}

static void descend(struct holder *holder)
{
	if (!holder->raised)
		return;
	/* Otherwise a new plan has given it another. */
	if (own_priority() == holder->raised)
		set_own_priority(holder->base);
	holder->raised = 0;
	holder->lifts++;
}

static int take(struct takt_lock *calls)
{
	struct grip *grip = (struct grip *)calls;
	struct holder *holder = grip->holder;

	if (holder->held)
		return EDEADLK;
	rise(holder, grip->lock->ceiling);

	int result = pthread_mutex_lock(&grip->lock->mutex);

	if (result)
		descend(holder);
	else
		holder->held = grip;
	return result;
}

static int give(struct takt_lock *calls)
{
	struct grip *grip = (struct grip *)calls;

	if (grip->holder->held != grip)
		return EPERM;
	holder_release(grip->holder);
	return 0;
}

void holder_release(struct holder *holder)
{
	if (!holder || !holder->held)
		return;
	pthread_mutex_unlock(&holder->held->lock->mutex);
	holder->held = NULL;
	descend(holder);
}

static struct lock **find(struct lock **link, const char *name)
{
	while (*link && strcmp((*link)->name, name) != 0)
		link = &(*link)->next;
	return link;
}

static struct lock *lock_new(const char *name)
{
	struct lock *lock = memory_new(1, sizeof(*lock));
	pthread_mutexattr_t attributes;

	lock->name = memory_string(name);
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
	pthread_mutex_init(&lock->mutex, &attributes);
	pthread_mutexattr_destroy(&attributes);
	return lock;
}

struct holder *holder_new(struct lock **locks, const struct task *task)
{
	struct holder *holder = task->hold_count ? memory_new(1, sizeof(*holder)) : NULL;

	for (size_t i = 0; i < task->hold_count; i++) {
		struct lock **link = find(locks, task->holds[i].lock);

		if (!*link)
			*link = lock_new(task->holds[i].lock);
		(*link)->users++;
		holder->grips[holder->count++] = (struct grip){ { take, give }, holder, *link };
	}
	return holder;
}

void holder_free(struct lock **locks, struct holder *holder)
{
	for (size_t i = 0; holder && i < holder->count; i++) {
		struct lock *lock = holder->grips[i].lock;

		if (--lock->users)
			continue;
		*find(locks, lock->name) = lock->next;
		pthread_mutex_destroy(&lock->mutex);
		free(lock->name);
		free(lock);
	}
	free(holder);
}

struct takt_lock *holder_lock(struct holder *holder, size_t hold)
{
	return &holder->grips[hold].calls;
}

unsigned holder_lifts(const struct holder *holder)
{
	return holder ? holder->lifts : 0;
}

void locks_configure(struct lock *locks, const struct model *model, const struct plan *plan,
		     const struct plan *next)
{
	for (struct lock *lock = locks; lock; lock = lock->next) {
		duration ceiling = 0;

		for (size_t i = 0; model->locking == LOCKING_CEILING && i < model->task_count; i++)
			if (task_hold(&model->tasks[i], lock->name))
				ceiling = duration_max(
					ceiling, duration_max(plan->tasks[i].priority,
							      next ? next->tasks[i].priority : 0));
		lock->ceiling = (int)ceiling;
	}
}

void locks_drop_ceilings(struct lock *locks)
{
	for (struct lock *lock = locks; lock; lock = lock->next)
		lock->ceiling = 0;
}
