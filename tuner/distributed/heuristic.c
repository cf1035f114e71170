#include "tuner/distributed/heuristic.h"

#include <math.h>

#include "common/memory.h"

/* With a constant of 1, HOPA's factor could reach zero, and a deadline would never recover. */
#define FACTOR_MIN 0.1

enum {
	CONSTANT_MAX = 3,
};

/* What has been placed so far; [1] is for the processors, and [0] for the buses. */
struct ledger {
	double load[2][NETWORK_RESOURCES_MAX];
	double memory[NETWORK_RESOURCES_MAX];
};

static double load_of(const struct breeder *breeder, size_t step, int resource)
{
	return (double)holistic_cost(breeder->holistic, step, resource)->most /
	       (double)network_transaction(breeder->model, step)->period;
}

static void enter(const struct breeder *breeder, struct ledger *ledger, size_t step, double sign)
{
	int resource = breeder->places[step].resource;

	ledger->load[network_is_task(breeder->model, step)][resource] +=
		sign * load_of(breeder, step, resource);
	ledger->memory[resource] += sign * holistic_cost(breeder->holistic, step, resource)->memory;
}

/* The step's own load counts twice, which draws it to where it is quick. */
static int least_loaded(const struct breeder *breeder, const struct ledger *ledger, size_t step,
			uint64_t among)
{
	const struct network *network = breeder->model->network;
	bool task = network_is_task(breeder->model, step);
	int best = resource_first(among);
	double least = INFINITY;

	for (; among; among &= among - 1) {
		int at = resource_first(among), room = task ? network->processors[at].memory : 0;
		double own = load_of(breeder, step, at), load = ledger->load[task][at] + own;
		bool full =
			load > (task ? network->processors[at].max_load
				     : network->buses[at].max_load) ||
			(room &&
			 ledger->memory[at] + holistic_cost(breeder->holistic, step, at)->memory >
				 room);

		if (load + own + full < least) {
			least = load + own + full;
			best = at;
		}
	}
	return best;
}

static uint64_t prefer(uint64_t set, uint64_t wanted)
{
	return set & wanted ? set & wanted : set;
}

/* Where a task can hear from the task before it, which has its place. */
static uint64_t in_reach(const struct breeder *breeder, size_t task)
{
	const struct network *network = breeder->model->network;
	size_t link = network->steps[task].before;

	if (network_is_task(breeder->model, link))
		return resource_bit(breeder->places[link].resource);
	if (link == STEP_NONE || network->steps[link].before == STEP_NONE)
		return UINT64_MAX;

	uint64_t from = resource_bit(breeder->places[network->steps[link].before].resource);

	return from | network_reach(network, breeder->choices->possible[link], from);
}

static void spread_messages(struct breeder *breeder, struct ledger *ledger)
{
	const struct model *model = breeder->model;

	for (size_t i = model->task_count; i < breeder->count; i++) {
		uint64_t buses = network_buses(model->network, breeder->choices->possible[i],
					       holistic_ends(model, breeder->places, i));

		if (!buses || holistic_stays(model, breeder->places, i))
			continue;
		breeder->places[i].resource = least_loaded(breeder, ledger, i, buses);
		enter(breeder, ledger, i, 1);
	}
}

static void encode(const struct breeder *breeder, struct genome *genome)
{
	for (struct gene *gene = genome->genes; gene < genome->genes + breeder->count; gene++)
		if (breeder->places[gene->step].resource != RESOURCE_NONE)
			gene->resource = (int16_t)breeder->places[gene->step].resource;
}

void heuristic_spread(struct breeder *breeder, struct genome *genome, uint64_t open, bool stay)
{
	const struct network *network = breeder->model->network;
	const uint64_t *possible = breeder->choices->possible;
	struct ledger ledger = { 0 };
	bool *settled = breeder->marks;

	breeder_decode(breeder, genome);
	for (size_t i = 0; i < breeder->model->task_count; i++) {
		uint64_t here = resource_bit(breeder->places[i].resource);

		settled[i] = possible[i] == here || (stay && (open & here));
		if (settled[i])
			enter(breeder, &ledger, i, 1);
	}
	for (size_t k = 0; k < network->transaction_count; k++) {
		for (size_t i = network->transactions[k].first; i != STEP_NONE;
		     i = network->steps[i].after) {
			if (!network_is_task(breeder->model, i) || settled[i])
				continue;
			breeder->places[i].resource = least_loaded(
				breeder, &ledger, i,
				prefer(prefer(possible[i], open), in_reach(breeder, i)));
			enter(breeder, &ledger, i, 1);
		}
	}
	if (!stay)
		spread_messages(breeder, &ledger);
	encode(breeder, genome);
}

void heuristic_scatter(struct breeder *breeder, struct genome *genome)
{
	const struct model *model = breeder->model;
	const uint64_t *possible = breeder->choices->possible;
	struct ledger ledger = { 0 };

	for (size_t i = 0; i < breeder->count; i++) {
		breeder->places[i].resource =
			possible[i] ? breeder_pick(breeder, possible[i]) : RESOURCE_NONE;
		if (network_is_task(model, i))
			enter(breeder, &ledger, i, 1);
	}
	for (size_t tries = 4 * model->task_count; tries; tries--) {
		size_t task = random_below(&breeder->random, model->task_count);
		int *at = &breeder->places[task].resource;

		if (ledger.load[true][*at] <= model->network->processors[*at].max_load)
			continue;
		enter(breeder, &ledger, task, -1);
		*at = least_loaded(breeder, &ledger, task, possible[task]);
		enter(breeder, &ledger, task, 1);
	}
	encode(breeder, genome);
}

/* Scales each transaction's local deadlines to add up to its own. */
static void share_out(const struct breeder *breeder, double *deadlines)
{
	const struct network *network = breeder->model->network;

	for (size_t k = 0; k < network->transaction_count; k++) {
		const struct transaction *transaction = &network->transactions[k];
		double sum = 0;

		for (size_t i = transaction->first; i != STEP_NONE; i = network->steps[i].after)
			sum += deadlines[i];
		for (size_t i = transaction->first; i != STEP_NONE; i = network->steps[i].after)
			deadlines[i] =
				fmin(deadlines[i] / sum * (double)transaction_deadline(transaction),
				     (double)network_deadline(breeder->model, i));
	}
}

static double *first_deadlines(struct breeder *breeder, const struct genome *genome)
{
	double *deadlines = memory_new(breeder->count, sizeof(*deadlines));

	breeder_decode(breeder, genome);
	for (size_t i = 0; i < breeder->count; i++) {
		int resource = breeder->places[i].resource;

		deadlines[i] =
			resource == RESOURCE_NONE
				? 1
				: (double)holistic_cost(breeder->holistic, i, resource)->most;
	}
	share_out(breeder, deadlines);
	return deadlines;
}

void heuristic_order(struct breeder *breeder, struct genome *genome)
{
	double *deadlines = first_deadlines(breeder, genome);

	genome_sort(breeder, genome, deadlines);
	free(deadlines);
}

void heuristic_queue(struct breeder *breeder, struct genome *genome)
{
	const struct network *network = breeder->model->network;
	double *due = first_deadlines(breeder, genome);

	for (size_t k = 0; k < network->transaction_count; k++)
		for (size_t i = network->transactions[k].first;
		     network->steps[i].after != STEP_NONE; i = network->steps[i].after)
			due[network->steps[i].after] += due[i];
	genome_sort(breeder, genome, due);
	free(due);
}

/* A step's excess is by how much its response, jitter included, passes its local deadline, weighted
 * by how its transaction fares. Leaves it as a share of the largest in the transaction, and adds it
 * to its resource's. */
static void find_excess(const struct breeder *breeder, const struct transaction *transaction,
			const double *deadlines, double *excess, struct ledger *ledger)
{
	const struct step *steps = breeder->model->network->steps;
	double end = 0, largest = 1;

	for (size_t i = transaction->first; i != STEP_NONE; i = steps[i].after) {
		const struct passage *passage = &breeder->findings->passages[i];

		end = (double)passage->latest;
		excess[i] = fmin((double)passage->local, end) - deadlines[i];
		largest = fmax(largest, fabs(excess[i]));
	}
	for (size_t i = transaction->first; i != STEP_NONE; i = steps[i].after) {
		int resource = breeder->places[i].resource;

		if (resource != RESOURCE_NONE)
			ledger->load[network_is_task(breeder->model, i)][resource] +=
				excess[i] * end / (double)transaction_deadline(transaction);
		excess[i] /= largest;
	}
}

static void redistribute(const struct breeder *breeder, double *deadlines, double of_step,
			 double of_resource)
{
	const struct network *network = breeder->model->network;
	double *excess = memory_new(breeder->count, sizeof(*excess)), largest = 1;
	struct ledger ledger = { 0 };

	for (size_t k = 0; k < network->transaction_count; k++)
		find_excess(breeder, &network->transactions[k], deadlines, excess, &ledger);
	for (size_t i = 0; i < NETWORK_RESOURCES_MAX; i++)
		largest = fmax(largest, fmax(fabs(ledger.load[0][i]), fabs(ledger.load[1][i])));
	for (size_t i = 0; i < breeder->count; i++) {
		int resource = breeder->places[i].resource;

		if (resource == RESOURCE_NONE)
			continue;

		double shared = ledger.load[network_is_task(breeder->model, i)][resource] / largest;

		deadlines[i] *= fmax(1 + shared / of_resource, FACTOR_MIN) *
				fmax(1 + excess[i] / of_step, FACTOR_MIN);
	}
	share_out(breeder, deadlines);
	free(excess);
}

void heuristic_hopa(struct breeder *breeder, struct genome *genome, unsigned rounds)
{
	struct genome *trial = genome_new(breeder);

	heuristic_order(breeder, genome);
	breeder_judge(breeder, genome, INFINITY);

	/* No order mends a placement that passes a limit. */
	bool sound = !breeder->findings->cut_count && breeder->findings->excess == 0;

	for (unsigned pair = 0; sound && pair < CONSTANT_MAX * CONSTANT_MAX; pair++) {
		double *deadlines = first_deadlines(breeder, genome);
		unsigned of_step = CONSTANT_MAX - pair / CONSTANT_MAX;

		genome_assign(breeder, trial, genome);
		for (unsigned round = 0; round < rounds && !breeder_spent(breeder); round++) {
			genome_sort(breeder, trial, deadlines);
			breeder_judge(breeder, trial, INFINITY);
			if (trial->energy < genome->energy)
				genome_assign(breeder, genome, trial);
			redistribute(breeder, deadlines, of_step,
				     CONSTANT_MAX - pair % CONSTANT_MAX);
		}
		free(deadlines);
	}
	free(trial);
}
