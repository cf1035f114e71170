/* The running system: its tasks, their plan and their measurements. For the main thread. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "daemon/measure/gauges.h"
#include "daemon/measure/recent.h"
#include "daemon/measure/stalls.h"
#include "daemon/measure/timeline.h"
#include "daemon/tasks/runner.h"
#include "daemon/tasks/timetable.h"
#include "daemon/tasks/view.h"
#include "daemon/trace/trace.h"

struct dispatch;
struct program;

/* Written by the dispatchers. */
struct slot_counts {
	_Atomic uint64_t overruns; /* jobs past their last slot when the next on their CPU began */
	_Atomic uint64_t waits;    /* jobs that had to wait for a late predecessor or lock user */
};

struct system {
	/* Borrowed, and set by whoever makes the system */
	sd_event *event;
	const char *socket;          /* for the programs that it starts */
	const char *state_directory; /* or NULL */
	FILE *job_log;               /* or NULL */

	/* The file, as it was last read */
	struct model *declared;
	struct plan *declared_plan;

	/* The same with what is known by now, and any further adopted threads; all in one order */
	struct model *model;
	struct plan *plan;
	struct runner **runners;

	struct runner **slots;
	size_t slot_count;
	struct program *programs;
	struct timetable *timetable;
	struct dispatch *dispatch; /* while the plan's table runs, or is about to */
	struct slot_counts slot_counts;
	struct error mode_reason; /* why a table runs, or none */
	struct lock *locks;
	duration epoch;
	duration rr_slice; /* the kernel's */
	unsigned plans;    /* applied so far */
	unsigned shape;    /* changes when tasks come or go */
	unsigned drifts;   /* changes when a task's times do */

	json_t *unrestored;  /* the journal's entries for threads that could not be put back */
	bool journal_unread; /* it holds what could not be loaded, so it is never replaced */

	struct trace *trace; /* NULL: the threads' CPU clocks serve */
	struct error trace_trouble;
	duration collected; /* when the jobs were last read */
	uint64_t lost_events, lost_before_reset;
	struct timeline *timeline;
	struct stalls stalls;
	struct recent recent;
	struct windows *term_windows; /* one for each term of the objective */
	struct gauges *gauges;
	duration changing_until; /* jobs released by then may have met both plans */
	json_t *misses;
	duration measured_since;
	/* Of all tasks, and never reset. The misses are of deadlines and constraints, less those
	 * that a stall or a change of plan explains. */
	uint64_t jobs, own_misses;
};

/* With no tasks: a revision brings them. */
struct system *system_new(void);

/* Stops the threads and programs, and restores adopted threads. */
void system_free(struct system *system);

/* Opens the trace, or notes why that cannot be. */
void system_start_trace(struct system *system);

size_t system_take_slot(struct system *system, struct runner *runner);
struct runner *system_find_thread(const struct system *system, pid_t tid);

/* Adds a task for a further thread that `pattern` matches. */
struct runner *system_clone_task(struct system *system, struct runner *pattern, const char *name);
void system_remove_task(struct system *system, size_t index);

/* Call it when the model or the plan has changed: publishes the offsets, and aims the trace. */
void system_configure(struct system *system);

/* Call it when tasks have come or gone. Includes system_configure(). */
void system_reshaped(struct system *system);

/* An instant of the task's grid of releases. */
duration system_origin(const struct system *system, const struct runner *runner);

/* Whether every thread that takes its releases from us has reached its offset. */
bool system_settled(const struct system *system);

/* Lets go of the threads that have ended. */
void system_reap(struct system *system);

/* Brings the model up to date with the measurements. */
void system_refresh(struct system *system);

/* Starts the measurements afresh. Budgets stay until there are new ones. */
void system_reset(struct system *system);

/* Of what runs now: a table that has yet to take over is left out. */
struct view system_view(const struct system *system);

/* Whether the analysis of `view` proves the deadlines of all that really runs. */
bool system_proven(const struct system *system, const struct view *view);

/* Whether a thread takes CPU time that the analysis does not know of. */
bool system_unaccounted(const struct system *system, size_t index);
