#include "daemon/kernel/thread.h"

#include <dirent.h>
#include <errno.h>
#include <jansson.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/memory.h"
#include "daemon/kernel/sysfile.h"

#define PF_KTHREAD 0x00200000

/* Numbered as in proc(5). */
enum {
	STAT_STATE = 3,
	STAT_FLAGS = 9,
	STAT_UTIME = 14,
	STAT_STIME = 15,
	STAT_THREADS = 20,
	STAT_STARTTIME = 22,
	STAT_PROCESSOR = 39,
};

static int open_path(struct thread *thread, const char *path, pid_t pid, pid_t tid)
{
	int directory = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);

	if (directory < 0)
		return errno == ENOENT ? -ESRCH : -errno;
	*thread = (struct thread){ pid, tid, directory };
	return 0;
}

int thread_open(struct thread *thread, pid_t pid, pid_t tid)
{
	char path[48];

	snprintf(path, sizeof(path), "/proc/%d/task/%d", pid, tid);
	return open_path(thread, path, pid, tid);
}

int thread_open_self(struct thread *thread)
{
	return open_path(thread, "/proc/thread-self", getpid(), gettid());
}

static long status_number(const struct thread *thread, const char *key)
{
	char text[8192], *end;
	const char *field;
	long number = -1;

	if (sysfile_read(thread->directory, "status", text, sizeof(text)) < 0)
		return -1;
	/* Of several numbers, the last: NSpid lists the innermost namespace last. */
	for (field = sysfile_field(text, key); field && *field >= '0' && *field <= '9';
	     field = end + (*end == '\t'))
		number = strtol(field, &end, 10);
	return number;
}

int thread_open_inner(struct thread *thread, pid_t pid, pid_t tid)
{
	char path[32];
	DIR *threads;
	int result = -ESRCH;

	if (!thread_open(thread, pid, tid)) {
		long inner = status_number(thread, "NSpid");

		if (inner == tid || inner < 0) /* a kernel without PID namespaces has no NSpid */
			return 0;
		thread_close(thread);
	}
	snprintf(path, sizeof(path), "/proc/%d/task", pid);
	threads = opendir(path);
	if (!threads)
		return -ESRCH;
	for (struct dirent *entry; result && (entry = readdir(threads));) {
		if (thread_open(thread, pid, (pid_t)strtol(entry->d_name, NULL, 10)) < 0)
			continue;
		if (status_number(thread, "NSpid") == tid)
			result = 0;
		else
			thread_close(thread);
	}
	closedir(threads);
	return result;
}

struct thread thread_duplicate(const struct thread *thread)
{
	int directory = thread->tid ? fcntl(thread->directory, F_DUPFD_CLOEXEC, 0) : -1;

	return directory < 0 ? (struct thread){ 0 }
			     : (struct thread){ thread->pid, thread->tid, directory };
}

void thread_close(struct thread *thread)
{
	if (thread->tid)
		close(thread->directory);
	*thread = (struct thread){ 0 };
}

void thread_clean_name(char *clean, size_t size, const char *name, size_t length)
{
	length = strnlen(name, length < size ? length : size - 1);

	json_t *utf8 = json_stringn(name, length);

	for (size_t i = 0; i < length; i++) {
		unsigned char byte = (unsigned char)name[i];

		clean[i] = name[i];
		if (byte < ' ' || byte == 0x7f || (byte > 0x7f && !utf8))
			clean[i] = '?';
	}
	clean[length] = '\0';
	json_decref(utf8);
}

void thread_short_name(char shortened[THREAD_NAME_MAX + 1], const char *name)
{
	size_t length = strnlen(name, THREAD_NAME_MAX);

	while (length && (name[length] & 0xc0) == 0x80)
		length--;
	memcpy(shortened, name, length);
	shortened[length] = '\0';
}

static int read_stat(const struct thread *thread, struct thread_facts *facts, bool zombie_too)
{
	duration tick = SECOND / sysconf(_SC_CLK_TCK);
	long long fields[STAT_PROCESSOR + 1];
	char text[1024];
	int result =
		thread->tid ? sysfile_read(thread->directory, "stat", text, sizeof(text)) : -ESRCH;

	/* A lack of descriptors or memory says nothing about the thread. */
	if (result < 0)
		return result == -ENOENT ? -ESRCH : result;

	char *name = strchr(text, '('), *at = strrchr(text, ')');

	if (!name || !at || strlen(at) < 4 || (at[2] == 'Z' && !zombie_too) || at[2] == 'X')
		return -ESRCH;
	thread_clean_name(facts->name, sizeof(facts->name), name + 1, (size_t)(at - name - 1));
	at += 3;
	for (int field = STAT_STATE + 1; field <= STAT_PROCESSOR; field++)
		fields[field] = strtoll(at, &at, 10);
	facts->kernel = fields[STAT_FLAGS] & PF_KTHREAD;
	facts->alone = fields[STAT_THREADS] == 1;
	facts->cpu = (int)fields[STAT_PROCESSOR];
	facts->started = fields[STAT_STARTTIME] * tick;
	facts->cpu_time = (fields[STAT_UTIME] + fields[STAT_STIME]) * tick;
	return 0;
}

int thread_facts(const struct thread *thread, struct thread_facts *facts)
{
	return read_stat(thread, facts, false);
}

int thread_process_facts(const struct thread *leader, struct thread_facts *facts)
{
	return read_stat(leader, facts, true);
}

int thread_sleeps(const struct thread *thread, uint64_t *count)
{
	long number = thread->tid ? status_number(thread, "voluntary_ctxt_switches") : -1;

	*count = (uint64_t)number;
	return number < 0 ? -ESRCH : 0;
}

int thread_get(const struct thread *thread, struct schedule *schedule)
{
	struct sched_param parameters;
	int policy = thread->tid ? sched_getscheduler(thread->tid) : -1;

	/* The directory is checked last: it vouches for the answers before it. */
	if (policy < 0 || sched_getparam(thread->tid, &parameters) < 0 ||
	    sched_getaffinity(thread->tid, sizeof(schedule->cpus), &schedule->cpus) < 0 ||
	    faccessat(thread->directory, "stat", F_OK, 0) < 0)
		return -ESRCH;
	schedule->policy = policy & ~SCHED_RESET_ON_FORK;
	schedule->reset_on_fork = policy & SCHED_RESET_ON_FORK;
	schedule->priority = parameters.sched_priority;
	return 0;
}

static int set_policy(pid_t tid, const struct schedule *schedule)
{
	struct sched_param parameters = { .sched_priority = schedule->priority };
	int flags = schedule->reset_on_fork ? SCHED_RESET_ON_FORK : 0;

	return sched_setscheduler(tid, schedule->policy | flags, &parameters) < 0 ? -errno : 0;
}

static int set_cpus(pid_t tid, const cpu_set_t *cpus)
{
	cpu_set_t granted;

	if (sched_setaffinity(tid, sizeof(*cpus), cpus) < 0 ||
	    sched_getaffinity(tid, sizeof(granted), &granted) < 0)
		return -errno;
	return CPU_EQUAL(cpus, &granted) ? 0 : -EINVAL;
}

static int change(pid_t tid, const struct schedule *from, const struct schedule *to)
{
	bool moves = !CPU_EQUAL(&from->cpus, &to->cpus);
	/* The thread is never real-time on a CPU where it is not meant to be. */
	bool policy_first = !schedule_realtime(to);
	int result = policy_first ? set_policy(tid, to) : 0;

	if (!result && moves)
		result = set_cpus(tid, &to->cpus);
	if (!result && !policy_first)
		result = set_policy(tid, to);
	if (result < 0 && moves) {
		set_cpus(tid, &from->cpus);
		set_policy(tid, from);
	}
	return result;
}

int thread_set(const struct thread *thread, const struct schedule *schedule)
{
	struct schedule now;
	int result = thread_get(thread, &now);

	return result < 0 ? result : change(thread->tid, &now, schedule);
}

int thread_restore(const struct thread *thread, const struct schedule *schedule)
{
	int result = thread_set(thread, schedule);

	if (result != -EINVAL)
		return result;
	result = set_policy(thread->tid, schedule);
	set_cpus(thread->tid, &schedule->cpus);
	return result;
}

static struct schedule schedule_from(const struct assignment *assignment, bool reset_on_fork)
{
	struct schedule schedule = {
		.policy = assignment->policy == POLICY_RR ? SCHED_RR : SCHED_FIFO,
		.priority = assignment->priority,
		.reset_on_fork = reset_on_fork,
	};

	CPU_SET(assignment->cpu, &schedule.cpus);
	return schedule;
}

int thread_assign(const struct thread *thread, const struct assignment *assignment)
{
	struct schedule now, next;
	int result = thread_get(thread, &now);

	if (result < 0)
		return result;
	next = schedule_from(assignment, now.reset_on_fork);
	return change(thread->tid, &now, &next);
}

int thread_promote(const struct thread *thread, const struct assignment *assignment)
{
	struct schedule next = schedule_from(assignment, true);

	return thread_set(thread, &next);
}

int thread_demote(const struct thread *thread)
{
	struct schedule schedule;
	int result = thread_get(thread, &schedule);

	schedule.policy = SCHED_OTHER;
	schedule.priority = 0;
	return result < 0 ? result : set_policy(thread->tid, &schedule);
}

bool schedule_realtime(const struct schedule *schedule)
{
	return schedule->policy == SCHED_FIFO || schedule->policy == SCHED_RR;
}

bool schedule_equal(const struct schedule *a, const struct schedule *b)
{
	return a->policy == b->policy && a->priority == b->priority &&
	       CPU_EQUAL(&a->cpus, &b->cpus);
}

bool schedule_follows(const struct schedule *schedule, const struct assignment *assignment)
{
	struct schedule planned = schedule_from(assignment, false);

	return schedule_equal(schedule, &planned);
}

const char *schedule_policy_name(int policy)
{
	static const char *const names[] = {
		[SCHED_FIFO] = "fifo",         [SCHED_RR] = "rr",
		[SCHED_BATCH] = "batch",       [SCHED_IDLE] = "idle",
		[SCHED_DEADLINE] = "deadline",
	};

	return (size_t)policy < LENGTH(names) && names[policy] ? names[policy] : "other";
}
