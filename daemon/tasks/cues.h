/* A table as its dispatchers read it: the slots in the order of one round, each with the jobs that
 * must have ended before it. Pure. */
#pragma once

#include "common/plan.h"

/* A job, named by how long before some cue it is released. */
struct forerunner {
	size_t task;
	duration lag;
};

struct cue {
	duration at; /* within the round */
	duration length;
	duration lag; /* from its job's release */
	size_t task;
	bool first, last; /* of its job's slots */
	/* For a first slot: its job's predecessors, and the last user of each of its locks. */
	size_t first_forerunner, forerunner_count;
};

struct cues {
	struct cue *list; /* by CPU, then by time */
	size_t count;
	struct forerunner *forerunners;
	size_t forerunner_count;
};

/* The plan's table has passed the checker. */
struct cues cues_new(const struct model *model, const struct plan *plan);
void cues_clear(struct cues *cues);
