/* The objective as measured under the present plan: each statistic is the median over short
 * windows, and jobs that a stall touched are left out. */
#pragma once

#include "daemon/tasks/system.h"

void objective_add(struct system *system, struct runner *runner, const struct job *job);

/* In nanoseconds; NAN while nothing has been measured. `whole` says whether every running task
 * that it names has a part in it. */
double objective_value(const struct system *system, bool *whole);

void objective_restart(struct system *system);
