/*
 * Decides whether independent jobs fit on one CPU, without preemption, each between its release and
 * its deadline. Time runs in a line here: nothing repeats. Exact, and it inserts idle time where
 * that is needed.
 */
#pragma once

#include "tuner/table/solution.h"

struct line_job {
	duration release, cost, deadline;
	size_t name; /* the caller's */
};

struct line;

struct line *line_new(void);
void line_free(struct line *line);

/* Replaces the jobs, and takes over the array, which has one at least. */
void line_load(struct line *line, struct line_job *jobs, size_t count);

/* With `late` added to every deadline. */
enum verdict line_solve(struct line *line, duration late, struct meter *meter);

/* After VERDICT_FOUND: the name of the job at that position. */
size_t line_job_at(const struct line *line, size_t position);
