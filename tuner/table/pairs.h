/* The complete search for a table on one CPU without preemption: it repeats, and it keeps every lag
 * and pairing. Slower than line.h, which knows neither. */
#pragma once

#include "tuner/table/line.h"
#include "tuner/table/network.h"

/* With VERDICT_FOUND the network's earliest starts are the table. The caller undoes what was added
 * to it. `line` is scratch space. */
enum verdict pairs_solve(const struct problem *problem, struct network *network, struct line *line,
			 struct meter *meter);

/* Whether the earliest starts break a pairing; if so, one of the two edges must be added. */
bool pairs_unpartnered(const struct problem *problem, const struct network *network,
		       struct edge either[2]);

/* Gives the line so many rounds of the jobs, within the network's windows. A job's name is its
 * number plus the count of jobs for each round before. */
void pairs_load_line(const struct problem *problem, const struct network *network, size_t rounds,
		     struct line *line);
