/*
 * Small moves seldom empty a processor, since every plan on the way is worse. So once a plan is
 * feasible, scouts start from it with a processor closed, and breed among themselves until one of
 * them is feasible too.
 */
#include <math.h>

#include "common/memory.h"
#include "tuner/distributed/colony.h"
#include "tuner/distributed/heuristic.h"

#define HEAT_MIN 0.0005
#define HEAT_MAX 0.05
#define DECONGEST_HEAT 0.03
#define TOLERANCE 0.03    /* a move that adds this share to the congestion is always analysed */
#define SCOUTING_ENDS 0.8 /* of the budget */
#define SCOUT_SHARE 0.75

enum {
	POPULATION = 6,
	MOVES_A_STEP = 10, /* in one annealing */
	DECONGEST_MOVES_A_STEP = 50,
	TRIES = 64, /* to find a gene that suits a move */
	RESTART_EVERY = 40,
};

static size_t any_place(struct breeder *breeder)
{
	return random_below(&breeder->random, breeder->count);
}

static bool is_task(const struct breeder *breeder, struct gene gene)
{
	return network_is_task(breeder->model, (size_t)gene.step);
}

/* To the place of another step of its resource. */
static bool reorder(struct breeder *breeder, struct genome *genome, size_t at)
{
	struct gene gene = genome->genes[at];

	for (int tries = 0; tries < TRIES; tries++) {
		size_t to = any_place(breeder);
		struct gene other = genome->genes[to];

		if (to != at && other.resource == gene.resource &&
		    is_task(breeder, other) == is_task(breeder, gene)) {
			genome_shift(genome, at, to);
			return true;
		}
	}
	return false;
}

/* The processors of the tasks that a task talks to. */
static uint64_t partners(const struct breeder *breeder, const struct genome *genome, size_t task)
{
	const struct step *steps = breeder->model->network->steps;
	size_t before = steps[task].before, after = steps[task].after;
	uint64_t set = 0;

	if (before != STEP_NONE && !network_is_task(breeder->model, before))
		before = steps[before].before;
	if (after != STEP_NONE && !network_is_task(breeder->model, after))
		after = steps[after].after;
	for (const struct gene *gene = genome->genes; gene < genome->genes + breeder->count; gene++)
		if ((size_t)gene->step == before || (size_t)gene->step == after)
			set |= resource_bit(gene->resource);
	return set;
}

/* A task of the processor `from` goes to `to` in return, if one can. */
static void trade(struct breeder *breeder, struct genome *genome, int from, int to)
{
	for (int tries = 0; tries < TRIES; tries++) {
		struct gene *gene = &genome->genes[any_place(breeder)];

		if (is_task(breeder, *gene) && gene->resource == from &&
		    (breeder->choices->possible[gene->step] & resource_bit(to))) {
			gene->resource = (int16_t)to;
			return;
		}
	}
}

static bool relocate(struct breeder *breeder, struct genome *genome, size_t at, uint64_t open)
{
	struct gene *gene = &genome->genes[at];
	bool task = is_task(breeder, *gene);

	if (gene->resource == RESOURCE_NONE)
		return false;

	uint64_t others = breeder->choices->possible[gene->step] & ~resource_bit(gene->resource) &
			  (task ? open : UINT64_MAX);
	uint64_t near = task ? others & partners(breeder, genome, (size_t)gene->step) : 0;

	if (!others)
		return false;

	int to = breeder_pick(breeder, near && random_below(&breeder->random, 2) ? near : others);

	if (task && random_below(&breeder->random, 2))
		trade(breeder, genome, to, gene->resource);
	gene->resource = (int16_t)to;
	if (!random_below(&breeder->random, 4))
		reorder(breeder, genome, at);
	return true;
}

/* Tasks are moved twice as often as messages, which matter less and may be on no bus. */
static void move(struct breeder *breeder, struct genome *genome, uint64_t open)
{
	for (int tries = 0; tries < TRIES; tries++) {
		size_t at = any_place(breeder);

		if (!is_task(breeder, genome->genes[at]) && random_below(&breeder->random, 2))
			continue;
		if (random_below(&breeder->random, 2) ? reorder(breeder, genome, at)
						      : relocate(breeder, genome, at, open))
			return;
	}
}

/* Spreads each resource's genes evenly, in their order, so that a step which moves to another is
 * about as urgent there. */
static void interleave(struct breeder *breeder, struct genome *genome)
{
	double *keys = memory_new(breeder->count, sizeof(*keys));
	double counts[2][NETWORK_RESOURCES_MAX + 1] = { { 0 } };

	breeder_decode(breeder, genome);
	for (size_t i = 0; i < breeder->count; i++) {
		size_t step = (size_t)genome->genes[i].step;

		keys[step] = counts[network_is_task(breeder->model, step)]
				   [breeder->places[step].resource + 1]++ +
			     0.5;
	}
	for (size_t i = 0; i < breeder->count; i++)
		keys[i] /=
			counts[network_is_task(breeder->model, i)][breeder->places[i].resource + 1];
	genome_sort(breeder, genome, keys);
	free(keys);
}

/* Anneals the first child's placement by its congestion, which is far cheaper than its bounds. */
static void decongest(struct colony *colony, uint64_t open)
{
	struct breeder *breeder = &colony->breeder;
	struct genome *child = colony->children[0], *trial = colony->children[1];
	double congestion = breeder_congestion(breeder, child);
	size_t moves = DECONGEST_MOVES_A_STEP * breeder->count;

	for (size_t left = moves; left && !breeder_spent(breeder); left--) {
		double cooled = DECONGEST_HEAT * (double)left / (double)moves;

		genome_assign(breeder, trial, child);
		if (!relocate(breeder, trial, any_place(breeder), open))
			continue;

		double next = breeder_congestion(breeder, trial);

		if (next <= congestion * (1 + cooled * random_unit(&breeder->random))) {
			genome_assign(breeder, child, trial);
			congestion = next;
		}
	}
}

/* Anneals the first child, with the second as scratch. */
static void anneal(struct colony *colony, uint64_t open)
{
	struct breeder *breeder = &colony->breeder;
	struct genome *child = colony->children[0], *trial = colony->children[1];
	double heat = HEAT_MIN * pow(HEAT_MAX / HEAT_MIN, random_unit(&breeder->random));
	size_t moves = MOVES_A_STEP * breeder->count;

	double congestion = breeder_congestion(breeder, child);

	breeder_judge(breeder, child, INFINITY);
	for (size_t left = moves; left && !breeder_spent(breeder); left--) {
		double cooled = heat * (double)left / (double)moves;

		if (left % breeder->count == 0)
			interleave(breeder, child);
		genome_assign(breeder, trial, child);
		move(breeder, trial, open);

		double next = breeder_congestion(breeder, trial);

		/* Most moves that crowd a resource are not worth an analysis. */
		if ((next - congestion) * random_unit(&breeder->random) > TOLERANCE * next)
			continue;
		if (breeder_judge(breeder, trial,
				  child->energy + cooled * random_unit(&breeder->random))) {
			genome_assign(breeder, child, trial);
			congestion = next;
		}
	}
}

/* Twins would crowd the others out. */
static void offer(struct population *population, const struct breeder *breeder,
		  const struct genome *genome)
{
	for (size_t i = 0; i < population->count; i++)
		if (population->members[i]->rank == genome->rank)
			return;
	population_offer(population, breeder, genome);
}

static void admit(struct colony *colony, struct genome *genome)
{
	breeder_judge(&colony->breeder, genome, INFINITY);
	offer(&colony->elite, &colony->breeder, genome);
}

/* Makes the first child, and gives the processors of its first parent. */
static uint64_t conceive(struct colony *colony, const struct population *population)
{
	struct breeder *breeder = &colony->breeder;
	const struct genome *parents[2];

	parents[0] = population_select(population, &breeder->random);
	parents[1] = population_select(population, &breeder->random);
	genome_assign(breeder, colony->children[0], parents[0]);
	if (!random_below(&breeder->random, 3))
		genome_cross(breeder, parents, (struct genome *[]){ colony->children[0], NULL });
	return parents[0]->used;
}

static void breed(struct colony *colony)
{
	struct breeder *breeder = &colony->breeder;
	struct genome *child = colony->children[0];

	if (colony->generation > POPULATION && colony->generation % RESTART_EVERY) {
		conceive(colony, &colony->elite);
	} else {
		heuristic_scatter(breeder, child);
		decongest(colony, UINT64_MAX);
		heuristic_queue(breeder, child);
	}
	anneal(colony, UINT64_MAX);
	offer(&colony->elite, breeder, child);
}

/* The best plan's processors less one, or less two and with another in their stead. */
static uint64_t fewer(struct breeder *breeder, uint64_t used, bool as_many)
{
	uint64_t idle = resource_all(breeder->model->network->processor_count) & ~used;
	uint64_t spare = used & ~breeder->choices->needed;

	if (!as_many) {
		uint64_t closed = resource_bit(breeder_pick(breeder, spare));

		used &= ~closed;
		spare &= ~closed;
	}
	while (idle && spare && (as_many || !random_below(&breeder->random, 2))) {
		uint64_t closed = resource_bit(breeder_pick(breeder, spare));
		uint64_t opened = resource_bit(breeder_pick(breeder, idle));

		used ^= closed | opened;
		spare &= ~closed;
		idle &= ~opened;
		as_many = false;
	}
	return used;
}

static void scout(struct colony *colony)
{
	struct breeder *breeder = &colony->breeder;
	struct population *scouts = &colony->scouts;
	struct genome *child = colony->children[0];
	int most = __builtin_popcountll(breeder->best->used);
	uint64_t open;

	if (scouts->count && __builtin_popcountll(scouts->members[0]->used) >= most)
		scouts->count = 0;
	if (scouts->count >= 2 && random_below(&breeder->random, 4)) {
		open = conceive(colony, scouts);
		heuristic_spread(breeder, child, open, true);
	} else {
		genome_assign(breeder, child, breeder->best);
		open = fewer(breeder, child->used, most == 1 || !random_below(&breeder->random, 5));
		heuristic_spread(breeder, child, open, true);
		if (random_below(&breeder->random, 4)) {
			decongest(colony, open);
			heuristic_queue(breeder, child);
		}
	}
	anneal(colony, open);
	if (child->feasible)
		offer(&colony->elite, breeder, child);
	else if (__builtin_popcountll(child->used) < most)
		offer(scouts, breeder, child);
}

static void evolve(struct colony *colony, double until)
{
	struct breeder *breeder = &colony->breeder;
	const struct genome *best = breeder->best;
	double spent;

	while ((spent = meter_spent(&breeder->meter)) < until) {
		colony->generation++;
		if (breeder->choices->packs && best->feasible && spent < SCOUTING_ENDS &&
		    (best->used & ~breeder->choices->needed) &&
		    random_unit(&breeder->random) < SCOUT_SHARE)
			scout(colony);
		else
			breed(colony);
	}
}

const struct evolution annealed_evolution = { POPULATION, evolve, admit };
