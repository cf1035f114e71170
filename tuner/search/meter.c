#include "tuner/search/meter.h"

#include <math.h>

double meter_spent(const struct meter *meter)
{
	const struct budget *budget = &meter->budget;
	double spent = budget->steps ? (double)meter->steps / (double)budget->steps : 0;

	if (budget->stop && atomic_load_explicit(budget->stop, memory_order_relaxed))
		return INFINITY;
	if (!budget->end)
		return spent;

	duration span = duration_max(budget->end - budget->start, 1);

	return fmax(spent, (double)(clock_now() - budget->start) / (double)span);
}

double meter_capacity(const struct meter *meter)
{
	const struct budget *budget = &meter->budget;
	double capacity = budget->steps ? (double)budget->steps : INFINITY;

	if (!budget->end)
		return capacity;

	/* A few milliseconds at the nominal rate stand in until there is more to measure. */
	double elapsed = (double)(clock_now() - budget->start) / MILLISECOND + 4;
	double rate = ((double)meter->steps + 4 * STEPS_A_MILLISECOND) / elapsed;

	return fmin(capacity, rate * (double)(budget->end - budget->start) / MILLISECOND);
}
