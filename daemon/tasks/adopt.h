/* Follows the threads of other programs as they come and go. */
#pragma once

#include "daemon/tasks/system.h"

/* Gives each matching thread a task, and drops the further tasks whose threads have long gone.
 * Not while a plan or a file is being changed. */
void adopt_scan(struct system *system);

/* The thread is not scheduled as planned: its program, or a person, has changed it. */
void adopt_notice_change(struct runner *runner, const struct schedule *schedule);
