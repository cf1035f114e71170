/* Any bytes give a message, or a model and a plan that survive writing and reading. */
#include "common/file/file.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/file/same.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct model *model, *model_again;
	struct plan *plan, *plan_again;
	struct error error;
	char *text;

	if (file_parse("fuzz.conf", (const char *)data, size, &model, &plan, &error) < 0) {
		fuzz_check_message(&error);
		/* libconfig is handed only what it can read. */
		require(strstr(error.text, " syntax error;") != strchr(error.text, ' '),
			error.text);
		return 0;
	}
	text = file_format(model, plan, &(struct file_comments){ model->tasks[0].name, NULL });
	require(file_parse("/again.conf", text, strlen(text), &model_again, &plan_again, &error) ==
			0,
		error.text);
	require(same_model(model, model_again) && plan_equal(plan, plan_again), text);
	free(text);
	free(plan);
	free(plan_again);
	model_free(model);
	model_free(model_again);
	return 0;
}
