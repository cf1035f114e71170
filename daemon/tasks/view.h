/* The part of a system that can be analysed: the tasks whose times are known. Pure. */
#pragma once

#include <jansson.h>

#include "common/analysis/analysis.h"

/* All zeroes is none. */
struct view {
	struct model *model;
	struct plan *plan;
	struct analysis *analysis;
};

/* It has the plan's table only if it has every task. */
struct view view_new(const struct model *model, const struct plan *plan);
struct view view_of_priorities(const struct model *model, const struct plan *plan);
void view_clear(struct view *view);

/* A plan as a JSON list that names its tasks, and so outlives changes to the model. */
json_t *view_list_plan(const struct model *model, const struct plan *plan);

/* Lays such a list over a plan. An entry may leave parts out, and those of unknown tasks are
 * passed over. The offset of an adopted task stays, as it is measured. */
int view_overlay(const struct model *model, struct plan *plan, const json_t *list,
		 struct error *error);
