#include <math.h>
#include <signal.h>
#include <unistd.h>

#include "common/file/file.h"
#include "common/memory.h"
#include "tuner/verbs/distribute.h"
#include "tuner/verbs/tabulate.h"
#include "tuner/verbs/verbs.h"

/* What each of the two estimates takes of the budget: as a rule, and where a slow task needs more.
 */
#define ESTIMATE_SHARE 0.025
#define ESTIMATE_SHARE_MAX 0.1
#define ESTIMATE_STEPS_MIN 10000
#define ESTIMATE_WORK 50
#define ESTIMATE_WORK_MAX 1000

/* The share of the objective that a plan may seem to lose by chance. */
#define WORSE 0.001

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

static void show_progress(void *context, const struct milestone *milestone)
{
	(void)context;
	fprintf(stderr, "\r\033[K%s: %llu plans tried, best %s%s",
		duration_brief(milestone->elapsed).text, (unsigned long long)milestone->evaluations,
		duration_brief(duration_scale(1, milestone->objective)).text,
		milestone->feasible ? "" : ", not feasible");
}

/* A fixed amount of work should give the same plan on any machine, and the baselines are published
 * with one population. */
static size_t island_count(const struct options *options)
{
	cpu_set_t cpus;

	if (options->jobs)
		return options->jobs;
	if (options->steps || options->method != METHOD_MEMETIC ||
	    sched_getaffinity(0, sizeof(cpus), &cpus) < 0)
		return 1;
	return (size_t)CPU_COUNT(&cpus);
}

/* 0 for no limit. */
static duration time_limit(const struct options *options, const struct model *model)
{
	if (options->time || options->steps || options->method != METHOD_MEMETIC)
		return options->time;
	return model->tuning.time;
}

static uint64_t estimate_steps(const struct options *options, const struct model *model,
			       duration limit)
{
	double all = limit ? (double)limit / MILLISECOND * STEPS_A_MILLISECOND : INFINITY;

	if (options->steps)
		all = fmin(all, (double)options->steps);

	double usual = fmin(all * ESTIMATE_SHARE, ESTIMATE_WORK * STEPS_A_MILLISECOND);
	double most = fmin(all * ESTIMATE_SHARE_MAX, ESTIMATE_WORK_MAX * STEPS_A_MILLISECOND);

	return (uint64_t)fmax(usual, fmin((double)estimate_least(model), most)) +
	       ESTIMATE_STEPS_MIN;
}

/* Whether fresh draws speak against a plan that only the search's own have chosen. */
static bool worse(const json_t *answer, const json_t *before)
{
	return json_is_true(json_object_get(before, "feasible")) &&
	       json_real_value(json_object_get(answer, "objective")) >
		       json_real_value(json_object_get(before, "objective")) * (1 + WORSE);
}

/* All that the answer says about one plan. The seed is not one that the search uses. */
static json_t *assess(const struct model *model, const struct plan *plan, uint64_t seed,
		      uint64_t steps)
{
	struct estimate *estimate = estimate_run(model, plan, ~seed, steps);
	json_t *answer = answer_new(model, plan);

	answer_add_estimate(answer, estimate);
	answer_add_headroom(answer, model, plan);
	estimate_free(estimate);
	return answer;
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

static void add_search(json_t *answer, const json_t *before, const struct search *search,
		       const struct outcome *outcome, const struct plan *start)
{
	json_int_t changed = 0;

	for (size_t i = 0; i < start->count; i++)
		changed += assignment_difference(&start->tasks[i], &outcome->plan->tasks[i]) != 0;
	json_object_set(answer, "start_feasible", json_object_get(before, "feasible"));
	json_object_set(answer, "start_objective", json_object_get(before, "objective"));
	json_object_set(answer, "start_objective_ci_ns",
			json_object_get(before, "objective_ci_ns"));
	json_object_set_new(answer, "changed", json_integer(changed));
	json_object_set_new(answer, "method", json_string(method_name(search->method)));
	json_object_set_new(answer, "evaluations", json_integer((json_int_t)outcome->evaluations));
	json_object_set_new(answer, "curve", curve_json(outcome));
}

/* Gives the answer, and replaces the plan. */
static json_t *tune(const struct options *options, const struct model *model, struct plan *plan,
		    duration began)
{
	duration limit = search_time(model, plan, time_limit(options, model)), ready = clock_now();
	uint64_t steps = estimate_steps(options, model, limit);
	json_t *before = assess(model, plan, options->seed, steps);
	struct search search = {
		.method = options->method,
		.seed = options->seed,
		.islands = island_count(options),
		.budget = { .start = clock_now(), .steps = options->steps, .stop = &interrupted },
		.progress = isatty(STDERR_FILENO) ? show_progress : NULL,
	};

	/* Assessing the result will take about as long as the start just did. */
	if (limit)
		search.budget.end = duration_max(began + limit - (search.budget.start - ready),
						 search.budget.start + limit / 4 + 1);

	struct outcome outcome = search_run(&search, model, plan);
	json_t *answer = plan_equal(outcome.plan, plan)
				 ? json_deep_copy(before)
				 : assess(model, outcome.plan, options->seed, steps);

	if (worse(answer, before)) {
		plan_assign(outcome.plan, plan);
		json_decref(answer);
		answer = json_deep_copy(before);
	}
	if (search.progress)
		fputs("\r\033[K", stderr);
	add_search(answer, before, &search, &outcome, plan);
	json_object_set_new(answer, "elapsed_ns", json_integer(clock_now() - began));
	plan_assign(plan, outcome.plan);
	outcome_clear(&outcome);
	json_decref(before);
	return answer;
}

/* One that has all the time. */
static struct search whole_search(const struct options *options, const struct model *model,
				  duration began)
{
	duration limit = time_limit(options, model);

	return (struct search){
		.method = options->method,
		.seed = options->seed,
		.islands = island_count(options),
		.budget = { began, limit ? began + limit : 0, options->steps, &interrupted },
	};
}

static json_t *tune_table(const struct options *options, const struct model *model,
			  struct plan **plan, duration began)
{
	struct search search = whole_search(options, model, began);

	return tabulate(&search, options->preempt, model, plan);
}

static enum exit_status tune_network(const struct options *options, struct model *model,
				     struct plan *plan)
{
	struct search search = whole_search(options, model, clock_now());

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

enum exit_status verb_tune(const struct options *options)
{
	struct model *model;
	struct plan *plan;

	if (!answer_read_any(options, &model, &plan))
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
