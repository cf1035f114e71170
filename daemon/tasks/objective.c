#include "daemon/tasks/objective.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"

/* Long enough to hold the pattern that slower tasks cause, and short enough that most hold no
 * stall. */
#define WINDOW_MIN (200 * MILLISECOND)
#define WINDOW_JOBS 10

static duration window_length(const struct task *task)
{
	return duration_max(WINDOW_MIN, WINDOW_JOBS * task->period);
}

/* Freshness or consistency at one start of the consumer; negative if an input has no end yet. */
static duration judge_inputs(const struct system *system, const struct term *term, duration start)
{
	struct moments ages = { 0 };

	for (size_t i = 0; i < term->task_count; i++) {
		duration end =
			recent_end(&system->recent, system->runners[term->tasks[i]]->slot, start);

		if (!end)
			return -1;
		moments_add(&ages, start - end);
	}
	return llround(term->criterion == CRITERION_FRESHNESS ? ages.mean * (double)ages.count
							      : moments_stddev(&ages));
}

void objective_add(struct system *system, struct runner *runner, const struct job *job)
{
	const struct model *model = system->model;
	duration length = window_length(&model->tasks[runner->index]);

	if (job->stall)
		return;
	windows_add(&runner->tally.responses, job->end, length, job->end - job->release);
	for (size_t i = 0; i < model->term_count; i++) {
		const struct term *term = &model->terms[i];
		bool consumes =
			criterion_has_consumer(term->criterion) && term->consumer == runner->index;
		duration value = consumes ? judge_inputs(system, term, job->start) : -1;

		if (value >= 0)
			windows_add(&system->term_windows[i], job->end, length, value);
	}
}

struct sum {
	double value;
	bool any, whole;
};

static void add_part(struct sum *sum, double weight, const struct runner *runner,
		     const struct windows *windows, enum statistic statistic)
{
	double part = windows_median(windows, statistic);

	if (isnan(part)) {
		sum->whole &= !runner->thread.tid ||
			      (runner->splitter && !splitter_active(runner->splitter));
		return;
	}
	sum->value += weight * part;
	sum->any = true;
}

double objective_value(const struct system *system, bool *whole)
{
	static const enum statistic statistics[] = {
		[CRITERION_JITTER] = STATISTIC_STDDEV,
		[CRITERION_MEAN_RESPONSE] = STATISTIC_MEAN,
		[CRITERION_MAX_RESPONSE] = STATISTIC_MAX,
	};
	const struct model *model = system->model;
	struct runner *const *runners = system->runners;
	struct sum sum = { .whole = true };

	for (size_t i = 0; !model->term_count && i < model->task_count; i++)
		add_part(&sum, 1, runners[i], &runners[i]->tally.responses, STATISTIC_STDDEV);
	for (size_t i = 0; i < model->term_count; i++) {
		const struct term *term = &model->terms[i];

		if (criterion_has_consumer(term->criterion)) {
			add_part(&sum, term->weight, runners[term->consumer],
				 &system->term_windows[i], STATISTIC_MEAN);
			continue;
		}
		for (size_t k = 0; k < term->task_count; k++) {
			const struct runner *runner = runners[term->tasks[k]];

			add_part(&sum, term->weight, runner, &runner->tally.responses,
				 statistics[term->criterion]);
		}
	}
	*whole = sum.any && sum.whole;
	return sum.any ? sum.value : NAN;
}

void objective_restart(struct system *system)
{
	for (size_t i = 0; i < system->model->task_count; i++)
		memset(&system->runners[i]->tally.responses, 0, sizeof(struct windows));
	free(system->term_windows);
	system->term_windows = memory_new(system->model->term_count, sizeof(struct windows));
}
