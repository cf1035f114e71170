#include "tuner/search/seeds.h"

#include <math.h>

#include "tuner/search/audsley.h"
#include "tuner/search/moves.h"

/* The rescue cools from this share of the lateness, and starts again, after so many moves a task.
 */
#define RESCUE_HEAT 0.3
enum {
	RESCUE_CYCLE = 300
};

/* After Smith's rule. */
static void weigh_tasks(const struct model *model, double exponent, double *patience)
{
	double most = 0;

	for (size_t i = 0; i < model->term_count; i++) {
		const struct term *term = &model->terms[i];

		for (size_t k = 0; k < term->task_count; k++)
			patience[term->tasks[k]] += term->weight;
		most = fmax(most, term->weight);
	}
	for (size_t i = 0; i < model->task_count; i++) {
		double cost = (double)task_cost(&model->tasks[i]);

		patience[i] = cost * pow(cost / (double)model->tasks[i].period, exponent) /
			      (patience[i] + most / 1000 + 1e-300);
	}
}

void seed_order(const struct space *space, struct judge *judge, struct meter *meter,
		struct member *member, const struct recipe *recipe, struct random *random)
{
	const struct model *model = space->model;
	double *patience = memory_new(model->task_count, sizeof(*patience));

	if (recipe)
		weigh_tasks(model, recipe->exponent, patience);
	for (size_t i = 0; i < model->task_count; i++) {
		if (recipe)
			patience[i] *= 1 + recipe->chance * (random_unit(random) - 0.5);
		else
			patience[i] = (double)task_deadline(&model->tasks[i]);
	}
	audsley_order(space, meter, patience, recipe ? recipe->group : 1, member->plan);
	member->lateness = judge_lateness(judge, member->plan);
	free(patience);
}

void seed_rescue(const struct space *space, struct judge *judge, struct meter *meter,
		 struct member *member, double until, struct random *random)
{
	struct plan *held = plan_copy(member->plan), *tried = plan_copy(member->plan);
	uint64_t cycle = RESCUE_CYCLE * (space->rankable_count + space->movable_count);
	double lateness = member->lateness;

	for (uint64_t move = 0; cycle && member->lateness > 0 && meter_spent(meter) < until;
	     move++) {
		double heat = RESCUE_HEAT * (double)(cycle - move % cycle) / (double)cycle;

		plan_assign(tried, held);
		meter->steps += tried->count;
		if (space->movable_count && !random_below(random, 3)
			    ? !move_cpu(space, tried, random_below(random, tried->count), random)
			    : !move_rank(space, tried, random))
			continue;

		double found = judge_lateness(judge, tried);

		if (found > lateness - heat * member->lateness * log(1 - random_unit(random)))
			continue;
		plan_assign(held, tried);
		lateness = found;
		if (lateness < member->lateness) {
			plan_assign(member->plan, held);
			member->lateness = lateness;
		}
	}
	free(held);
	free(tried);
}
