#include "daemon/loop/search.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "common/file/file.h"
#include "common/memory.h"
#include "common/result.h"

/* Beyond twice its time: it may have had to share a CPU. */
#define OVERTIME (10 * SECOND)
#define JOBS_MAX 4

struct search {
	const struct view *view;
	enum search_goal goal;
	struct errand *errand;
	search_done *done;
	void *context;
};

static int read_answer(const struct search *search, const json_t *answer, struct plan **plan,
		       struct forecast *forecast, struct error *error)
{
	double spread_before = 0, spread_after = 0;

	if (json_unpack((json_t *)answer, "{s:F, s:F, s?F, s?F}", "start_objective",
			&forecast->before, "objective", &forecast->after, "start_objective_ci_ns",
			&spread_before, "objective_ci_ns", &spread_after) < 0 ||
	    forecast->before < 0 || forecast->after < 0)
		return error_set(error, EINVAL, "it is not the JSON of a tuning");
	forecast->uncertainty = hypot(spread_before, spread_after);
	return result_plan(answer, search->view->model, plan, error);
}

static void read_table(const struct search *search, const json_t *answer, struct plan **plan,
		       struct finding *finding, struct error *trouble)
{
	const char *outcome = json_string_value(json_object_get(answer, "table_outcome"));

	finding->forecast = (struct forecast){ NAN, NAN, NAN };
	finding->none = outcome && strcmp(outcome, "found") != 0;
	if (finding->none && strcmp(outcome, "impossible") != 0)
		error_format(trouble, "no table was found in the time");
	else if (finding->none)
		error_format(trouble, "no table exists for these times and offsets");
	else if (!json_object_get(answer, "table"))
		error_format(trouble, "the tuner's answer is void: it has no table");
	else if (result_plan(answer, search->view->model, plan, trouble) < 0)
		error_format(trouble, "the tuner's answer is void: %s", trouble->text);
}

static void on_done(const struct errand_result *result, void *context)
{
	struct search *search = context;
	json_t *answer = json_loads(result->output, 0, NULL);
	struct plan *plan = NULL;
	struct error trouble;
	struct finding finding = { .trouble = trouble.text };

	if (result->status != EXIT_DONE && result->status != EXIT_REFUSED)
		error_format(&trouble, "the tuner %s", result->trouble);
	else if (search->goal != SEARCH_PRIORITIES)
		read_table(search, answer, &plan, &finding, &trouble);
	else if (read_answer(search, answer, &plan, &finding.forecast, &trouble) < 0)
		error_format(&trouble, "the tuner's answer is void: %s", trouble.text);
	finding.plan = plan;
	search->done(&finding, search->context);
	json_decref(answer);
	free(plan);
	free(search);
}

static bool preempts(enum search_goal goal)
{
	return goal == SEARCH_ROOMY_PREEMPTIVE_TABLE || goal == SEARCH_PREEMPTIVE_TABLE;
}

enum search_goal search_next_goal(const struct view *view, enum search_goal goal)
{
	cpu_set_t cpus = plan_cpus(view->plan);

	return goal + (preempts(goal + 1) && CPU_COUNT(&cpus) > 1 ? 2 : 1);
}

int search_start(sd_event *event, const char *tuner, const struct view *view, enum search_goal goal,
		 duration time, search_done *done, void *context, struct search **started,
		 struct error *error)
{
	struct search *search = memory_new(1, sizeof(*search));
	struct model *roomy = goal < SEARCH_TABLE ? model_with_reserve(view->model) : NULL;
	char *snapshot = file_format(roomy ? roomy : view->model, view->plan, NULL);
	struct duration_text limit = duration_exact(time);
	char jobs[16];
	const char *argv[14] = { tuner, "tune", "--json", "--time", limit.text, "--jobs", jobs };
	size_t count = 7;
	cpu_set_t ours;

	if (goal != SEARCH_PRIORITIES) {
		argv[count++] = "--method";
		argv[count++] = preempts(goal) ? "preemptive-table" : "table";
	}
	/* The daemon fills `cpus` in where the file has none, but nobody has offered those. */
	if (!view->model->cpus_line) {
		argv[count++] = "--keep";
		argv[count++] = "cpu";
	}
	argv[count] = "-";
	sched_getaffinity(0, sizeof(ours), &ours);
	snprintf(jobs, sizeof(jobs), "%d",
		 CPU_COUNT(&ours) < JOBS_MAX ? CPU_COUNT(&ours) : JOBS_MAX);
	*search = (struct search){ view, goal, NULL, done, context };

	int result = errand_start(event, &(struct child){ .argv = (char **)argv, .confined = true },
				  snapshot, 2 * time + OVERTIME, on_done, search, &search->errand,
				  error);

	model_free(roomy);
	free(snapshot);
	if (result < 0)
		free(search);
	else
		*started = search;
	return result;
}

void search_cancel(struct search *search)
{
	if (search)
		errand_cancel(search->errand);
	free(search);
}
