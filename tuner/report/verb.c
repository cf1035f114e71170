#include "tuner/report/verb.h"

#include <sys/stat.h>

#include "common/file/file.h"
#include "common/memory.h"
#include "tuner/report/report.h"
#include "tuner/verbs/answer.h"

/* For each plan: enough jobs to draw smooth distributions. */
#define ESTIMATE_STEPS (UINT64_C(50) * STEPS_A_MILLISECOND)

static bool same_file(const char *one, const char *other)
{
	struct stat a, b;

	return stat(one, &a) == 0 && stat(other, &b) == 0 && S_ISREG(a.st_mode) &&
	       a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

/* With a fixed amount of work, the number of cores must not change the plan. */
static struct search search_for(const struct options *options, const struct model *model)
{
	duration limit = options->time || options->steps ? options->time : model->tuning.time;
	struct search search = {
		.seed = options->seed,
		.islands = options->jobs ? options->jobs : 1,
		.budget = { .start = clock_now(), .steps = options->steps },
	};
	cpu_set_t cpus;

	if (limit)
		search.budget.end = search.budget.start + limit;
	if (!options->jobs && !options->steps && sched_getaffinity(0, sizeof(cpus), &cpus) == 0)
		search.islands = (size_t)CPU_COUNT(&cpus);
	return search;
}

/* On draws that the search has not seen. */
static void add_plan(struct report *report, const struct plan *plan)
{
	report->plans[report->plan_count++] = (struct report_plan){
		.plan = plan,
		.analysis = analysis_run(report->model, plan),
		.headroom = headroom_run(report->model, plan),
		.estimate = estimate_run(report->model, plan, ~report->seed, ESTIMATE_STEPS),
	};
}

static char *make_page(const struct options *options, const struct model *model,
		       const struct plan *plan, bool *feasible)
{
	struct search search = search_for(options, model);
	/* A table is shown as it is. */
	struct outcome outcome =
		plan->slot_count ? (struct outcome){ 0 } : search_run(&search, model, plan);
	struct report report = {
		.model = model,
		.milestones = outcome.curve,
		.milestone_count = outcome.curve_length,
		.searched = clock_now() - search.budget.start,
		.seed = options->seed,
	};

	add_plan(&report, plan);
	if (outcome.plan && !plan_equal(plan, outcome.plan))
		add_plan(&report, outcome.plan);

	char *page = report_page(&report);

	*feasible = report.plans[REPORT_BEFORE].analysis->feasible;
	for (size_t i = 0; i < report.plan_count; i++) {
		free(report.plans[i].analysis);
		free(report.plans[i].headroom);
		estimate_free(report.plans[i].estimate);
	}
	outcome_clear(&outcome);
	return page;
}

enum exit_status verb_report(const struct options *options)
{
	struct model *model;
	struct plan *plan;
	struct error error;
	bool feasible;

	if (options->output && same_file(options->path, options->output)) {
		fprintf(stderr, "takt: the page would replace %s itself; give -o another file\n",
			options->path);
		return EXIT_INPUT;
	}
	if (!answer_read(options->path, &model, &plan))
		return EXIT_INPUT;
	model_objective(model);
	for (size_t i = 0; i < model->task_count; i++)
		model->tasks[i].fixed |= options->keep;

	char *page = make_page(options, model, plan, &feasible);
	enum exit_status status = feasible ? EXIT_DONE : EXIT_REFUSED;

	if (!options->output) {
		fputs(page, stdout);
	} else if (file_replace(options->output, page, &error) < 0) {
		fprintf(stderr, "takt: %s\n", error.text);
		status = EXIT_INPUT;
	}
	free(page);
	model_free(model);
	free(plan);
	return status;
}
