#include <math.h>

#include "daemon/loop/internal.h"
#include "daemon/tasks/objective.h"

static struct record measured(const struct loop *loop)
{
	const struct system *system = loop->system;
	bool whole;
	double objective = objective_value(system, &whole);

	return (struct record){ system->jobs - loop->trial.jobs,
				system->own_misses - loop->trial.misses, whole ? objective : NAN };
}

void trial_close(struct loop *loop)
{
	struct trial *trial = &loop->trial;

	trial->old = measured(loop);
	/* Most of those windows were measured on other tasks, or other times. */
	if (trial->drifts != loop->system->drifts || trial->shape != loop->system->shape)
		trial->old.objective = NAN;
}

void trial_open(struct loop *loop, bool on_probation, double predicted)
{
	struct system *system = loop->system;

	loop->store.on_probation = on_probation && system->model->tuning.probation;
	loop->trial = (struct trial){
		.began = loop->store.on_probation ? clock_now() : 0,
		.old = loop->trial.old,
		.predicted = predicted,
		.shape = system->shape,
		.drifts = system->drifts,
		.jobs = system->jobs,
		.misses = system->own_misses,
	};
	objective_restart(system);
}

static void confirm(struct loop *loop, const struct record *record, const char *reason)
{
	struct view view = view_new(loop->system->model, loop->system->plan);
	json_t *entry = history_entry("probation", OUTCOME_CONFIRMED, reason, loop->system->plans,
				      view.analysis->feasible);

	if (!isnan(record->objective))
		json_object_set_new(entry, "measured_objective", json_real(record->objective));
	history_add(loop->store.history, entry);
	json_decref(entry);
	view_clear(&view);
	loop->store.on_probation = false;
	trigger_rest(&loop->trigger, false, clock_now());
	loop_save(loop);
}

void trial_advance(struct loop *loop, duration now)
{
	struct system *system = loop->system;
	struct trial *trial = &loop->trial;
	char reason[256];

	if (!trial->watching && system_settled(system)) {
		trial->watching = now;
		objective_restart(system);
	}
	if (!trial->began)
		return;

	bool over = trial->watching && now - trial->watching >= system->model->tuning.probation;
	struct record record = measured(loop);

	if (trial->drifts != system->drifts || trial->shape != system->shape)
		record.objective = NAN;
	if (probation_failed(&trial->old, &record, trial->predicted, over, reason,
			     sizeof(reason))) {
		trial->began = 0;
		trigger_rest(&loop->trigger, true, now);
		loop_put_first(loop, REQUEST_ROLLBACK, "probation", reason);
	} else if (over) {
		trial->began = 0;
		confirm(loop, &record, reason);
	}
}
