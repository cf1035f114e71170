/* Who had the CPUs lately, and what foreign real-time threads take from them. */
#pragma once

#include "common/model.h"
#include "daemon/measure/job.h"
#include "daemon/trace/bpf/event.h"

struct slice {
	duration from, to;
	duration busy; /* all of it, if the trace saw it; a job's execution time otherwise */
	pid_t tid;
	int16_t slot; /* or TRACE_NO_SLOT, and then it has a name */
	uint16_t cpu;
	char name[16];
};

struct timeline;

struct timeline *timeline_new(void);
void timeline_free(struct timeline *timeline);

/* Foreign threads are measured in windows of this length, on these CPUs. */
void timeline_configure(struct timeline *timeline, const cpu_set_t *cpus, duration window);

void timeline_switch(struct timeline *timeline, const struct trace_event *event);

/* Without a trace, a job stands for its slices. */
void timeline_add_job(struct timeline *timeline, const struct job *job, pid_t tid);

/* The slices from the latest back, counting from 0; NULL past the oldest that is kept. */
const struct slice *timeline_slice(const struct timeline *timeline, size_t back);

/* Replaces the platform's foreign threads with those seen lately. */
void timeline_describe(struct timeline *timeline, duration now, struct platform *platform,
		       const struct tuning *tuning);

/* Forgets a thread that was foreign and has become a task. */
void timeline_forget(struct timeline *timeline, pid_t tid);

/* Forgets what runs now, as after lost events. */
void timeline_interrupt(struct timeline *timeline);
