#include "daemon/loop/trigger.h"

#define PAUSE_MIN SECOND
#define PAUSE_MAX (300 * SECOND)
/* Changes come in company; the first one waits for the others. */
#define GATHERING (500 * MILLISECOND)
#define MEASURED_MIN (500 * MILLISECOND)

static size_t count_timed(const struct system *system)
{
	size_t timed = 0;

	for (size_t i = 0; i < system->model->task_count; i++)
		timed += task_timed(&system->model->tasks[i]);
	return timed;
}

static void digest_add(uint64_t *digest, int64_t value)
{
	*digest = (*digest ^ (uint64_t)value) * UINT64_C(0x100000001b3);
}

uint64_t trigger_inputs(const struct system *system)
{
	const struct platform *platform = &system->model->platform;
	uint64_t digest = system->plans;

	digest_add(&digest, platform->latency_budget);
	digest_add(&digest, platform->switch_cost);
	digest_add(&digest, platform->rt_runtime);
	for (size_t i = 0; i < platform->foreign_count; i++)
		digest_add(&digest, platform->foreign[i].busy);
	for (size_t i = 0; i < system->model->task_count; i++) {
		const struct task *task = &system->model->tasks[i];

		digest_add(&digest, task_cost(task));
		digest_add(&digest, task_least_cost(task, &system->model->tuning));
		digest_add(&digest, system->plan->tasks[i].offset);
		digest_add(&digest, task->period);
		digest_add(&digest, task->release_jitter);
		digest_add(&digest, system->plan->tasks[i].priority);
		digest_add(&digest, system->plan->tasks[i].cpu);
	}
	return digest;
}

static bool proof_lost(struct trigger *trigger, const struct system *system)
{
	uint64_t inputs = trigger_inputs(system);
	bool had = trigger->feasible;

	if (inputs == trigger->inputs)
		return false;

	struct view view = view_new(system->model, system->plan);

	trigger->inputs = inputs;
	trigger->feasible = view.analysis->feasible;
	view_clear(&view);
	return had && !trigger->feasible;
}

const char *trigger_check(struct trigger *trigger, const struct system *system, duration now)
{
	const struct tuning *tuning = &system->model->tuning;
	size_t timed = count_timed(system);
	const char *cause = NULL;
	duration wait = GATHERING;

	if (!tuning->automatic || !timed || now - system->epoch < tuning->warmup)
		return NULL;
	if (!trigger->tuned) {
		cause = "warmup";
		wait = 0;
	} else if (timed > trigger->timed) {
		cause = "new_task";
		wait = tuning->warmup;
	} else if (system->drifts != trigger->drifts || proof_lost(trigger, system)) {
		cause = "drift";
	}
	trigger->timed = timed < trigger->timed ? timed : trigger->timed;
	if (cause && !trigger->pending) {
		trigger->pending = cause;
		trigger->not_before = duration_max(trigger->not_before, now + wait);
	}
	return now >= trigger->not_before ? trigger->pending : NULL;
}

void trigger_settle(struct trigger *trigger, const struct system *system, bool feasible)
{
	trigger->tuned = true;
	trigger->drifts = system->drifts;
	trigger->timed = count_timed(system);
	trigger->feasible = feasible;
	trigger->inputs = 0;
	trigger->pending = NULL;
}

void trigger_rest(struct trigger *trigger, bool setback, duration now)
{
	trigger->pause =
		setback ? duration_min(2 * duration_max(trigger->pause, PAUSE_MIN), PAUSE_MAX)
			: PAUSE_MIN;
	trigger->not_before = now + trigger->pause;
}

bool trigger_measured(const struct system *system, duration now)
{
	duration uptime = now - system->epoch;

	if (uptime >= duration_max(system->model->tuning.warmup, MEASURED_MIN))
		return true;
	for (size_t i = 0; i < system->model->task_count; i++)
		if (system->model->tasks[i].profile.kind == DISTRIBUTION_NONE)
			return false;
	return uptime >= MEASURED_MIN;
}
