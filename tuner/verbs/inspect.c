/* The verbs that look at a file and change nothing. */
#include "common/file/file.h"
#include "common/memory.h"
#include "tuner/verbs/distribute.h"
#include "tuner/verbs/verbs.h"

enum {
	SIMULATE_WORK = 100
};

enum exit_status verb_check(const struct options *options)
{
	struct model *model;
	struct plan *plan;
	struct error error;
	size_t untimed = 0;

	if (file_read(options->path, &model, &plan, &error) < 0) {
		fprintf(stderr, "%s\n", error.text);
		return EXIT_INPUT;
	}
	for (size_t i = 0; i < model->task_count; i++)
		untimed += !model->network && !task_timed(&model->tasks[i]);
	if (options->json) {
		printf("{\n  \"valid\": true,\n  \"task_count\": %zu,\n  \"untimed_count\": %zu\n}\n",
		       model->task_count, untimed);
	} else {
		printf("%s: valid, with %zu task%s", options->path, model->task_count,
		       model->task_count == 1 ? "" : "s");
		if (untimed)
			printf("; the times of %zu are left for the daemon to measure", untimed);
		putchar('\n');
	}
	model_free(model);
	free(plan);
	return EXIT_DONE;
}

enum exit_status verb_analyze(const struct options *options)
{
	struct model *model;
	struct plan *plan;

	if (!answer_read_any(options, &model, &plan))
		return EXIT_INPUT;
	if (model->network)
		return distribute(options, NULL, model, plan);

	json_t *answer = answer_new(model, plan);

	/* A table's slots are cut to the budgets. */
	if (!plan->slot_count) {
		struct headroom *headroom = headroom_run(model, plan);

		answer_add_headroom(answer, headroom);
		free(headroom);
	}

	enum exit_status status = answer_finish(answer, model, plan, options);

	model_free(model);
	free(plan);
	return status;
}

enum exit_status verb_simulate(const struct options *options)
{
	uint64_t steps =
		options->steps ? options->steps : (uint64_t)SIMULATE_WORK * STEPS_A_MILLISECOND;
	struct model *model;
	struct plan *plan;

	if (!answer_read(options->path, &model, &plan))
		return EXIT_INPUT;
	model_objective(model);

	json_t *answer = answer_new(model, plan);
	struct estimate *estimate = estimate_run(model, plan, options->seed, steps);

	answer_add_estimate(answer, estimate);
	estimate_free(estimate);

	enum exit_status status = answer_finish(answer, model, plan, options);

	model_free(model);
	free(plan);
	return status;
}
