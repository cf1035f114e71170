/* The earliest and latest start of every job, under least distances between starts that can be
 * added and taken back. */
#pragma once

#include "tuner/table/problem.h"
#include "tuner/table/solution.h"

/* `to` starts at least `least` after `from`. */
struct edge {
	uint32_t from, to;
	duration least;
};

/* Lets every job end any time. */
#define LATE_ANY (DURATION_MAX / 4)

struct network {
	duration *earliest;
	duration *latest; /* for a lateness of 0 */
	duration late;    /* the lateness that is allowed; the owner sets it */
	bool forward;     /* while set, additions leave `latest` alone */
	uint64_t effort;  /* in steps; the owner takes them */
	struct network_state *state;
};

/* Each job has its own window, and any lateness is allowed. */
struct network *network_new(const struct problem *problem);
void network_free(struct network *network);

/* A lag between jobs that each have one slot. */
struct edge network_edge(const struct problem *problem, const struct lag *lag);

/* Adds the problem's lags for good; if jobs may be `split`, only those that still bind the starts.
 * VERDICT_IMPOSSIBLE if they contradict each other. */
enum verdict network_start(struct network *network, const struct problem *problem, bool split,
			   struct meter *meter);

/* False if some job can no longer start; the addition must then be undone. */
bool network_add(struct network *network, struct edge edge);

size_t network_mark(const struct network *network);
void network_undo(struct network *network, size_t mark);

/* The job with the least room. No table is less late than its earliest start less its latest. */
uint32_t network_tightest(const struct network *network);

static inline duration network_lateness(const struct network *network, uint32_t job)
{
	return network->earliest[job] - network->latest[job];
}
