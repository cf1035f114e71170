/* The daemon's own real-time threads, which burn a `load` or step a `plugin`. */
#pragma once

#include "daemon/tasks/runner.h"

/* Gives the runner a thread that is scheduled as assigned, and waits for launch_go(). */
int launch_prepare(struct runner *runner, const struct assignment *assignment, struct error *error);

/* The runner's slot must be in the published timetable. */
void launch_go(struct launch *launch);

/* Whether its plugin has stopped it. */
bool launch_failed(const struct launch *launch);

/* Asks the thread to end, so that several can do so at once. */
void launch_ask_stop(struct launch *launch);

/* Ends the thread and frees the launch. False if a plugin's step does not return: then all that
 * the thread uses must stay. */
bool launch_stop(struct launch *launch);

/* The memory that a thread for this task locks. */
size_t launch_stack_size(const struct task *task);
