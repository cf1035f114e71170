#include "daemon/measure/windows.h"

#include <math.h>
#include <stdlib.h>

#define TIMES_MIN 2

void windows_add(struct windows *windows, duration now, duration length, duration value)
{
	if (now - windows->opened >= length) {
		if (windows->open.count >= TIMES_MIN)
			windows->closed[windows->closed_count++ % WINDOWS_KEPT] = windows->open;
		windows->open = (struct moments){ 0 };
		windows->opened = now;
	}
	moments_add(&windows->open, value);
}

static double measure(const struct moments *window, enum statistic statistic)
{
	double count = (double)window->count;

	if (statistic == STATISTIC_STDDEV)
		return moments_stddev(window) * sqrt(count / (count - 1));
	return statistic == STATISTIC_MEAN ? window->mean : (double)window->max;
}

static int by_value(const void *a, const void *b)
{
	double left = *(const double *)a, right = *(const double *)b;

	return (left > right) - (left < right);
}

double windows_median(const struct windows *windows, enum statistic statistic)
{
	size_t count = windows->closed_count < WINDOWS_KEPT ? windows->closed_count : WINDOWS_KEPT;
	double values[WINDOWS_KEPT];

	if (!count)
		return windows->open.count >= TIMES_MIN ? measure(&windows->open, statistic) : NAN;
	for (size_t i = 0; i < count; i++)
		values[i] = measure(&windows->closed[i], statistic);
	qsort(values, count, sizeof(*values), by_value);
	return (values[count / 2] + values[(count - 1) / 2]) / 2;
}
