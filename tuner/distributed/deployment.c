#include "tuner/distributed/deployment.h"

#include <errno.h>
#include <math.h>

#include "common/memory.h"
#include "tuner/distributed/colony.h"
#include "tuner/distributed/heuristic.h"
#include "tuner/search/islands.h"
#include "tuner/search/ranks.h"

enum {
	HOPA_ROUNDS = 30,
	MEETINGS = 20,
};

struct venture {
	const struct search *search;
	const struct evolution *evolution; /* NULL for the heuristic alone */
	const struct place *start;
	struct colony *colonies;
	unsigned meetings;
	bool ending;
};

bool deployment_packs(const struct model *model)
{
	return model->fewest_cpus || !model->term_count;
}

static void choices_clear(struct choices *choices)
{
	free(choices->possible);
	free(choices->pinned);
}

/* Pins the parts of `places` that are fixed or in `keep`. Fills it in after a failure too. */
static int choices_init(struct choices *choices, const struct model *model,
			const struct place *places, unsigned keep, struct error *error)
{
	size_t count = model->network->step_count;
	struct model *kept = model_copy(model);

	*choices = (struct choices){
		.model = model,
		.possible = memory_new(count, sizeof(uint64_t)),
		.pinned = memory_new(count, sizeof(int)),
		.packs = deployment_packs(model),
	};
	for (size_t i = 0; i < count; i++) {
		struct task *task = network_is_task(model, i)
					    ? &kept->tasks[i]
					    : &kept->network->messages[i - model->task_count];

		task->fixed |= keep;
		kept->network->steps[i].place = places[i];
		choices->pinned[i] = task->fixed & PART_PRIORITY ? places[i].priority : 0;
	}

	int status = network_narrow(kept, choices->possible, error);

	for (size_t i = 0; i < model->task_count; i++)
		if (__builtin_popcountll(choices->possible[i]) == 1)
			choices->needed |= choices->possible[i];
	model_free(kept);
	return status;
}

static struct place *places_of(struct breeder *breeder, const struct genome *genome)
{
	breeder_decode(breeder, genome);
	return memory_copy(breeder->places, breeder->count, sizeof(struct place));
}

struct place *deployment_complete(const struct model *model)
{
	size_t count = model->network->step_count;
	struct place *given = memory_new(count, sizeof(*given)), *places;
	struct choices choices;
	struct breeder breeder;
	struct error error;

	for (size_t i = 0; i < count; i++)
		given[i] = model->network->steps[i].place;
	/* A file may state a plan that cannot work, and the analysis then says why. */
	if (choices_init(&choices, model, given, PART_CPU | PART_PRIORITY, &error) < 0) {
		network_narrow(model, choices.possible, &error);
		for (size_t i = 0; i < count; i++)
			if (given[i].resource != RESOURCE_NONE)
				choices.possible[i] = resource_bit(given[i].resource);
	}
	breeder_init(&breeder, &choices, 0, (struct budget){ 0 });
	heuristic_spread(&breeder, breeder.best, UINT64_MAX, false);
	heuristic_order(&breeder, breeder.best);
	places = places_of(&breeder, breeder.best);
	/* What is given of a message that needs no bus here still binds another plan. */
	for (size_t i = model->task_count; i < count; i++)
		if (places[i].resource == RESOURCE_NONE)
			places[i] = given[i];
	breeder_clear(&breeder);
	choices_clear(&choices);
	free(given);
	return places;
}

static void encode(struct breeder *breeder, const struct place *places, struct genome *genome)
{
	double *keys = memory_new(breeder->count, sizeof(*keys));

	for (struct gene *gene = genome->genes; gene < genome->genes + breeder->count; gene++) {
		const struct place *place = &places[gene->step];

		keys[gene->step] = -place->priority;
		if (place->resource != RESOURCE_NONE &&
		    (breeder->choices->possible[gene->step] & resource_bit(place->resource)))
			gene->resource = (int16_t)place->resource;
	}
	genome_sort(breeder, genome, keys);
	free(keys);
}

/* The published algorithm starts from its own population alone. */
static void found_colony(const struct venture *venture, struct colony *colony)
{
	struct breeder *breeder = &colony->breeder;
	struct genome *balanced = colony->children[0], *stated = colony->children[1];

	if (venture->evolution == &azketa_evolution)
		return;
	heuristic_spread(breeder, balanced, UINT64_MAX, false);
	heuristic_hopa(breeder, balanced, HOPA_ROUNDS);
	colony->over = !venture->evolution;
	if (colony->over)
		return;
	encode(breeder, venture->start, stated);
	venture->evolution->admit(colony, balanced);
	venture->evolution->admit(colony, stated);
}

static void evolve(void *context, size_t island)
{
	const struct venture *venture = context;
	struct colony *colony = &venture->colonies[island];

	if (!venture->meetings)
		found_colony(venture, colony);
	if (!colony->over)
		venture->evolution->evolve(colony, fmin((venture->meetings + 1.0) / MEETINGS, 1));
	colony->over |= breeder_spent(&colony->breeder);
}

static struct breeder *leader(const struct venture *venture)
{
	struct breeder *best = &venture->colonies->breeder;

	for (size_t i = 1; i < venture->search->islands; i++)
		if (venture->colonies[i].breeder.best->energy < best->best->energy)
			best = &venture->colonies[i].breeder;
	return best;
}

/* One more meeting after the work is done lets the last gains migrate. */
static bool meet(void *context)
{
	struct venture *venture = context;

	if (venture->ending)
		return false;
	venture->meetings++;
	venture->ending = true;
	for (size_t i = 0; i < venture->search->islands; i++)
		venture->ending &= venture->colonies[i].over;
	return true;
}

static bool emigrate(void *context, size_t island, size_t number, void *migrant)
{
	const struct breeder *breeder = &((struct venture *)context)->colonies[island].breeder;

	genome_assign(breeder, migrant, breeder->best);
	return number == 0 && isfinite(breeder->best->energy);
}

static void immigrate(void *context, size_t island, void *migrant)
{
	const struct venture *venture = context;
	struct colony *colony = &venture->colonies[island];

	if (venture->evolution && ((struct genome *)migrant)->energy < colony->breeder.best->energy)
		venture->evolution->admit(colony, migrant);
}

static void colony_init(struct colony *colony, const struct venture *venture,
			const struct choices *choices, uint64_t seed)
{
	size_t room = venture->evolution ? venture->evolution->population : 0;
	struct budget budget = venture->search->budget;

	if (budget.steps)
		budget.steps = (budget.steps - 1) / venture->search->islands + 1;
	breeder_init(&colony->breeder, choices, seed, budget);
	population_init(&colony->elite, &colony->breeder, room);
	population_init(&colony->scouts, &colony->breeder, room);
	for (size_t i = 0; i < LENGTH(colony->children); i++)
		colony->children[i] = genome_new(&colony->breeder);
}

static void colony_clear(struct colony *colony)
{
	for (size_t i = 0; i < LENGTH(colony->children); i++)
		free(colony->children[i]);
	population_clear(&colony->elite);
	population_clear(&colony->scouts);
	breeder_clear(&colony->breeder);
}

static bool improves(struct breeder *breeder, const struct place *start)
{
	const struct findings *findings = holistic_begin(breeder->holistic, start);
	double best = breeder->best->energy;
	bool open = isfinite(best);

	while (open && choices_energy(breeder->choices, findings) <= best)
		open = holistic_round(breeder->holistic);
	return choices_energy(breeder->choices, findings) > best;
}

static struct place *choose(struct breeder *breeder, const struct place *start)
{
	const struct model *model = breeder->model;

	if (!improves(breeder, start))
		return memory_copy(start, breeder->count, sizeof(*start));

	struct place *places = places_of(breeder, breeder->best);

	for (size_t i = model->task_count; i < breeder->count; i++)
		if (places[i].resource == RESOURCE_NONE && network_step(model, i)->fixed)
			places[i] = start[i];
	return places;
}

int deployment_search(const struct search *search, bool hopa, const struct model *model,
		      const struct place *start, unsigned keep, struct deployment *found,
		      struct error *error)
{
	struct venture venture = { .search = search, .start = start };
	struct random seeds = { search->seed };
	struct choices choices;

	if (choices_init(&choices, model, start, keep, error) < 0) {
		choices_clear(&choices);
		return -EINVAL;
	}
	if (!hopa)
		venture.evolution =
			search->method == METHOD_PAPER ? &azketa_evolution : &annealed_evolution;
	venture.colonies = memory_new(search->islands, sizeof(*venture.colonies));
	for (size_t i = 0; i < search->islands; i++)
		colony_init(&venture.colonies[i], &venture, &choices, random_next(&seeds));
	islands_run(&(struct islands){
		.count = search->islands,
		.context = &venture,
		.evolve = evolve,
		.meet = meet,
		.migration = { .size = venture.colonies->breeder.size,
			       .most = 1,
			       .broadcast = true,
			       .emigrate = emigrate,
			       .immigrate = immigrate },
	});
	*found = (struct deployment){ choose(leader(&venture), start), 0 };
	ranks_agree("places", (struct merit){ leader(&venture)->best->energy, 0 }, found->places,
		    leader(&venture)->count * sizeof(*start));
	for (size_t i = 0; i < search->islands; i++) {
		found->evaluations += venture.colonies[i].breeder.meter.evaluations;
		colony_clear(&venture.colonies[i]);
	}
	found->evaluations = ranks_conclude(found->evaluations);
	free(venture.colonies);
	choices_clear(&choices);
	return 0;
}
