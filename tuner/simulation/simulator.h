/*
 * Simulates a plan on all its CPUs, in all lanes at once: start it, give it the releases of a feed
 * in any number of portions, finish it, and read the results. One thread at a time may use it.
 * docs/tuner.md describes the scheduler that it follows.
 */
#pragma once

#include "common/plan.h"
#include "tuner/simulation/feed.h"

/* The instructions that the simulator runs on. All give the same results, bit for bit. */
enum vector_unit {
	VECTOR_PORTABLE,
	VECTOR_AVX2,
	VECTOR_AVX512,
};

/* The widest that this processor has; it has the narrower ones too. */
enum vector_unit vector_unit_best(void);

/* What is known of a task's jobs beyond their moments. */
struct task_record {
	struct histogram responses;
	uint64_t misses;  /* jobs that ended after their deadline */
	uint64_t skipped; /* releases that became no job, because earlier ones had not ended */
};

/* A time for which a job had its CPU. Slices of a CPU come in order, and may adjoin. */
struct slice {
	size_t task;
	duration release; /* nominal, of the job */
	duration start, end;
	bool last; /* the job ends with it */
};

/* Each part may be NULL. */
struct observer {
	struct task_record *records;                             /* one for each task, added to */
	void (*slice)(void *context, const struct slice *slice); /* for the first lane */
	void *context;
};

struct simulator;

/* Borrows the model, whose tasks must be timed and whose objective written out. */
struct simulator *simulator_new(const struct model *model, enum vector_unit unit);
void simulator_free(struct simulator *simulator);

/* Abandons any run. Borrows the scenario and what the observer, which may be NULL, points to. The
 * plan's offsets are not read: they are in the releases. */
void simulator_start(struct simulator *simulator, const struct scenario *scenario,
		     const struct plan *plan, const struct observer *observer);

/* False once later releases cannot matter. */
bool simulator_run(struct simulator *simulator, const struct release *releases, size_t count);

/* What became of one release, over its lanes. */
struct tally {
	double count;        /* of the responses; 0 outside the part of the window that counts */
	double sum, squares; /* of the responses less tally_pivot() */
	double end;          /* the latest */
};

/* Near the task's shortest response, so that the squares lose few digits. */
static inline double tally_pivot(const struct scenario *scenario, size_t task)
{
	return scenario->times[task].rows->lane[0];
}

/* Runs the releases and then on to `until`, which may be INFINITY, and says whether any work is
 * left. Unless `tallies` is NULL, each job goes into its own tally when it ends, and not into the
 * objective. */
bool simulator_tally(struct simulator *simulator, const struct release *releases,
		     struct tally *tallies, size_t count, double until);

/* Lets the jobs that are left run to their ends. */
void simulator_finish(struct simulator *simulator);

/* The objective over the jobs that have ended so far, in nanoseconds. Where a term has a consumer,
 * it means something only after simulator_finish(). */
double simulator_objective(struct simulator *simulator);

/* After simulator_finish(): adds the run's moments to the observer's records, and for each term
 * that has a consumer, the criterion at its starts to that term's entry of `flows`. */
struct mean {
	double sum, count;
};

void simulator_collect(struct simulator *simulator, struct mean *flows);

/* The objective of what simulator_collect() has gathered. */
double objective_of_records(const struct model *model, const struct task_record *records,
			    const struct mean *flows);

/* The work done since simulator_new(), in steps of roughly equal time. */
uint64_t simulator_steps(const struct simulator *simulator);
