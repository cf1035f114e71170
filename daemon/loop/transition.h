/* What can break while one plan gives way to another, though both plans keep it. Pure. */
#pragma once

#include <jansson.h>

#include "common/plan.h"

/* The names of those constraints, and "deadline TASK" for such deadlines. The model is timed. */
json_t *transition_risks(const struct model *model, const struct plan *from, const struct plan *to);
