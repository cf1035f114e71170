/*
 * A window is the stretch of a system's life that one simulation covers.
 *
 * All lanes walk one list of releases, and each release names the lanes that it happens in. Lane n
 * shows the time from origin + n * stride. The stride is a multiple of the short periods, so their
 * releases serve every lane, while long and odd periods fall differently in each. A window thus
 * covers LANES times its length of the hyperperiod for little more than the price of one lane.
 *
 * Where the short periods have no common multiple to speak of, there is no stride. Each lane then
 * shifts the slow tasks by a random number of their phase_cycle(), which gives some other part of
 * the hyperperiod just as well.
 *
 * The cost of a window is counted in slots: entries of that list.
 */
#pragma once

#include "common/plan.h"
#include "common/random.h"

struct window {
	duration origin, stride;
	duration loose; /* the shortest period of a task that is shifted; 0 for none */
	/* Jobs count if released from `warmup` to `warmup + length`. Releases go on for `tail`
	 * more, or until those jobs have ended. */
	duration warmup, length, tail;
	double rate;    /* slots a nanosecond */
	unsigned lanes; /* the set in use */
};

/* A length that some periods divide. Strides are multiples of one. */
struct frame {
	duration length; /* 0 for no stride */
	double rate;     /* slots a nanosecond */
};

/* What the periods of a model allow. */
struct rhythm {
	duration hyperperiod; /* of the tasks that keep a phase; DURATION_MAX if too long */
	duration longest;     /* period */
	duration settling;    /* a generous length for a busy period */
	duration input;       /* the longest period of a task whose output the objective follows */
	double rate;          /* jobs a nanosecond */
	struct frame frames[8]; /* ever longer and cheaper; one at least */
	size_t frame_count;
	duration loose; /* as in a window */
};

struct rhythm rhythm_of(const struct model *model);

static inline bool window_shifts(const struct window *window, const struct task *task)
{
	return window->loose && task->period >= window->loose && task_keeps_phase(task);
}

/* Moving a task by this gives the same steady state, only later. Its period always does; this is
 * the gcd of that and the others' hyperperiod, where it is cheap to find. With a plan, only the
 * tasks of the same CPU count. */
duration phase_cycle(const struct model *model, const struct plan *plan, size_t task);

/* From time 0 with idle CPUs, the same in all lanes. */
struct window window_from_start(const struct rhythm *rhythm, duration length);

/* A random sample of the steady state, of about that many slots. */
struct window window_sample(const struct rhythm *rhythm, double slots, struct random *random);

/* The slots that a sample needs to cover the hyperperiod once. */
double window_whole(const struct rhythm *rhythm);

/* The slots that a sample needs to be at least that long. */
double window_slots(const struct rhythm *rhythm, duration length);
