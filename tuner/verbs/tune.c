#include <math.h>
#include <signal.h>
#include <string.h>

#include "common/file/file.h"
#include "common/memory.h"
#include "tuner/search/ranks.h"
#include "tuner/verbs/attempt.h"
#include "tuner/verbs/distribute.h"
#include "tuner/verbs/tabulate.h"
#include "tuner/verbs/verbs.h"

/* A signal handler can reach nothing but a global. */
static atomic_bool interrupted;

static void interrupt(int signal)
{
	(void)signal;
	atomic_store(&interrupted, true);
}

/* The first signal ends the search; a second of its kind ends the program. */
static void catch_signals(void)
{
	struct sigaction action = { .sa_handler = interrupt,
				    .sa_flags = SA_RESETHAND | SA_RESTART };

	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
}

static json_t *curve_json(const struct outcome *outcome)
{
	json_t *curve = json_array();

	for (size_t i = 0; i < outcome->curve_length; i++) {
		const struct milestone *point = &outcome->curve[i];

		json_array_append_new(curve,
				      json_pack("{s:I, s:I, s:f, s:b}", "elapsed_ns",
						(json_int_t)point->elapsed, "evaluations",
						(json_int_t)point->evaluations, "objective",
						point->objective, "feasible", point->feasible));
	}
	return curve;
}

static void add_search(json_t *answer, const struct attempt *attempt, const struct plan *start)
{
	const struct assessment *before = &attempt->before;
	json_int_t changed = 0;

	for (size_t i = 0; i < start->count; i++)
		changed += assignment_difference(&start->tasks[i],
						 &attempt->outcome.plan->tasks[i]) != 0;
	json_object_set_new(answer, "start_feasible", json_boolean(before->analysis->feasible));
	json_object_set_new(answer, "start_objective", json_real(before->estimate->objective));
	json_object_set_new(answer, "start_objective_ci_ns", json_real(before->estimate->interval));
	json_object_set_new(answer, "changed", json_integer(changed));
	json_object_set_new(answer, "evaluations",
			    json_integer((json_int_t)attempt->outcome.evaluations));
	json_object_set_new(answer, "curve", curve_json(&attempt->outcome));
}

/* Gives the answer, and replaces the plan. */
static json_t *tune(const struct options *options, const struct model *model, struct plan *plan,
		    duration began)
{
	struct attempt attempt =
		attempt_run(attempt_search(options, model, began, &interrupted), model, plan, 0);
	const struct assessment *result = attempt.after.plan ? &attempt.after : &attempt.before;
	json_t *answer = answer_from(model, result->plan, result->analysis);

	answer_add_estimate(answer, result->estimate);
	answer_add_headroom(answer, result->headroom);
	add_search(answer, &attempt, plan);
	json_object_set_new(answer, "method", json_string(method_name(options->method)));
	json_object_set_new(answer, "elapsed_ns", json_integer(clock_now() - began));
	plan_assign(plan, attempt.outcome.plan);
	attempt_clear(&attempt);
	return answer;
}

/* Of all ranks' tables, the least late. Without any, an answer that is sure comes first. */
static json_t *best_table(json_t *answer, const struct model *model, struct plan **plan)
{
	struct analysis *analysis = analysis_run(model, *plan);
	const json_t *lateness = json_object_get(answer, "lateness_ns");
	struct merit merit = { (*plan)->slot_count ? analysis->lateness : INFINITY,
			       lateness ? json_number_value(lateness)
					: json_is_null(json_object_get(answer, "decided_ns")) };
	char *text = memory_check(json_dumps(answer, JSON_COMPACT));

	ranks_conclude(0);

	struct parcel said = ranks_choose("answer", merit, text, strlen(text));
	struct parcel table =
		ranks_choose("table", merit, *plan, plan_size((*plan)->count, (*plan)->slot_count));

	json_decref(answer);
	answer = memory_check(json_loadb(said.bytes, said.size, 0, NULL));
	free(*plan);
	*plan = table.bytes;
	free(said.bytes);
	free(text);
	free(analysis);
	return answer;
}

static json_t *tune_table(const struct options *options, const struct model *model,
			  struct plan **plan, duration began)
{
	struct search search = attempt_search(options, model, began, &interrupted);
	json_t *answer = tabulate(&search, options->preempt, model, plan);

	return answer && ranks_count() > 1 ? best_table(answer, model, plan) : answer;
}

static enum exit_status tune_network(const struct options *options, struct model *model,
				     struct plan *plan)
{
	struct search search = attempt_search(options, model, clock_now(), &interrupted);

	catch_signals();
	return distribute(options, &search, model, plan);
}

static bool save(const char *path, const struct model *model, const struct plan *plan)
{
	char *text = file_format(model, plan, NULL);
	struct error error;
	int status = file_replace(path, text, &error);

	if (status < 0)
		fprintf(stderr, "takt: %s\n", error.text);
	free(text);
	return status == 0;
}

/* Only rank 0 needs to have the file. */
static bool read_for_all(const struct options *options, struct model **model, struct plan **plan)
{
	bool known = !ranks_own() && answer_read_any(options, model, plan);

	if (ranks_count() == 1)
		return known;

	char *text = known ? file_format(*model, (*model)->network ? NULL : *plan, NULL) : NULL;
	struct parcel file =
		ranks_choose("file", (struct merit){ 0 }, text, text ? strlen(text) : 0);
	struct error error;

	if (ranks_own() && file.size)
		known = file_parse(options->path, file.bytes, file.size, model, plan, &error) == 0;
	free(file.bytes);
	free(text);
	return known;
}

static enum exit_status tune_file(const struct options *options)
{
	struct model *model;
	struct plan *plan;

	if (!read_for_all(options, &model, &plan))
		return EXIT_INPUT;
	if (model->network)
		return tune_network(options, model, plan);

	duration began = clock_now();
	/* The file that -o writes gets neither --keep nor the default objective. */
	struct model *problem = model_copy(model);

	catch_signals();
	model_objective(problem);
	for (size_t i = 0; i < problem->task_count; i++)
		problem->tasks[i].fixed |= options->keep;

	if (plan->slot_count && !options->table)
		fputs("takt: tuning the priorities leaves the file's table out; --method table makes a new one\n",
		      stderr);
	plan_drop_table(plan);

	json_t *answer = options->table ? tune_table(options, problem, &plan, began)
					: tune(options, problem, plan, began);
	enum exit_status status = answer ? answer_finish(answer, model, plan, options) : EXIT_INPUT;

	if (options->output && options->table && !plan->slot_count)
		fprintf(stderr, "takt: there is no table, so %s is not written\n", options->output);
	else if (options->output && !save(options->output, model, plan))
		status = EXIT_INPUT;
	model_free(problem);
	model_free(model);
	free(plan);
	return status;
}

enum exit_status verb_tune(const struct options *options)
{
	struct options own = *options;

	if (ranks_own()) {
		own.seed = random_next(&(struct random){ options->seed + ranks_own() });
		own.output = own.machines = NULL;
	}
	return tune_file(&own);
}
