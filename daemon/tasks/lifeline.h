/* Keeps the main thread off the tasks' CPUs. Where it has no other CPU, a small real-time thread
 * watches it, and lifts it over the tasks when they starve it, so that it can still demote a
 * runaway and answer the operator. For the main thread. */
#pragma once

#include "daemon/tasks/system.h"

struct lifeline;

/* Remembers the CPUs that the calling thread may use. */
struct lifeline *lifeline_new(void);
void lifeline_free(struct lifeline *lifeline);

/* Moves the calling thread, and so the threads and programs that it starts, off these CPUs. */
void lifeline_avoid(struct lifeline *lifeline, const cpu_set_t *cpus, struct trace *trace);

/* The main thread has done its duties; it goes back to normal priority. */
void lifeline_beat(struct lifeline *lifeline);
