/* The constraints and the objective's terms in a status: what is proven, and what is measured. */
#pragma once

#include "daemon/tasks/system.h"

/* Adds "constraints", "terms", and what result_add_proof() and result_add_cpus() do. */
void requirements_describe(json_t *status, const struct system *system, const struct view *view);

/* Writes the measurements into the constraints of the view's model, for a snapshot. */
void requirements_record(const struct system *system, struct view *view);
