/* Constraints, checked against the jobs' earliest and latest times. Private to the analysis. */
#pragma once

#include "common/analysis/phasing.h"

/* Each of the constraint's tasks must have its timings. */
struct margin margin_find(struct phasing *phasing, const struct constraint *constraint);
