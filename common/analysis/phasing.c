#include "common/analysis/phasing.h"

#include "common/memory.h"

/* Takes in each task that leaves the hyperperiod short enough. */
static void choose_phased(struct phasing *phasing, const bool *constrained)
{
	const struct model *model = phasing->model;
	int64_t jobs = 0;

	phasing->hyperperiod = 1;
	for (size_t turn = 0; turn < 2 * model->task_count; turn++) {
		size_t i = turn % model->task_count;

		if (!task_keeps_phase(&model->tasks[i]) || constrained[i] != (turn == i))
			continue;

		duration length = duration_lcm(phasing->hyperperiod, model->tasks[i].period);
		int64_t more = duration_add(duration_multiply(jobs, length / phasing->hyperperiod),
					    length / model->tasks[i].period);

		if (length > PHASING_HORIZON || more > PHASING_JOBS_MAX) {
			phasing->unphased++;
			continue;
		}
		phasing->hyperperiod = length;
		phasing->tasks[i].jobs = 1;
		jobs = more;
	}
	phasing->arrival_count = (size_t)jobs;
}

struct phasing *phasing_new(const struct model *model, struct level_analyser *levels,
			    const bool *constrained)
{
	struct phasing *phasing = memory_new(1, sizeof(*phasing));

	*phasing = (struct phasing){
		.model = model,
		.levels = levels,
		.threads = level_threads(levels),
		.tasks = memory_new(model->task_count, sizeof(struct phased_task)),
		.sporadic = memory_new(model->task_count + model->platform.foreign_count + 1,
				       sizeof(struct source)),
		.periodic = memory_new(model->task_count, sizeof(size_t)),
	};
	choose_phased(phasing, constrained);
	phasing->arrivals = memory_new(phasing->arrival_count, sizeof(struct arrival));
	phasing->near = memory_new(phasing->arrival_count, sizeof(struct arrival));
	for (size_t i = 0; i < model->task_count; i++) {
		struct phased_task *task = &phasing->tasks[i];

		task->jobs *= (size_t)(phasing->hyperperiod / model->tasks[i].period);
		if (constrained[i])
			task->timings = memory_new(task->jobs + 1, sizeof(struct timing));
	}
	return phasing;
}

void phasing_free(struct phasing *phasing)
{
	if (!phasing)
		return;
	for (size_t i = 0; i < phasing->model->task_count; i++)
		free(phasing->tasks[i].timings);
	free(phasing->tasks);
	free(phasing->arrivals);
	free(phasing->near);
	free(phasing->sporadic);
	free(phasing->periodic);
	free(phasing);
}

static int by_time(const void *a, const void *b)
{
	const struct arrival *left = a, *right = b;

	if (left->time != right->time)
		return left->time < right->time ? -1 : 1;
	return (left->task > right->task) - (left->task < right->task);
}

/* Nothing may rest on the work of another process, which may have died, nor on that of a task that
 * starts late or may skip a release. */
static bool surely_runs(const struct task *task, duration offset, duration bound)
{
	return task->work.kind != WORK_COMMAND && task->work.kind != WORK_ADOPT &&
	       offset < task->period && (bound <= task->period || !task_skips(task));
}

size_t phasing_begin(struct phasing *phasing, const struct plan *plan,
		     const struct analysis *analysis)
{
	const struct model *model = phasing->model;
	struct arrival *arrival = phasing->arrivals;

	phasing->plan = plan;
	phasing->analysis = analysis;
	phasing->effort = PHASING_EFFORT;
	for (size_t i = 0; i < model->task_count; i++) {
		const struct source *source = &phasing->threads[i];
		struct phased_task *task = &phasing->tasks[i];
		duration offset = plan->tasks[i].offset;

		task->phase = offset % source->period;
		task->least_cost = duration_min(task_least_cost(&model->tasks[i], &model->tuning),
						source->cost);
		task->blind_bound = analysis->bounds[i];
		task->sure = task->jobs && surely_runs(&model->tasks[i], offset, task->blind_bound);

		duration time = (offset + source->jitter) % source->period;

		for (size_t n = 0; n < task->jobs; n++, time += source->period)
			*arrival++ = (struct arrival){ time, i };
	}
	qsort(phasing->arrivals, phasing->arrival_count, sizeof(*arrival), by_time);
	return phasing->unphased;
}

duration phasing_bound(struct phasing *phasing, size_t task, bool timings)
{
	struct phased_task *own = &phasing->tasks[task];
	duration bound = own->blind_bound;
	struct timing blind = { 0, bound == BOUND_NONE ? bound : bound - own->least_cost,
				own->least_cost, bound };

	for (size_t n = 0; timings && (n < own->jobs || !n); n++)
		own->timings[n] = blind;
	if (timings && own->jobs)
		phasing_earliest(phasing, task);
	return bound == BOUND_NONE ? bound : phasing_latest(phasing, task, timings);
}
