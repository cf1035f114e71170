/* Infers how a thread is released from its wake-ups alone. Pure. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/duration.h"

enum {
	CADENCE_WAKES_MAX = 256
};

struct wake {
	duration time; /* when its timer was due, if it had one */
	duration idle; /* how long the thread had slept */
};

enum cadence_kind {
	CADENCE_UNKNOWN,
	CADENCE_EXACT,    /* on a grid of absolute timers */
	CADENCE_LOOSE,    /* periodic, on a clock of its own */
	CADENCE_SPORADIC, /* `period` is the least gap */
};

struct cadence {
	enum cadence_kind kind;
	duration period;
	duration span;   /* a wake-up this soon after a release belongs to that job */
	duration anchor; /* a recent release */
	bool steady;     /* exact, and the grid has not moved */
	bool suspends;   /* it sleeps inside its jobs */
	bool hasty;      /* it is released more often than `period`, which was declared */
};

/* From up to CADENCE_WAKES_MAX wake-ups, oldest first. */
struct cadence cadence_infer(const struct wake *wakes, size_t count);
