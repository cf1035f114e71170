#include "daemon/measure/misses.h"

#include <string.h>

#include "common/memory.h"
#include "daemon/kernel/thread.h"

#define MISSES_KEPT 64
#define MISSES_A_TASK 16 /* once the list is full, so that one task does not hide the others */
#define CULPRITS_MAX 16
/* Slices of different CPUs, and jobs, reach the timeline slightly out of order. */
#define DISORDER (50 * MILLISECOND)

struct blame {
	struct culprit {
		const struct slice *slice;
		duration time;
	} culprits[CULPRITS_MAX];
	size_t count;
	duration preempted;   /* by all others, listed or not */
	duration backlog;     /* the task's own earlier jobs */
	duration unexplained; /* of the wait from `free_from` to the start */
	duration blocked;     /* inside the job: neither running nor preempted */
};

/* The part of a slice's CPU time that falls between two instants. */
static duration share(const struct slice *slice, duration from, duration to)
{
	duration overlap = duration_min(slice->to, to) - duration_max(slice->from, from);

	return overlap <= 0 ? 0
			    : duration_scale(slice->busy,
					     (double)overlap / (double)(slice->to - slice->from));
}

static void charge(struct blame *blame, const struct slice *slice, duration time)
{
	size_t i = 0;

	blame->preempted += time;
	while (i < blame->count && blame->culprits[i].slice->tid != slice->tid)
		i++;
	if (i == CULPRITS_MAX || !time)
		return;
	if (i == blame->count)
		blame->culprits[blame->count++].slice = slice;
	blame->culprits[i].time += time;
	for (; i && blame->culprits[i].time > blame->culprits[i - 1].time; i--) {
		struct culprit larger = blame->culprits[i];

		blame->culprits[i] = blame->culprits[i - 1];
		blame->culprits[i - 1] = larger;
	}
}

static struct blame apportion(const struct job *job, duration free_from,
			      const struct timeline *timeline)
{
	struct blame blame = { .unexplained = job->start - free_from };
	duration away = job->exec == EXEC_UNKNOWN ? 0 : job->end - job->start - job->exec;
	const struct slice *slice;

	for (size_t back = 0; (slice = timeline_slice(timeline, back)); back++) {
		if (slice->to + DISORDER < job->release)
			break;
		if (slice->cpu != job->cpu)
			continue;
		if ((size_t)slice->slot != job->slot) {
			charge(&blame, slice, share(slice, job->release, job->end));
			blame.unexplained -= share(slice, free_from, job->start);
			away -= share(slice, job->start, job->end);
		} else if (slice->from < free_from) {
			blame.backlog += share(slice, job->release, job->start);
		}
	}
	blame.unexplained = duration_max(blame.unexplained, 0);
	blame.blocked = duration_max(job->suspended, away);
	return blame;
}

static const char *cause(const struct job *job, const struct task *task, const struct blame *blame)
{
	duration late = job->end - job->release - task_deadline(task);
	duration allowed = task->wcet ? task->wcet : task->budget;
	const struct {
		const char *name;
		duration time;
	} waits[] = {
		{ "preempted", blame->preempted },
		{ "late_wakeup", blame->unexplained },
		{ "backlog", blame->backlog },
		{ "suspended", blame->blocked },
	};
	duration excess = allowed ? job->exec - allowed : 0;
	size_t longest = 0;

	/* A stall is seen only from the first timer that it delays: on average, half of it. */
	if (2 * job->stall >= late)
		return "stall";
	if (!job->merged && (job->exec > task_deadline(task) || excess >= late))
		return "overrun";
	for (size_t i = 1; i < LENGTH(waits); i++)
		if (waits[i].time > waits[longest].time)
			longest = i;
	/* No one thing explains it, so the largest share does. */
	if (waits[longest].time < late && (job->merged || excess >= waits[longest].time))
		return "overrun";
	return waits[longest].name;
}

static json_t *list_culprits(const struct blame *blame, slot_namer *namer, const void *context)
{
	json_t *list = json_array();

	for (size_t i = 0; i < blame->count; i++) {
		const struct slice *slice = blame->culprits[i].slice;
		const char *task =
			slice->slot == TRACE_NO_SLOT ? NULL : namer((size_t)slice->slot, context);
		char name[sizeof(slice->name)] = "taktd";

		if (slice->slot == TRACE_NO_SLOT)
			thread_clean_name(name, sizeof(name), slice->name, sizeof(slice->name));
		json_array_append_new(list,
				      json_pack("{s:s, s:i, s:b, s:I}", "name", task ? task : name,
						"tid", slice->tid, "task", task != NULL, "time_ns",
						(json_int_t)blame->culprits[i].time));
	}
	return list;
}

static void make_room(json_t *misses, const char *task)
{
	size_t oldest = 0, count = 0;

	for (size_t i = json_array_size(misses); i-- > 0;) {
		if (!strcmp(json_string_value(json_object_get(json_array_get(misses, i), "task")),
			    task)) {
			oldest = i;
			count++;
		}
	}
	json_array_remove(misses, count >= MISSES_A_TASK ? oldest : 0);
}

void misses_add(json_t *misses, const struct job *job, const struct task *task, duration free_from,
		const struct timeline *timeline, slot_namer *name, const void *context)
{
	struct blame blame = apportion(job, free_from, timeline);
	duration wall = job->release + clock_read(CLOCK_REALTIME) - clock_now();
	const struct {
		const char *key;
		duration time;
	} times[] = {
		{ "time_ns", wall },
		{ "release_ns", job->release },
		{ "deadline_ns", task_deadline(task) },
		{ "response_ns", job->end - job->release },
		{ "exec_ns", job->exec },
		{ "wakeup_ns", blame.unexplained },
		{ "preempted_ns", blame.preempted },
		{ "backlog_ns", blame.backlog },
		{ "suspended_ns", blame.blocked },
		{ "stall_ns", job->stall },
	};
	json_t *miss =
		json_pack("{s:s, s:s, s:o}", "task", task->name, "cause", cause(job, task, &blame),
			  "preempted_by", list_culprits(&blame, name, context));

	for (size_t i = 0; i < LENGTH(times); i++)
		json_object_set_new(miss, times[i].key,
				    times[i].time < 0 ? json_null() : json_integer(times[i].time));
	if (json_array_size(misses) == MISSES_KEPT)
		make_room(misses, task->name);
	json_array_append_new(misses, miss);
}
