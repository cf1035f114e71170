#include "tuner/verbs/answer.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/file/file.h"
#include "common/memory.h"
#include "common/slots.h"
#include "tuner/distributed/account.h"
#include "tuner/emit.h"

/* `options` is NULL for a verb that takes one machine only. */
static int check_model(const struct model *model, const struct options *options,
		       struct error *error)
{
	if (options && model->network)
		return 0;
	if (options && (options->machines || options->hopa))
		return error_set(error, EINVAL,
				 "%s: %s is for several machines, and the file has no `processors`",
				 model->path, options->hopa ? "--method hopa" : "--machines");
	return model_require_times(model, error);
}

static bool read_model(const char *path, const struct options *options, struct model **model,
		       struct plan **plan)
{
	struct error error;

	if (file_read(path, model, plan, &error) == 0) {
		if (check_model(*model, options, &error) == 0)
			return true;
		model_free(*model);
		free(*plan);
	}
	fprintf(stderr, "%s\n", error.text);
	return false;
}

bool answer_read(const char *path, struct model **model, struct plan **plan)
{
	return read_model(path, NULL, model, plan);
}

bool answer_read_any(const struct options *options, struct model **model, struct plan **plan)
{
	return read_model(options->path, options, model, plan);
}

/* The greatest, over all tasks. */
static json_t *lateness_of(const struct model *model, const struct analysis *analysis)
{
	duration lateness = INT64_MIN;

	for (size_t i = 0; i < model->task_count; i++) {
		if (analysis->bounds[i] == BOUND_NONE)
			return json_null();
		lateness = duration_max(lateness,
					analysis->bounds[i] - task_deadline(&model->tasks[i]));
	}
	return json_integer(lateness);
}

json_t *answer_from(const struct model *model, const struct plan *plan,
		    const struct analysis *analysis)
{
	json_t *answer = result_new(model, plan, analysis);

	json_object_set_new(answer, "throttled", json_boolean(analysis->throttled));
	if (plan->slot_count)
		json_object_set_new(answer, "lateness_ns", lateness_of(model, analysis));
	return answer;
}

json_t *answer_new(const struct model *model, const struct plan *plan)
{
	struct analysis *analysis = analysis_run(model, plan);
	json_t *answer = answer_from(model, plan, analysis);

	free(analysis);
	return answer;
}

void answer_add_headroom(json_t *answer, const struct headroom *headroom)
{
	json_t *tasks = json_object_get(answer, "tasks");

	json_object_set_new(answer, "headroom_scale", json_real(headroom->scale));
	for (size_t i = 0; i < json_array_size(tasks); i++) {
		duration change = headroom->changes[i];

		if (change == HEADROOM_UNKNOWN)
			continue;
		json_object_set_new(json_array_get(tasks, i), "headroom_ns",
				    change == HEADROOM_NONE ? json_null() : json_integer(change));
	}
}

static void set_count(json_t *object, const char *key, uint64_t count)
{
	json_object_set_new(object, key, json_integer((json_int_t)count));
}

void answer_add_estimate(json_t *answer, const struct estimate *estimate)
{
	json_t *tasks = json_object_get(answer, "tasks");

	json_object_set_new(answer, "objective", json_real(estimate->objective));
	json_object_set_new(answer, "objective_ci_ns", json_real(estimate->interval));
	set_count(answer, "simulated_ns", estimate->simulated);
	for (size_t i = 0; i < json_array_size(tasks); i++) {
		const struct task_record *record = &estimate->records[i];
		json_t *task = json_array_get(tasks, i);

		set_count(task, "jobs", record->responses.moments.count);
		set_count(task, "misses", record->misses);
		set_count(task, "skipped", record->skipped);
		json_object_set_new(task, "response_ns", result_statistics(&record->responses));
	}
}

/* As JSON values, a table's slots would take thirty times their memory, so each is made only to be
 * printed. */
static void print_json(const json_t *answer, const struct model *model, const struct plan *plan)
{
	char *text = memory_check(json_dumps(answer, JSON_INDENT(2) | JSON_REAL_PRECISION(15)));

	if (!plan || !plan->slot_count) {
		puts(text);
		free(text);
		return;
	}

	struct slot *slots = slots_by_start(plan);

	*strrchr(text, '\n') = '\0'; /* before the closing brace */
	printf("%s,\n  \"table\": {\n    \"length_ns\": %lld,\n    \"slots\": [", text,
	       (long long)plan->length);
	for (size_t i = 0; i < plan->slot_count; i++) {
		json_t *slot = result_slot(model, plan, &slots[i]);

		fputs(i ? ",\n      " : "\n      ", stdout);
		json_dumpf(slot, stdout, 0);
		json_decref(slot);
	}
	puts("\n    ]\n  }\n}");
	free(slots);
	free(text);
}

enum exit_status answer_finish(json_t *answer, const struct model *model, const struct plan *plan,
			       const struct options *options)
{
	bool feasible = json_is_true(json_object_get(answer, "feasible"));

	if (options->emit_chrt) {
		emit_chrt(stdout, model, plan, feasible);
	} else if (options->json) {
		print_json(answer, model, plan);
	} else if (model->network) {
		account_print(answer);
	} else {
		answer_print(answer, model, plan);
	}
	json_decref(answer);
	return feasible ? EXIT_DONE : EXIT_REFUSED;
}
