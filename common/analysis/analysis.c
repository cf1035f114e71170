#include "common/analysis/analysis.h"

#include "common/analysis/level.h"
#include "common/memory.h"

struct analysis *analysis_run(const struct model *model, const struct plan *plan)
{
	struct analysis *analysis =
		memory_new(1, sizeof(*analysis) + model->task_count * sizeof(*analysis->bounds));
	struct level_analyser *analyser = level_analyser_new(model);

	level_analyse(analyser, plan, analysis);
	level_analyser_free(analyser);
	return analysis;
}
