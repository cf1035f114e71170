/* Audsley's algorithm, for a band of limited size that may hold fixed priorities. */
#pragma once

#include "tuner/search/meter.h"
#include "tuner/search/space.h"

/*
 * Gives the plan's tasks new FIFO priorities on each CPU where some order is feasible, and leaves
 * the other CPUs as they are. Of the tasks that can bear a level, the one with the highest
 * `patience` gets it. A level takes `group` tasks if they can bear it, and more only where it must.
 * Only on a large system does it give up when the meter runs out.
 */
void audsley_order(const struct space *space, struct meter *meter, const double *patience,
		   size_t group, struct plan *plan);
