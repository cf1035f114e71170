#include "daemon/measure/tally.h"

#include <string.h>

#include "common/memory.h"

/* Fewer jobs than this do not replace a profile that is already there. */
#define PROFILE_JOBS 16

static void add_if_any(struct histogram **histogram, duration time)
{
	if (!*histogram && time)
		*histogram = memory_new(1, sizeof(**histogram));
	if (*histogram) {
		profile_age(*histogram);
		histogram_add(*histogram, time);
	}
}

static void count(struct counts *counts, const struct job *job, const struct task *task)
{
	bool missed = job_missed(job, task);

	counts->jobs++;
	counts->misses += missed;
	counts->stall_misses += missed && job->stall;
	counts->overruns += job->overran;
	counts->skipped += (uint64_t)job->skipped;
	counts->over_budget +=
		task_cost(task) && job->exec + job->suspended > task_cost(task) && !job->merged;
	counts->lost += job->exec == EXEC_UNKNOWN;
}

bool tally_add(struct tally *tally, const struct job *job, const struct task *task,
	       const struct model *model)
{
	const struct tuning *tuning = &model->tuning;
	bool strict = tuning->quantile >= 1;
	duration exec = job->exec;

	count(&tally->counts, job, task);
	tally->last_release = job->release;
	histogram_add(&tally->response, job->end - job->release);
	histogram_add(&tally->latency, job->start - job->release);
	if (strict || !job->stall) {
		add_if_any(&tally->suspended, job->suspended);
		add_if_any(&tally->jitter, job->jitter);
	}
	/* Merged jobs tell only that one of them took their mean at least. */
	if (job->merged && task->period) {
		exec /= (job->end - job->release) / task->period + 1;
		if (exec <= histogram_quantile(&tally->profile.times, 0.5))
			return false;
	}
	if (exec == EXEC_UNKNOWN)
		return false;
	histogram_add(&tally->exec, exec);
	/* Stalls hit long jobs most, so leaving all of these out would shorten the budget. A stall
	 * shows only from the next timer on, which is a tick away at most. */
	if (job->stall_inside && !strict) {
		exec -= job->stall + model->platform.tick;
		if (exec <= histogram_quantile(&tally->profile.times, 0.5))
			return false;
	}
	return profile_add(&tally->profile, job->end, exec, tuning->drift);
}

void tally_describe(const struct tally *tally, struct task *task, duration declared_jitter,
		    const struct tuning *tuning)
{
	const struct histogram *times = &tally->profile.times;

	if (times->moments.count < (task->profile.kind == DISTRIBUTION_NONE ? 1 : PROFILE_JOBS) &&
	    times->moments.max <= task_cost(task))
		return;

	duration longest = duration_max(histogram_quantile(times, tuning->quantile), 1);
	/* A sleep inside a job counts as if the CPU were held: the one simple rule that is safe. */
	duration asleep =
		tally->suspended ? histogram_quantile(tally->suspended, tuning->quantile) : 0;

	task->budget = profile_budget(task->budget, longest + asleep, tuning);
	distribution_clear(&task->profile);
	task->profile = distribution_from_histogram(times, task->budget);
	if (tally->jitter) {
		duration jitter = histogram_quantile(tally->jitter, tuning->quantile);

		task->release_jitter = duration_max(
			declared_jitter, profile_budget(task->release_jitter, jitter, tuning));
	}
}

void tally_forget_profile(struct tally *tally)
{
	memset(&tally->profile, 0, sizeof(tally->profile));
	free(tally->suspended);
	free(tally->jitter);
	tally->suspended = tally->jitter = NULL;
}

void tally_reset(struct tally *tally)
{
	struct histogram baseline = tally->profile.baseline;

	tally_forget_profile(tally);
	memset(tally, 0, sizeof(*tally));
	tally->profile.baseline = baseline;
}
