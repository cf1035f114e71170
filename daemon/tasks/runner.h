/* One task, live: its thread, however it came by it, and what is measured of it. */
#pragma once

#include <systemd/sd-event.h>

#include "daemon/kernel/thread.h"
#include "daemon/measure/feed.h"
#include "daemon/measure/oncpu.h"
#include "daemon/measure/splitter.h"
#include "daemon/measure/tally.h"
#include "daemon/tasks/locks.h"

struct launch;
struct plugin_instance;
struct system;

struct runner {
	struct system *system;
	struct task declared; /* as the file has it */
	size_t index;         /* in the system's model, plan and runners */
	size_t slot;          /* its number in the trace and the timetable, which never changes */
	struct thread thread; /* none while it waits for one */
	struct tally tally;
	bool planned;         /* a tuning or the operator has chosen its assignment */
	struct error trouble; /* why it has no thread, or is not as planned; else empty */

	/* A thread that takes its releases from us */
	struct feed feed;
	struct oncpu oncpu;
	struct holder *holder;
	struct plugin_instance *plugin;
	struct launch *launch; /* if it is the daemon's own */
	sd_event_source *link; /* if it is a client's */

	/* A thread of another process */
	struct schedule original;
	char thread_name[64];

	/* An adopted thread */
	struct splitter *splitter;
	char *pattern_task; /* the file's task, if this is a further thread that it matched */
	duration named_at;  /* see struct scan_match */
	duration lost_at;   /* when its last thread ended */
	bool touched;       /* `original` is in the journal, and has to be restored */
	bool astray;        /* not scheduled as the plan says, so the analysis does not cover it */

	/* For the guard */
	uint64_t sleeps;
	duration cpu_time_awake; /* its CPU time when first seen not to have slept, else -1 */
	bool seen_asleep;        /* by the trace, since the guard last looked */
	bool demoted;
};

/* Takes a slot, and loads the plugin if there is one. Starts nothing. */
int runner_new(struct system *system, const struct task *task, struct runner **runner,
	       struct error *error);

/* Stops its thread, or gives it back. */
void runner_free(struct runner *runner);

/* Takes the thread over, and traces it. */
void runner_bind(struct runner *runner, struct thread thread);

/* Lets go of a thread of another process: a client's loses its priority, and an adopted one gets
 * its old scheduling back. */
void runner_unbind(struct runner *runner);

/* Logs a trouble, unless it is the one that the runner already has. */
void runner_complain(struct runner *runner, const struct error *trouble);

/* Whether a changed file leaves the task's thread running. */
bool runner_survives(const struct runner *runner, const struct task *task);

/* "running", "waiting" (for a thread), "demoted", "observed" (and not scheduled) or "failed". */
const char *runner_state(const struct runner *runner);

static inline bool runner_adopts(const struct runner *runner)
{
	return runner->declared.work.kind == WORK_ADOPT;
}

/* Whether the daemon sets this thread's priority now. */
static inline bool runner_scheduled(const struct runner *runner)
{
	return runner->thread.tid && !runner->demoted &&
	       (runner->touched || !runner_adopts(runner));
}
