/*
 * The processes of one `mpirun takt tune`. Each runs the whole search on islands of its own, and
 * they meet in the calls below, which only the main thread may make. A process that has not joined
 * is the only rank, so no caller needs to ask. The machines must be of one architecture.
 *
 * A clock can send ranks different ways through a search. So a call names its subject, and meets
 * only the ranks that name the same; none is ever left waiting for good.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/error.h"

/* Does nothing unless mpirun has started several. From then on only rank 0 has any output. */
int ranks_join(struct error *error);

/* Waits for the others. */
void ranks_leave(void);

size_t ranks_own(void);
size_t ranks_count(void);

struct parcel {
	void *bytes; /* aligned for any type */
	size_t size;
};

/* One allocation: release it with free(). */
struct parcels {
	size_t count, own;
	struct parcel each[]; /* by rank */
};

/* What each rank gives that is at the same subject just now. */
struct parcels *ranks_trade(const char *subject, const void *bytes, size_t size);

/* The lower is better, and the first number decides. Of equals, the lowest rank wins. */
struct merit {
	double first, second;
};

/* Waits for the ranks that still trade, and gives a copy of the best one's bytes. */
struct parcel ranks_choose(const char *subject, struct merit merit, const void *bytes, size_t size);

/* The same in place, for bytes of one size. */
void ranks_agree(const char *subject, struct merit merit, void *bytes, size_t size);

/* Waits for the ranks that still search, and gives the sum over all. */
uint64_t ranks_conclude(uint64_t evaluations);
