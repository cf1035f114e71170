/* Times gathered in short windows. A statistic is the median over the windows, so a rare stall
 * spoils one window and not the verdict. All zeroes is empty. */
#pragma once

#include "common/histogram.h"

enum {
	WINDOWS_KEPT = 64
};

enum statistic {
	STATISTIC_STDDEV,
	STATISTIC_MEAN,
	STATISTIC_MAX,
};

struct windows {
	struct moments open, closed[WINDOWS_KEPT];
	duration opened;
	uint64_t closed_count;
};

void windows_add(struct windows *windows, duration now, duration length, duration value);

/* Of the open window while none has closed; NAN while that has too few times. */
double windows_median(const struct windows *windows, enum statistic statistic);
