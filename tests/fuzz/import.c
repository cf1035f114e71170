/* Any bytes give a message, or a file that takt can analyse and taktd can run. The seeds steer it
 * to either importer. */
#include "tuner/import/import.h"
#include "common/file/file.h"
#include "tests/fuzz/fuzz.h"

static void check_file(const char *file)
{
	struct error error;
	struct model *model;
	struct plan *plan;

	require(file_parse("imported.conf", file, strlen(file), &model, &plan, &error) == 0,
		error.text);
	require(model_require_times(model, &error) == 0, error.text);
	for (size_t i = 0; i < model->task_count; i++)
		require(model->tasks[i].work.kind == WORK_LOAD, file);
	free(plan);
	model_free(model);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct import_options options = { .unit = size % 2 ? MICROSECOND : 0 };
	struct error error;
	char *file, *notes;

	if (import_convert("fuzz", (const char *)data, size, &options, &file, &notes, &error) < 0)
		fuzz_check_message(&error);
	else
		check_file(file);
	free(file);
	free(notes);
	return 0;
}
