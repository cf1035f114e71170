#include "tuner/table/solution.h"

#include <stdlib.h>

void solution_clear(struct solution *solution)
{
	free(solution->slots);
	free(solution->shifts);
	*solution = (struct solution){ 0 };
}

struct meter meter_part(const struct meter *whole, double share)
{
	struct budget budget = whole->budget;

	if (budget.end) {
		duration now = clock_now();

		/* Where the time is over, the part is spent from the start too. */
		if (now < budget.end) {
			budget.start = now;
			budget.end = now + duration_scale(budget.end - now, share);
		}
	}
	if (budget.steps) {
		uint64_t left = whole->steps < budget.steps ? budget.steps - whole->steps : 0;

		budget.steps = (uint64_t)((double)left * share) + 1;
	}
	return (struct meter){ .budget = budget };
}

void meter_cap(struct meter *meter, uint64_t steps)
{
	if (!meter->budget.steps || meter->budget.steps > steps)
		meter->budget.steps = steps;
}
