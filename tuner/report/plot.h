/* The small charts in a task's row, as inline SVG. Private to the report. */
#pragma once

#include <stdio.h>

#include "tuner/report/report.h"

/* The task's response times under each plan, against its bounds and its deadline. */
void plot_responses(FILE *out, const struct report *report, size_t task);

/* Its execution times, against the cost that the analysis takes. */
void plot_execution(FILE *out, const struct task *task);
