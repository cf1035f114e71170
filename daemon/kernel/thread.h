/* A handle on a thread of any process, and its scheduling. The handle holds the thread's /proc
 * directory, which goes dead with the thread, so a reused ID is never mistaken for it. */
#pragma once

#include <stdint.h>

#include "common/plan.h"

enum {
	THREAD_NAME_MAX = 15
}; /* bytes; only kernel threads have longer names */

/* All zeroes is no thread. */
struct thread {
	pid_t pid, tid;
	int directory;
};

struct thread_facts {
	char name[64]; /* printable */
	bool kernel;
	bool alone;       /* the only thread of its process */
	int cpu;          /* where it last ran */
	duration started; /* on CLOCK_BOOTTIME, rounded down to 10 ms */
	duration cpu_time;
};

struct schedule {
	int policy; /* SCHED_* */
	int priority;
	bool reset_on_fork;
	cpu_set_t cpus;
};

int thread_open(struct thread *thread, pid_t pid, pid_t tid);
int thread_open_self(struct thread *thread);

/* Opens the thread of `pid` that calls itself `tid`, in whatever PID namespace it lives. */
int thread_open_inner(struct thread *thread, pid_t pid, pid_t tid);

/* A handle of its own on the same thread, or no thread. */
struct thread thread_duplicate(const struct thread *thread);
void thread_close(struct thread *thread);

/* All of these give -ESRCH once the thread has gone; thread_facts also while it is a zombie. */
int thread_facts(const struct thread *thread, struct thread_facts *facts);
int thread_sleeps(const struct thread *thread, uint64_t *count);
int thread_get(const struct thread *thread, struct schedule *schedule);

/* As thread_facts, of a main thread that may have ended while others run on. */
int thread_process_facts(const struct thread *leader, struct thread_facts *facts);

/* All or nothing. The kernel narrows a CPU mask silently; here that is -EINVAL. Allocates
 * nothing. */
int thread_set(const struct thread *thread, const struct schedule *schedule);

/* As thread_set, but where some of the CPUs have gone, it puts back all that it can. */
int thread_restore(const struct thread *thread, const struct schedule *schedule);

/* As thread_set, and keeps the thread's reset-on-fork flag. */
int thread_assign(const struct thread *thread, const struct assignment *assignment);

/* As thread_assign, but the threads and processes that it starts will not be real-time. */
int thread_promote(const struct thread *thread, const struct assignment *assignment);

/* Takes real-time priority away, and leaves the CPUs. */
int thread_demote(const struct thread *thread);

bool schedule_realtime(const struct schedule *schedule);
bool schedule_equal(const struct schedule *a, const struct schedule *b);
bool schedule_follows(const struct schedule *schedule, const struct assignment *assignment);

/* "fifo", "rr", "other", "batch", "idle" or "deadline". */
const char *schedule_policy_name(int policy);

/* Copies a name that a stranger chose, with '?' for whatever is not printable UTF-8. */
void thread_clean_name(char *clean, size_t size, const char *name, size_t length);

/* The first THREAD_NAME_MAX bytes, cut between characters. */
void thread_short_name(char shortened[THREAD_NAME_MAX + 1], const char *name);
