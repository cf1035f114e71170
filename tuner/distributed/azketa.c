/* The figures are those of the paper's experiments, and the fitness its equations (1) to (6). */
#include <math.h>

#include "common/memory.h"
#include "tuner/distributed/colony.h"
#include "tuner/distributed/heuristic.h"

#define CROSSOVER 0.8
#define MUTATION 0.005
#define WEIGHT_LIMIT 0.01 /* each of processor load, memory and bus load */
#define WEIGHT_TIME 0.02
#define WEIGHT_PROCESSORS 0.95

enum {
	POPULATION = 100,
	CHILDREN = 10,
	GENERATIONS = 1000,
	HOPA_ROUNDS = 10,
};

/* A weighted mean of slacks; of the negative ones alone, if there are any. */
struct slacks {
	double all, negative;
};

static void add_slack(struct slacks *slacks, double slack, double weight, size_t count)
{
	slacks->all += weight * slack / (double)count;
	slacks->negative += weight * fmin(slack, 0) / (double)count;
}

static double thrift(const struct breeder *breeder)
{
	uint64_t spare =
		resource_all(breeder->model->network->processor_count) & ~breeder->choices->needed;
	const struct usage *usages = breeder->findings->usages;
	double count = __builtin_popcountll(spare), mean = 0, penalty = 0;

	for (uint64_t rest = spare; rest; rest &= rest - 1)
		mean += usages[resource_first(rest)].load / count;
	for (uint64_t rest = spare; rest; rest &= rest - 1) {
		double load = usages[resource_first(rest)].load;

		penalty += (0.6 * ceil(load) + 0.3 * load + 0.1 * (1 - fabs(load - mean))) / count;
	}
	return 1 - penalty;
}

/* Of the genome last judged. One that has no bounds is less fit than any that is only late. */
static double fitness(const struct breeder *breeder)
{
	const struct network *network = breeder->model->network;
	const struct findings *findings = breeder->findings;
	const struct usage *usage = findings->usages;
	struct slacks slacks = { 0 };

	for (size_t i = 0; i < network->processor_count; i++, usage++) {
		const struct processor *processor = &network->processors[i];

		add_slack(&slacks, processor->max_load - usage->load, WEIGHT_LIMIT,
			  network->processor_count);
		add_slack(&slacks,
			  processor->memory ? 1 - (double)usage->memory / processor->memory : 1,
			  WEIGHT_LIMIT, network->processor_count);
	}
	for (size_t i = 0; i < network->bus_count; i++, usage++)
		add_slack(&slacks, network->buses[i].max_load - usage->load, WEIGHT_LIMIT,
			  network->bus_count);
	if (findings->cut_count || findings->excess > 0)
		return slacks.negative - (double)findings->cut_count - 1e6;
	if (findings->lateness > 0)
		return -WEIGHT_TIME * findings->lateness / (double)network->transaction_count;
	return slacks.all + WEIGHT_TIME * (1 - findings->strain) +
	       (breeder->choices->packs ? WEIGHT_PROCESSORS * thrift(breeder) : 0);
}

static void admit(struct colony *colony, struct genome *genome)
{
	struct breeder *breeder = &colony->breeder;
	double *blocks = memory_new(breeder->count, sizeof(*blocks));

	/* Clustering: each resource's genes come together, in the order that they had. */
	breeder_judge(breeder, genome, INFINITY);
	for (size_t i = 0; i < breeder->count; i++)
		blocks[i] = breeder->places[i].resource +
			    (network_is_task(breeder->model, i) ? 0 : 2 * NETWORK_RESOURCES_MAX);
	genome_sort(breeder, genome, blocks);
	free(blocks);
	genome->rank = -fitness(breeder);
	population_offer(&colony->elite, breeder, genome);
}

static void mutate(struct breeder *breeder, struct genome *genome)
{
	const struct choices *choices = breeder->choices;

	for (size_t i = 0; i < breeder->count; i++) {
		struct gene *gene = &genome->genes[i];
		uint64_t here = gene->resource == RESOURCE_NONE ? 0 : resource_bit(gene->resource);
		uint64_t others = choices->possible[gene->step] & ~here;
		bool spare = choices->packs &&
			     network_is_task(breeder->model, (size_t)gene->step) &&
			     !(choices->needed & here);

		if (others &&
		    random_unit(&breeder->random) < MUTATION * (spare ? 10 * WEIGHT_PROCESSORS : 1))
			gene->resource = (int16_t)breeder_pick(breeder, others);
		if (random_unit(&breeder->random) < MUTATION)
			genome_shift(genome, i, random_below(&breeder->random, breeder->count));
	}
}

static void breed(struct colony *colony)
{
	struct breeder *breeder = &colony->breeder;
	const struct genome *parents[2];

	for (size_t i = 0; i < 2; i++) {
		parents[i] = population_select(&colony->elite, &breeder->random);
		genome_assign(breeder, colony->children[i], parents[i]);
	}
	if (random_unit(&breeder->random) < CROSSOVER)
		genome_cross(breeder, parents, colony->children);
	for (size_t i = 0; i < 2; i++) {
		mutate(breeder, colony->children[i]);
		admit(colony, colony->children[i]);
	}
}

static void evolve(struct colony *colony, double until)
{
	struct breeder *breeder = &colony->breeder;

	while (!colony->over && meter_spent(&breeder->meter) < until) {
		if (colony->elite.count < POPULATION) {
			heuristic_scatter(breeder, colony->children[0]);
			heuristic_hopa(breeder, colony->children[0], HOPA_ROUNDS);
			admit(colony, colony->children[0]);
			continue;
		}
		for (size_t born = 0; born < CHILDREN; born += 2)
			breed(colony);
		colony->over = ++colony->generation == GENERATIONS;
	}
}

const struct evolution azketa_evolution = { POPULATION, evolve, admit };
