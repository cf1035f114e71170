/* The worst response of one task among given rivals. Private to the analysis; docs/analysis.md has
 * the formulas. */
#pragma once

#include "common/analysis/demand.h"

struct contest {
	struct source task;
	const struct source *rivals; /* first those above the task, then its peers */
	size_t above, peers;
	duration blocking; /* by less urgent tasks, once in a busy period; only with no quantum */
	duration quantum;  /* the most that a peer runs for each of the task's turns; 0: no limit */

	/* Optional head starts: instants that are known not to be too late. */
	duration above_idle; /* for when the rivals above first leave the CPU */
	duration first_end;  /* for the first job's end, with the peers counted in full */

	int64_t effort;    /* roughly how many times a rival may be looked at */
	int64_t *spent;    /* the looks taken are added to it; may be NULL */
	duration *scratch; /* room for two times a rival */
};

/* From the nominal release. DURATION_MAX where there is no bound, or it is above `limit`. */
duration response_bound(const struct contest *contest, duration limit);
