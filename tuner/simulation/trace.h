/*
 * A trace is the simulation of one plan in one scenario, kept so that a similar plan costs little.
 *
 * It is cut into blocks at the instants when no lane has any work. What happens in a block depends
 * on nothing before it, so a variant of the plan needs only the blocks that a moved task leaves or
 * enters, and those in which two tasks meet whose order has changed. The result is exact, but for
 * the part of a slice that an RR thread carries over a sleep under Linux.
 *
 * Only sums can be patched like that. With other criteria than jitter and mean response, every
 * variant is simulated in full, in a single stage.
 */
#pragma once

#include "tuner/simulation/simulator.h"

enum {
	TRACE_STAGES = 6
};

struct trace;

struct trace *trace_new(const struct model *model);
void trace_free(struct trace *trace);

/* Forgets the plan that is kept, and borrows the scenario. Gives the number of stages. They count
 * down to 0, which is the whole window; each of the others is a third of the next. */
int trace_reset(struct trace *trace, const struct scenario *scenario);

/* Begins a variant, and abandons any other. Borrows the plan. */
void trace_vary(struct trace *trace, const struct plan *plan);

/* The variant's objective up to the end of a stage. Each stage must be asked for, in turn. */
double trace_stage(struct trace *trace, int stage);

/* After stage 0: the variant becomes the plan that is kept. */
void trace_keep(struct trace *trace);

/* As simulator_steps(). */
uint64_t trace_steps(const struct trace *trace);
