#include <math.h>

#include "common/memory.h"
#include "common/result.h"
#include "daemon/log.h"
#include "daemon/loop/internal.h"

#define REFRESH_INTERVAL (500 * MILLISECOND)
#define SAVE_INTERVAL (600 * SECOND)
#define QUEUE_MAX 64

struct loop *loop_new(struct system *system, struct store store, const char *path,
		      const char *tuner)
{
	struct loop *loop = memory_new(1, sizeof(*loop));

	*loop = (struct loop){
		.system = system, .store = store, .path = path, .tuner = tuner, .saved = clock_now()
	};
	if (store.tuned)
		trigger_settle(&loop->trigger, system, true);
	mode_explain(loop, mode_wants_table(loop) ? "no table has been found yet" : "");
	if (store.tuned && mode_wants_table(loop) && !system->plan->slot_count)
		mode_solve_again(loop, "warmup", 0);
	loop->trial.old.objective = NAN;
	trial_open(loop, store.on_probation, NAN);
	return loop;
}

void loop_save(struct loop *loop)
{
	struct error error;
	bool failed = store_save(&loop->store, loop->system, &error) < 0;

	if (failed && !loop->save_failed)
		log_warning("the state is not saved, and the tasks run on: %s", error.text);
	loop->save_failed = failed;
	loop->saved = clock_now();
}

static void order_free(struct order *order)
{
	search_cancel(order->search);
	changeover_abandon(order->changeover);
	revision_free(order->revision);
	view_clear(&order->view);
	json_decref(order->request.tasks);
	json_decref(order->request.table);
	json_decref(order->risks);
	free(order->plan);
	free(order);
}

static json_t *list_tasks(const struct model *model, const struct plan *plan,
			  const struct view *view)
{
	json_t *tasks = json_array();

	for (size_t i = 0, timed = 0; i < model->task_count; i++) {
		duration bound =
			task_timed(&model->tasks[i]) ? view->analysis->bounds[timed++] : BOUND_NONE;

		json_array_append_new(tasks, result_task(&model->tasks[i], &plan->tasks[i], bound));
	}
	return tasks;
}

static void conclude(struct loop *loop, struct order *order, enum outcome outcome,
		     const char *reason, json_t *changes, const struct plan *plan)
{
	const struct system *system = loop->system;
	const struct plan *shown = plan ? plan : system->plan;
	struct view view = view_new(system->model, shown);
	json_t *entry = history_entry(order->trigger, outcome, reason, system->plans,
				      view.analysis->feasible);

	if (changes)
		json_object_set_new(entry, "changes", changes);
	if (json_array_size(order->risks) && outcome != OUTCOME_FAILED)
		json_object_set(entry, "at_risk", order->risks);
	if (!isnan(order->forecast.after)) {
		bool stays = outcome == OUTCOME_KEPT;

		json_object_set_new(entry, "start_objective", json_real(order->forecast.before));
		json_object_set_new(
			entry, "objective",
			json_real(stays ? order->forecast.before : order->forecast.after));
	}
	if (order == loop->current && !order->request.dry_run) {
		history_add(loop->store.history, entry);
		loop_save(loop);
	}
	if (order->request.done) {
		json_t *answer = json_copy(entry);

		json_object_set_new(answer, "tasks", list_tasks(system->model, shown, &view));
		if (shown->slot_count)
			json_object_set_new(answer, "table", result_table(system->model, shown));
		order->request.done(answer, order->request.context);
		json_decref(answer);
	}
	json_decref(entry);
	view_clear(&view);
	order_free(order);
}

void loop_finish(struct loop *loop, enum outcome outcome, const char *reason, json_t *changes,
		 const struct plan *plan)
{
	conclude(loop, loop->current, outcome, reason, changes, plan);
	loop->current = NULL;
}

void loop_free(struct loop *loop)
{
	if (!loop)
		return;
	if (loop->current) {
		loop->current->next = loop->queue;
		loop->queue = loop->current;
		loop->current = NULL;
	}
	for (struct order *order; (order = loop->queue);) {
		loop->queue = order->next;
		conclude(loop, order, OUTCOME_FAILED, "the daemon is stopping", NULL, NULL);
	}
	system_refresh(loop->system);
	loop_save(loop);
	store_clear(&loop->store);
	free(loop);
}

static struct order *order_new(const struct request *request, const char *trigger)
{
	struct order *order = memory_new(1, sizeof(*order));

	order->request = *request;
	json_incref(order->request.tasks);
	json_incref(order->request.table);
	order->trigger = trigger;
	order->forecast = (struct forecast){ NAN, NAN, NAN };
	return order;
}

void loop_put_first(struct loop *loop, enum request_kind kind, const char *trigger,
		    const char *reason)
{
	struct order *order = order_new(&(struct request){ .kind = kind }, trigger);

	snprintf(order->verdict.reason, sizeof(order->verdict.reason), "%s", reason);
	order->unasked = true;
	order->next = loop->queue;
	loop->queue = order;
}

/* A tuning waits for measurements, and for the verdict on the last plan, but not for a long slew.
 */
static bool may_begin(const struct loop *loop, const struct order *order, duration now)
{
	const struct trial *trial = &loop->trial;

	if (order->request.kind != REQUEST_TUNE)
		return true;
	if (trial->began && !order->request.dry_run &&
	    now - trial->began < 2 * loop->system->model->tuning.probation)
		return false;
	return trigger_measured(loop->system, now);
}

static void begin_next(struct loop *loop, duration now)
{
	for (struct order **link = &loop->queue; *link && !loop->current;) {
		if (!may_begin(loop, *link, now)) {
			link = &(*link)->next;
			continue;
		}
		loop->current = *link;
		*link = loop->current->next;
		system_refresh(loop->system);
		request_begin(loop);
	}
}

void loop_submit(struct loop *loop, const struct request *request)
{
	static const char *const triggers[] = { "tune", "apply", "rollback", "reload" };
	struct order *order = order_new(request, triggers[request->kind]), **last = &loop->queue;
	size_t waiting = 0;

	for (; *last; last = &(*last)->next)
		waiting++;
	if (waiting >= QUEUE_MAX) {
		conclude(loop, order, OUTCOME_REFUSED, "too many requests are waiting", NULL, NULL);
		return;
	}
	*last = order;
	/* The operator does not wait for a search that nobody asked for; its cause stays pending.
	 */
	if (loop->current && loop->current->unasked && loop->current->search) {
		order_free(loop->current);
		loop->current = NULL;
	}
	begin_next(loop, clock_now());
}

bool loop_at_rest(const struct loop *loop)
{
	return !loop->current || !(loop->current->changeover || loop->current->revision);
}

void loop_refresh(struct loop *loop)
{
	if (!loop->current)
		system_refresh(loop->system);
}

void loop_advance(struct loop *loop)
{
	duration now = clock_now();

	if (loop->current)
		request_advance(loop);
	if (loop_at_rest(loop))
		mode_advance(loop);
	if (loop->current)
		return;
	/* A table's probation begins when it takes over. */
	if (!loop->system->plan->slot_count || loop->mode.in_force)
		trial_advance(loop, now);
	if (now - loop->refreshed >= REFRESH_INTERVAL) {
		loop->refreshed = now;
		system_refresh(loop->system);

		const char *cause = trigger_check(&loop->trigger, loop->system, now);

		if (cause && !loop->queue && !loop->trial.began)
			loop_put_first(loop, REQUEST_TUNE, cause, "");
	}
	if (now - loop->saved >= SAVE_INTERVAL)
		loop_save(loop);
	begin_next(loop, now);
}

const char *loop_state(const struct loop *loop)
{
	const struct system *system = loop->system;

	if (loop->current)
		return loop->current->search ? "searching" : "changing";
	if (loop->trial.began)
		return "probation";
	return !loop->trigger.tuned && clock_now() - system->epoch < system->model->tuning.warmup
		       ? "warming_up"
		       : "steady";
}

json_t *loop_history(const struct loop *loop)
{
	return loop->store.history;
}
