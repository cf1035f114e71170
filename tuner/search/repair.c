/*
 * The search for any plan that keeps the constraints, and the deadlines with the help of offsets.
 * Each island anneals the analysis's graded lateness, mostly with moves aimed at what fails, and
 * cools again and again.
 */
#include <math.h>

#include "common/memory.h"
#include "tuner/search/aims.h"
#include "tuner/search/islands.h"
#include "tuner/search/member.h"
#include "tuner/search/methods.h"
#include "tuner/search/moves.h"

/* The temperature is a share of the lateness, so that the last small excess gets fine moves. */
#define HEAT 0.1
#define PROGRESS 0.9 /* a cycle must lower the best lateness to this share */

enum {
	GENERATION_STEPS = 4 * STEPS_A_MILLISECOND,
	CYCLE_MOVES = 20, /* for each task, in the first cycle; later ones are longer */
	AIMED_PERCENT = 70,
};

struct workshop {
	struct meter meter;
	struct random random;
	struct analyser *analyser;
	struct aims *aims; /* what fails under `held` */
	struct member held, best;
	struct plan *draft;
	uint64_t moves, cycle;
	double before; /* the best lateness when this cycle began */
};

struct repair {
	const struct space *space;
	struct workshop *workshops;
	size_t count;
};

static const struct analysis *analyse(struct workshop *workshop, const struct plan *plan)
{
	const struct analysis *analysis = analyser_run(workshop->analyser, plan);

	workshop->meter.steps += meter_steps(analyser_effort(workshop->analyser));
	workshop->meter.evaluations++;
	return analysis;
}

static void hold(struct workshop *workshop, const struct analysis *analysis)
{
	member_assign(&workshop->held, &(struct member){ workshop->draft, analysis->lateness, 0 });
	aims_take(workshop->aims, analysis);
	if (member_better(&workshop->held, &workshop->best))
		member_assign(&workshop->best, &workshop->held);
}

/* A cycle goes on from the best plan if the last one found it, and otherwise begins afresh. The
 * first takes the start or an order by urgency, whichever is less late. */
static void begin_cycle(struct workshop *workshop, const struct space *space)
{
	bool first = !workshop->cycle,
	     stuck = !first && workshop->best.lateness > PROGRESS * workshop->before;

	workshop->cycle += first ? CYCLE_MOVES * space->start->count : workshop->cycle / 16;
	workshop->moves = 0;
	workshop->before = workshop->best.lateness;
	plan_assign(workshop->draft, workshop->best.plan);
	if (!stuck)
		hold(workshop, analyse(workshop, workshop->draft));
	if (!first && !stuck)
		return;
	if (stuck)
		move_scatter(space, workshop->draft, &workshop->random);
	aims_order(space, workshop->draft);

	const struct analysis *ordered = analyse(workshop, workshop->draft);

	if (stuck || ordered->lateness < workshop->held.lateness)
		hold(workshop, ordered);
}

static void try_move(struct workshop *workshop, const struct space *space)
{
	struct random *random = &workshop->random;
	double heat = HEAT * (1 - (double)workshop->moves++ / (double)workshop->cycle);
	bool aimed = random_below(random, 100) < AIMED_PERCENT;

	plan_assign(workshop->draft, workshop->held.plan);
	workshop->meter.steps += 20;
	if (aimed)
		aims_move(workshop->aims, workshop->draft, random);
	else
		move_any(space, workshop->draft, random);
	if (plan_equal(workshop->draft, workshop->held.plan))
		return;

	const struct analysis *analysis = analyse(workshop, workshop->draft);

	if (analysis->lateness <=
	    workshop->held.lateness * (1 - heat * log(1 - random_unit(random))))
		hold(workshop, analysis);
}

static void evolve(void *context, size_t index)
{
	const struct repair *repair = context;
	struct workshop *workshop = &repair->workshops[index];
	uint64_t until = workshop->meter.steps + GENERATION_STEPS;

	do {
		if (workshop->moves == workshop->cycle)
			begin_cycle(workshop, repair->space);
		else
			try_move(workshop, repair->space);
	} while (workshop->best.lateness > 0 && workshop->meter.steps < until &&
		 meter_spent(&workshop->meter) < 1);
}

static struct workshop *leader(const struct repair *repair)
{
	struct workshop *best = repair->workshops;

	for (size_t i = 1; i < repair->count; i++)
		if (member_better(&repair->workshops[i].best, &best->best))
			best = &repair->workshops[i];
	return best;
}

static bool meet(void *context)
{
	const struct workshop *best = leader(context);

	return best->best.lateness > 0 && meter_spent(&best->meter) < 1;
}

uint64_t repair_run(const struct search *search, const struct space *space, struct outcome *outcome)
{
	struct repair repair = { space, memory_new(search->islands, sizeof(struct workshop)),
				 search->islands };
	struct random seeds = { search->seed };
	uint64_t steps = 0;

	for (size_t i = 0; i < repair.count; i++)
		repair.workshops[i] = (struct workshop){
			.meter.budget = search->budget,
			.random = { random_next(&seeds) },
			.analyser = analyser_new(space->model),
			.aims = aims_new(space),
			.held.plan = plan_copy(space->start),
			.best = { plan_copy(space->start), INFINITY, 0 },
			.draft = plan_copy(space->start),
		};
	islands_run(&(struct islands){
		.count = repair.count, .context = &repair, .evolve = evolve, .meet = meet });
	plan_assign(outcome->plan, leader(&repair)->best.plan);
	outcome_agree(outcome, "repair", leader(&repair)->best.lateness, 0);
	for (struct workshop *workshop = repair.workshops;
	     workshop < repair.workshops + repair.count; workshop++) {
		outcome->evaluations += workshop->meter.evaluations;
		steps = workshop->meter.steps > steps ? workshop->meter.steps : steps;
		analyser_free(workshop->analyser);
		aims_free(workshop->aims);
		free(workshop->held.plan);
		free(workshop->best.plan);
		free(workshop->draft);
	}
	free(repair.workshops);
	return steps;
}
