/* Under a table no job affects another, so each is drawn by itself. It runs in its slots, each of
 * which begins with a wake-up on Linux; what they do not hold runs on after the last. */
#include "tuner/simulation/replay.h"

#include <math.h>

#include "common/slots.h"

enum {
	BATCHES = 8,
	STEPS_A_SLOT = 5,
};

#define STUDENT 2.365 /* the 97.5% quantile of t for so many batches */

struct replay {
	const struct model *model;
	const struct plan *plan;
	struct random random;
	/* Of one round's jobs. Those of a task are from first[task] to first[task + 1]. */
	duration *starts, *ends;
	size_t *first;
	struct task_record *batch; /* only the moments are used */
};

static duration wake_up(struct replay *replay)
{
	const struct platform *platform = &replay->model->platform;

	if (replay->model->scheduler == SCHEDULER_POSIX)
		return 0;
	return distribution_at(&platform->latency, random_unit(&replay->random));
}

static void play_job(struct replay *replay, const struct slot *slot, size_t count, size_t job)
{
	const struct model *model = replay->model;
	struct distribution times = task_times(&model->tasks[slot->task]);
	duration work = distribution_at(&times, random_unit(&replay->random));
	duration extra = model->scheduler == SCHEDULER_LINUX ? model->platform.switch_cost : 0;
	duration now = replay->starts[job] = slot->start + wake_up(replay);

	for (; --count && now + extra + work > slot->end; slot++) {
		work -= duration_max(slot->end - now - extra, 0);
		now = slot[1].start + wake_up(replay);
	}
	replay->ends[job] = now + extra + work;
}

static void play_round(struct replay *replay, struct task_record *records)
{
	const struct plan *plan = replay->plan;
	const struct slot *slots = plan_slots(plan);

	for (size_t at = 0, job = 0, count; at < plan->slot_count; at += count, job++) {
		size_t index = slots[at].task;
		const struct task *task = &replay->model->tasks[index];

		count = slots_of_job(plan, at);
		play_job(replay, &slots[at], count, job);

		duration release = duration_add(plan->tasks[index].offset,
						duration_multiply(task->period, slots[at].job));
		duration response = duration_max(replay->ends[job] - release, 0);

		histogram_add(&records[index].responses, response);
		moments_add(&replay->batch[index].responses.moments, response);
		records[index].misses += response > task_deadline(task);
	}
}

/* The time since the task's latest end. This round stands in for the one before it. */
static double age_of(const struct replay *replay, size_t task, duration time)
{
	size_t low = replay->first[task], high = replay->first[task + 1];

	if (low == high)
		return 0;
	time = replay->ends[low] + duration_modulo(time - replay->ends[low], replay->plan->length);
	while (high - low > 1) {
		size_t middle = (low + high) / 2;

		if (replay->ends[middle] <= time)
			low = middle;
		else
			high = middle;
	}
	return (double)(time - replay->ends[low]);
}

static void add_flow(const struct replay *replay, const struct term *term, struct mean *flow)
{
	for (size_t job = replay->first[term->consumer]; job < replay->first[term->consumer + 1];
	     job++) {
		double count = (double)term->task_count, sum = 0, squares = 0;

		for (size_t i = 0; i < term->task_count; i++) {
			double age = age_of(replay, term->tasks[i], replay->starts[job]);

			sum += age;
			squares += age * age;
		}
		flow->count++;
		flow->sum += term->criterion == CRITERION_FRESHNESS
				     ? sum
				     : sqrt(fmax(squares - sum * sum / count, 0) / count);
	}
}

/* Gives the batch's own objective, and adds to the records and flows of the whole. */
static double play_batch(struct replay *replay, uint64_t rounds, struct task_record *records,
			 struct mean *flows)
{
	const struct model *model = replay->model;
	struct mean *own = memory_new(model->term_count, sizeof(*own));

	for (size_t i = 0; i < model->task_count; i++)
		replay->batch[i].responses.moments = (struct moments){ 0 };
	while (rounds--) {
		play_round(replay, records);
		for (size_t i = 0; i < model->term_count; i++)
			if (criterion_has_consumer(model->terms[i].criterion))
				add_flow(replay, &model->terms[i], &own[i]);
	}

	double objective = objective_of_records(model, replay->batch, own);

	for (size_t i = 0; i < model->term_count; i++) {
		flows[i].sum += own[i].sum;
		flows[i].count += own[i].count;
	}
	free(own);
	return objective;
}

void replay_run(const struct model *model, const struct plan *plan, uint64_t seed, uint64_t steps,
		struct estimate *estimate)
{
	struct replay replay = {
		.model = model,
		.plan = plan,
		.random = { seed },
		.starts = memory_new(plan->slot_count, sizeof(duration)),
		.ends = memory_new(plan->slot_count, sizeof(duration)),
		.first = memory_new(plan->count + 1, sizeof(size_t)),
		.batch = memory_new(plan->count, sizeof(struct task_record)),
	};
	struct mean *flows = memory_new(model->term_count, sizeof(*flows));
	uint64_t rounds = steps / BATCHES / STEPS_A_SLOT / plan->slot_count + 1;
	double mean = 0, squares = 0;

	for (size_t at = 0; at < plan->slot_count; at += slots_of_job(plan, at))
		replay.first[plan_slots(plan)[at].task + 1]++;
	for (size_t i = 0; i < plan->count; i++)
		replay.first[i + 1] += replay.first[i];
	for (int batch = 1; batch <= BATCHES; batch++) {
		double objective = play_batch(&replay, rounds, estimate->records, flows);
		double gap = objective - mean;

		mean += gap / batch;
		squares += gap * (objective - mean);
	}
	estimate->objective = objective_of_records(model, estimate->records, flows);
	estimate->interval = STUDENT * sqrt(squares / (BATCHES - 1) / BATCHES);
	estimate->simulated = duration_multiply(plan->length, (int64_t)(BATCHES * rounds));
	free(flows);
	free(replay.starts);
	free(replay.ends);
	free(replay.first);
	free(replay.batch);
}
