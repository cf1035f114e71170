/* The plans that a search may reach from the one that it starts with. Immutable once made. */
#pragma once

#include "common/plan.h"
#include "tuner/simulation/window.h"

struct space {
	const struct model *model; /* borrowed, like `start` */
	const struct plan *start;
	const struct model *simulated; /* the model, or a cheaper likeness of it (scales.h) */
	struct rhythm rhythm;          /* of that */
	duration reach;                /* the shortest window that shows what a move does */
	bool phased;                   /* feasibility hangs on the offsets */
	duration resolution;
	/* For each task: offsets that differ by this give the same schedule, only later. 0 where
	 * the offset is fixed or makes no difference. */
	duration *offset_cycle;
	/* The tasks whose offset may change, and those whose priority or policy may. */
	size_t *shiftable, *rankable;
	size_t shiftable_count, rankable_count;
	/* The tasks of a team (model_teams) form a ring, and change their CPU together. */
	size_t *fellow;
	bool *moves;     /* for each task: whether its team may */
	size_t *movable; /* one task of each such team */
	size_t movable_count;
	int *cpus; /* the model's */
	size_t cpu_count;
	double shift_share;               /* of the moves that should go to offsets */
	struct distribution shift_choice; /* of indices into `shiftable` */
};

/* The models' tasks must be timed and their objective written out. */
struct space *space_new(const struct model *model, const struct model *simulated,
			const struct plan *start, bool phased);
void space_free(struct space *space);

/* The longest period of a task that the objective names. */
duration longest_counted(const struct model *model);

static inline bool space_fixes(const struct space *space, size_t task, enum part part)
{
	return space->model->tasks[task].fixed & part;
}

/* Whether the task must keep its CPU. One that is outside `cpus` was put there on purpose. */
static inline bool space_ties(const struct space *space, size_t task)
{
	return space_fixes(space, task, PART_CPU) ||
	       !CPU_ISSET(space->start->tasks[task].cpu, &space->model->cpus);
}

/* Loops over the team of a task. */
/* NOLINTBEGIN(bugprone-macro-parentheses): it declares `member` */
#define SPACE_TEAM(space, task, member)                  \
	for (size_t member = (task); member != SIZE_MAX; \
	     member = (space)->fellow[member] == (task) ? SIZE_MAX : (space)->fellow[member])
/* NOLINTEND(bugprone-macro-parentheses) */

static inline bool space_in_band(const struct space *space, int priority)
{
	return priority >= space->model->priority_low && priority <= space->model->priority_high;
}

/* The permitted offset that is equivalent to `time`, or the next below it. */
duration space_offset(const struct space *space, size_t task, duration time);
