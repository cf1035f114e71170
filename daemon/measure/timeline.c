#include "daemon/measure/timeline.h"

#include <string.h>
#include <unistd.h>

#include "common/memory.h"
#include "daemon/kernel/thread.h"
#include "daemon/measure/profile.h"

#define SLICES_KEPT 8192
#define STRANGERS_MAX 64
#define STRANGER_MEMORY (10 * SECOND)
/* A thread that ran this seldom was passing through, as one being moved to another CPU does. */
#define STRANGER_WINDOWS_MIN 4

struct stranger {
	pid_t tid;
	int cpu, priority;
	char name[16];
	duration seen, budget;
	int64_t window; /* the number of the open one */
	duration busy;  /* in it */
	struct histogram windows;
};

struct timeline {
	struct {
		pid_t tid;
		duration since;
	} running[TRACE_CPUS_MAX];
	struct slice slices[SLICES_KEPT]; /* a ring */
	uint64_t slice_count;

	cpu_set_t cpus;
	duration window;
	struct stranger *strangers[STRANGERS_MAX];
	size_t stranger_count;
};

struct timeline *timeline_new(void)
{
	return memory_new(1, sizeof(struct timeline));
}

static void drop_stranger(struct timeline *timeline, size_t index)
{
	free(timeline->strangers[index]);
	timeline->strangers[index] = timeline->strangers[--timeline->stranger_count];
}

static void drop_strangers(struct timeline *timeline)
{
	while (timeline->stranger_count)
		drop_stranger(timeline, 0);
}

void timeline_free(struct timeline *timeline)
{
	if (timeline)
		drop_strangers(timeline);
	free(timeline);
}

void timeline_configure(struct timeline *timeline, const cpu_set_t *cpus, duration window)
{
	if (window != timeline->window)
		drop_strangers(timeline);
	timeline->cpus = *cpus;
	timeline->window = window;
}

void timeline_forget(struct timeline *timeline, pid_t tid)
{
	for (size_t i = timeline->stranger_count; i-- > 0;)
		if (timeline->strangers[i]->tid == tid)
			drop_stranger(timeline, i);
}

/* With the table full, further threads share its last entry, which then overstates each. */
static struct stranger *find_stranger(struct timeline *timeline, const struct slice *slice)
{
	for (size_t i = 0; i < timeline->stranger_count; i++) {
		struct stranger *known = timeline->strangers[i];

		if (known->cpu == slice->cpu &&
		    (known->tid == slice->tid || i == STRANGERS_MAX - 1))
			return known;
	}
	if (timeline->stranger_count == STRANGERS_MAX)
		return NULL;

	struct stranger *stranger = memory_new(1, sizeof(*stranger));

	stranger->tid = slice->tid;
	stranger->cpu = slice->cpu;
	return timeline->strangers[timeline->stranger_count++] = stranger;
}

static void charge_stranger(struct timeline *timeline, const struct slice *slice, int priority)
{
	struct stranger *stranger = find_stranger(timeline, slice);

	if (!stranger)
		return;
	memcpy(stranger->name, slice->name, sizeof(stranger->name));
	stranger->seen = slice->to;
	if (priority > stranger->priority)
		stranger->priority = priority;
	for (duration from = slice->from, to; from < slice->to; from = to) {
		int64_t window = from / timeline->window;

		if (window != stranger->window && stranger->busy) {
			profile_age(&stranger->windows);
			histogram_add(&stranger->windows, stranger->busy);
			stranger->busy = 0;
		}
		to = duration_min(slice->to, (window + 1) * timeline->window);
		stranger->window = window;
		stranger->busy += to - from;
	}
}

static struct slice *add_slice(struct timeline *timeline, struct slice slice)
{
	struct slice *place = &timeline->slices[timeline->slice_count++ % SLICES_KEPT];

	*place = slice;
	return place;
}

void timeline_switch(struct timeline *timeline, const struct trace_event *event)
{
	size_t cpu = event->cpu % TRACE_CPUS_MAX;
	duration since = timeline->running[cpu].since;

	/* Switches among ordinary threads are not reported, so their slices have no known start. */
	if (since && timeline->running[cpu].tid == event->tid &&
	    (event->priority || event->slot != TRACE_NO_SLOT)) {
		struct slice *slice = add_slice(
			timeline, (struct slice){ since, event->time, event->time - since,
						  event->tid, event->slot, event->cpu, "" });

		memcpy(slice->name, event->name, sizeof(slice->name));
		if (event->slot == TRACE_NO_SLOT && timeline->window &&
		    CPU_ISSET(cpu, &timeline->cpus))
			charge_stranger(timeline, slice, event->priority);
	}
	timeline->running[cpu].tid = event->next_tid;
	timeline->running[cpu].since = event->time;
}

void timeline_add_job(struct timeline *timeline, const struct job *job, pid_t tid)
{
	add_slice(timeline, (struct slice){ job->start, job->end, job->exec, tid,
					    (int16_t)job->slot, (uint16_t)job->cpu, "" });
}

const struct slice *timeline_slice(const struct timeline *timeline, size_t back)
{
	if (back >= timeline->slice_count || back >= SLICES_KEPT)
		return NULL;
	return &timeline->slices[(timeline->slice_count - 1 - back) % SLICES_KEPT];
}

void timeline_interrupt(struct timeline *timeline)
{
	memset(timeline->running, 0, sizeof(timeline->running));
}

void timeline_describe(struct timeline *timeline, duration now, struct platform *platform,
		       const struct tuning *tuning)
{
	while (platform->foreign_count)
		free(platform->foreign[--platform->foreign_count].name);
	for (size_t i = timeline->stranger_count; i-- > 0;)
		if (now - timeline->strangers[i]->seen > STRANGER_MEMORY)
			drop_stranger(timeline, i);
	platform->foreign = memory_resize(platform->foreign, timeline->stranger_count,
					  sizeof(*platform->foreign));
	for (size_t i = 0; i < timeline->stranger_count; i++) {
		struct stranger *stranger = timeline->strangers[i];
		duration busy = histogram_quantile(&stranger->windows, tuning->quantile);
		char name[sizeof(stranger->name)];

		if (stranger->windows.moments.count < STRANGER_WINDOWS_MIN)
			continue;
		thread_clean_name(name, sizeof(name), stranger->name, sizeof(stranger->name));
		stranger->budget = profile_budget(stranger->budget, busy, tuning);
		platform->foreign[platform->foreign_count++] = (struct foreign_thread){
			.name = memory_string(*name ? name : "?"),
			.cpu = stranger->cpu,
			.priority = stranger->priority,
			.busy = duration_min(stranger->budget, timeline->window),
			.window = timeline->window,
		};
	}
}
