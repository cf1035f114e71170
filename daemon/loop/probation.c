#include "daemon/loop/probation.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "common/duration.h"

/* One or two misses among many jobs may be a stall that delayed no timer. */
#define MISSES_BEYOND_DOUBT 3
#define JOBS_A_DOUBTFUL_MISS 100
#define CLEARLY 1.25

static bool misses_more(const struct record *old, const struct record *fresh, bool over)
{
	double expected =
		old->jobs ? (double)old->misses * (double)fresh->jobs / (double)old->jobs : 0;

	if (old->misses && !over)
		return false;
	if (fresh->misses < MISSES_BEYOND_DOUBT &&
	    (!over || fresh->misses * JOBS_A_DOUBTFUL_MISS < fresh->jobs))
		return false;
	return (double)fresh->misses > CLEARLY * expected + 3 * sqrt(expected);
}

static struct duration_text brief(double objective)
{
	return duration_brief(duration_scale(1, objective));
}

bool probation_failed(const struct record *old, const struct record *fresh, double predicted,
		      bool over, char *reason, size_t size)
{
	if (misses_more(old, fresh, over)) {
		snprintf(reason, size,
			 "%" PRIu64 " of %" PRIu64
			 " jobs missed a deadline or a constraint, with no stall to blame",
			 fresh->misses, fresh->jobs);
		return true;
	}
	if (isnan(fresh->objective) || isnan(old->objective) || isnan(predicted)) {
		snprintf(reason, size,
			 "%" PRIu64 " of %" PRIu64
			 " jobs missed a deadline or a constraint, stalls aside",
			 fresh->misses, fresh->jobs);
		return false;
	}
	snprintf(reason, size, "the objective measures %s; it was %s, and %s was predicted",
		 brief(fresh->objective).text, brief(old->objective).text, brief(predicted).text);
	/* A plan may be chosen for its proof at a known cost, and one that ends misses has earned
	 * its place. */
	return over && fresh->objective > CLEARLY * fmax(old->objective, predicted) &&
	       fresh->misses >= old->misses;
}
