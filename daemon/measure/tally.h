/* All that is measured of one task. All zeroes is empty. */
#pragma once

#include "daemon/measure/job.h"
#include "daemon/measure/profile.h"
#include "daemon/measure/windows.h"

struct counts {
	uint64_t jobs;
	uint64_t misses;
	uint64_t stall_misses; /* those of them in the wake of a stall */
	uint64_t overruns;     /* jobs that ended after the next release */
	uint64_t skipped;      /* releases dropped for that */
	uint64_t over_budget;
	uint64_t lost; /* jobs with no record, or no execution time */
	uint64_t demotions;
};

struct tally {
	/* Raw: stalls and all. */
	struct counts counts;
	struct histogram response, exec, latency;
	duration last_release;

	/* Without the jobs that a stall touched. */
	struct profile profile;
	struct windows responses;
	struct histogram *suspended, *jitter; /* once there is any */
};

/* True if the job shows that the task's execution times have drifted. */
bool tally_add(struct tally *tally, const struct job *job, const struct task *task,
	       const struct model *model);

/* Writes the profile, budget and release jitter into the task, once enough has been measured. */
void tally_describe(const struct tally *tally, struct task *task, duration declared_jitter,
		    const struct tuning *tuning);

/* Forgets the execution times, and keeps the raw figures. */
void tally_forget_profile(struct tally *tally);

/* Forgets everything but the baseline for drift, and frees the memory. */
void tally_reset(struct tally *tally);

static inline bool job_missed(const struct job *job, const struct task *task)
{
	return task_deadline(task) && job->end - job->release > task_deadline(task);
}
