#include "daemon/loop/store.h"

#include <inttypes.h>
#include <string.h>

#include "common/file/file.h"
#include "common/memory.h"
#include "common/slots.h"
#include "daemon/log.h"
#include "daemon/state.h"

#define STORE_NAME "state.json"
#define STORE_FORMAT 1

/*
 * The state holds the file as the daemon understood it, not a hash of its text. Both sides are
 * written out afresh and compared, so neither a comment nor a later takt's way of writing counts
 * as a change.
 */
static bool same_file(const char *stored, const struct revision *revision)
{
	struct model *model;
	struct plan *plan;
	struct error error;

	if (file_parse(STORE_NAME, stored, strlen(stored), &model, &plan, &error) < 0)
		return false;

	bool same = file_same(model, plan, revision->declared, revision->declared_plan);

	model_free(model);
	free(plan);
	return same;
}

static void resume_task(struct revision *revision, size_t index, const struct task *saved,
			const struct assignment *assignment, bool planned)
{
	struct task *task = &revision->model->tasks[index];
	struct runner *runner = revision->runners[index];

	distribution_clear(&task->profile);
	task->profile = distribution_copy(&saved->profile);
	task->budget = saved->budget;
	profile_seed(&runner->tally.profile, &saved->profile);
	if (runner_adopts(runner)) {
		task->period = saved->period;
		task->sporadic = saved->sporadic;
		task->drifting = !saved->sporadic; /* until its phase is measured again */
	}
	if (planned && CPU_ISSET(assignment->cpu, &revision->model->cpus)) {
		revision->plan->tasks[index] = *assignment;
		runner->planned = true;
	}
}

static bool table_fits(const struct plan *plan, const struct model *model)
{
	struct error ignored;
	bool fits = plan->count == model->task_count;

	for (size_t i = 0; fits && i < plan->count; i++)
		fits = CPU_ISSET(plan->tasks[i].cpu, &model->cpus) &&
		       slots_can_hold(&model->tasks[i], &ignored);
	return fits;
}

static int resume(const char *snapshot, struct revision *revision, bool planned,
		  struct error *error)
{
	struct platform *platform = &revision->model->platform;
	struct model *saved;
	struct plan *plan;

	if (file_parse("its snapshot", snapshot, strlen(snapshot), &saved, &plan, error) < 0)
		return -EINVAL;
	for (size_t i = 0; i < revision->model->task_count; i++) {
		ssize_t found = model_find(saved, revision->model->tasks[i].name);

		if (found >= 0)
			resume_task(revision, i, &saved->tasks[found], &plan->tasks[found],
				    planned);
	}
	/* It is checked again before it runs. */
	if (planned)
		plan_drop_table(revision->plan);
	if (planned && table_fits(plan, revision->model))
		slots_take(&revision->plan, plan);
	platform->latency_budget = saved->platform.latency_budget;
	platform->switch_cost = saved->platform.switch_cost;
	model_free(saved);
	free(plan);
	return 0;
}

static void leave_alone(struct store *store, const struct error *error)
{
	log_warning("%s; it stays as it is, and the file's own plan runs", error->text);
	store->unread = true;
}

static void set_aside(struct store *store, const struct system *system, const char *reason)
{
	struct error error;

	if (state_set_aside(system->state_directory, STORE_NAME, reason, &error) < 0)
		leave_alone(store, &error);
}

bool store_load(struct store *store, struct system *system, struct revision *revision)
{
	json_t *state, *history, *previous;
	const char *file, *snapshot;
	int tuned, on_probation;
	json_int_t plans;
	struct error error;
	bool resumed = false;

	*store = (struct store){ .history = json_array() };
	if (state_read(system->state_directory, STORE_NAME, STORE_FORMAT, &state, &error) < 0)
		leave_alone(store, &error);
	if (!state)
		return false;
	if (json_unpack(state, "{s:s, s:s, s:I, s:b, s:b, s:o, s:o}", "file", &file, "snapshot",
			&snapshot, "plans", &plans, "tuned", &tuned, "on_probation", &on_probation,
			"previous", &previous, "history", &history) < 0 ||
	    json_array_extend(store->history, history) < 0) {
		set_aside(store, system, "a part of it is missing");
	} else if (!same_file(file, revision)) {
		log_info("the file has changed, so its own plan runs, and not the stored one");
	} else if (resume(snapshot, revision, tuned, &error) < 0) {
		set_aside(store, system, error.text);
	} else {
		system->plans = (unsigned)plans;
		store->tuned = tuned;
		store->previous = json_is_array(previous) ? json_incref(previous) : NULL;
		store->previous_table = json_incref(json_object_get(state, "previous_table"));
		store->tabled = json_is_true(json_object_get(state, "tabled"));
		store->on_probation = on_probation && store->previous;
		resumed = true;
	}
	json_decref(state);
	return resumed;
}

int store_save(const struct store *store, const struct system *system, struct error *error)
{
	if (!system->state_directory)
		return 0;
	if (store->unread)
		return error_set(error, EIO,
				 "%s/" STORE_NAME
				 " was not read at the start; mend or remove it, and restart",
				 system->state_directory);

	char *file = file_format(system->declared, system->declared_plan, NULL);
	char *snapshot = file_format(system->model, system->plan, NULL);
	json_t *state = json_pack("{s:i, s:s, s:s, s:I, s:b, s:b, s:O?, s:O, s:O*, s:b}", "format",
				  STORE_FORMAT, "file", file, "snapshot", snapshot, "plans",
				  (json_int_t)system->plans, "tuned", store->tuned, "on_probation",
				  store->on_probation, "previous", store->previous, "history",
				  store->history, "previous_table", store->previous_table, "tabled",
				  store->tabled);

	free(file);
	free(snapshot);
	return state_write(system->state_directory, STORE_NAME, state, error);
}

void store_clear(struct store *store)
{
	json_decref(store->history);
	json_decref(store->previous);
	json_decref(store->previous_table);
	*store = (struct store){ 0 };
}
