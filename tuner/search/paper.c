/*
 * The genetic algorithm of Navet and Migge (INRIA report 3730, sections 3.3, 4 and 4.3) with its
 * published parameters, and its weak version, which only draws plans at random. They are baselines:
 * they leave offsets alone, ignore the start, and drop every infeasible plan.
 */
#include <math.h>

#include "common/analysis/level.h"
#include "tuner/search/islands.h"
#include "tuner/search/ladder.h"
#include "tuner/search/member.h"
#include "tuner/search/methods.h"
#include "tuner/simulation/simulator.h"

enum {
	INITIAL = 50,
	CROSSOVERS = 40,
	MUTATIONS = 20,
	POPULATION = 100,
	GENERATIONS = 100,
	MIGRANT_DIVISOR = 10,
	TRAJECTORIES = 10,
	HYPERPERIODS = 10,
	/* Not the paper's, whose periods had short hyperperiods. */
	SLOTS_MAX = 1 << 19,
	ROWS = 64,
};

struct population {
	struct meter meter;
	struct random random;
	struct level_analyser *analyser;
	struct analyser *phased; /* where the space is */
	struct simulator *simulator;
	struct scenario *scenario;
	struct member *individuals; /* the best first, between steps */
	size_t count;
};

struct world {
	const struct search *search;
	const struct space *space;
	struct outcome *outcome;
	double best; /* the cost of its plan */
	struct population *populations;
	unsigned generation;
	struct window window;
	struct release *releases; /* the same for every plan */
	size_t release_count;
	struct plan *packed; /* every task at the top of the band */
};

/* A gene's priority is one of as many levels as there are tasks. */
static int random_priority(const struct space *space, struct random *random)
{
	const struct model *model = space->model;
	int levels = model->priority_high - model->priority_low + 1;

	return model->priority_high -
	       (int)random_below(random, duration_min(levels, (int64_t)model->task_count));
}

/* The repair: a task shares a level only if all there are RR, and else pushes the others aside. */
static void place(const struct space *space, struct plan *plan, size_t task, int priority)
{
	struct assignment *own = &plan->tasks[task];
	bool clash = false;

	for (size_t i = 0; i < plan->count; i++) {
		const struct assignment *other = &plan->tasks[i];

		if (i != task && other->cpu == own->cpu && other->priority == priority)
			clash |= own->policy != POLICY_RR || other->policy != POLICY_RR;
	}
	for (int below = priority; clash && below >= space->model->priority_low - 1; below--)
		if (ladder_insert(space, plan, task, below))
			return;
	own->priority = priority;
}

/* Makes a possible solution of the genes. Those from `first` to `last` prevail. */
static void repair(const struct space *space, struct plan *genes, size_t first, size_t last)
{
	struct plan *wish = plan_copy(genes);

	for (size_t i = 0; i < genes->count; i++)
		if (!space_fixes(space, i, PART_PRIORITY))
			genes->tasks[i].priority = PRIORITY_NONE;
	for (int prevailing = 0; prevailing < 2; prevailing++)
		for (size_t i = 0; i < genes->count; i++)
			if (!space_fixes(space, i, PART_PRIORITY) &&
			    (i >= first && i <= last) == prevailing)
				place(space, genes, i, wish->tasks[i].priority);
	free(wish);
}

static void redraw(const struct space *space, struct plan *plan, size_t task, struct random *random)
{
	if (!space_fixes(space, task, PART_PRIORITY))
		plan->tasks[task].priority = random_priority(space, random);
	if (!space_fixes(space, task, PART_POLICY))
		plan->tasks[task].policy = random_below(random, 2) ? POLICY_RR : POLICY_FIFO;
}

static struct plan *random_plan(const struct space *space, struct random *random)
{
	struct plan *plan = plan_copy(space->start);

	for (size_t i = 0; i < plan->count; i++)
		redraw(space, plan, i, random);
	repair(space, plan, 0, plan->count);
	return plan;
}

/* Rate- or deadline-monotonic, with ties broken by chance, and random policies. */
static struct plan *monotonic_plan(const struct space *space, bool by_deadline,
				   struct random *random)
{
	struct model *model = model_copy(space->model);
	struct plan *plan = plan_copy(space->start);

	for (size_t i = 0; i < plan->count; i++) {
		struct task *task = &model->tasks[i];
		duration urgency = by_deadline ? task_deadline(task) : task->period;

		redraw(space, plan, i, random);
		task->deadline = urgency * 1024 + (duration)random_below(random, 1024);
		task->given = PART_CPU | (task->fixed & PART_PRIORITY);
	}
	plan_complete(plan, model);
	model_free(model);
	return plan;
}

static double simulate(const struct world *world, struct population *population,
		       const struct plan *plan)
{
	struct scenario *scenario = population->scenario;
	uint64_t before = simulator_steps(population->simulator);

	scenario_draw(scenario, world->window, DRAWS_FAITHFUL, ROWS,
		      random_next(&population->random));
	simulator_start(population->simulator, scenario, plan, NULL);
	simulator_run(population->simulator, world->releases, world->release_count);
	simulator_finish(population->simulator);

	double objective = simulator_objective(population->simulator);

	population->meter.steps +=
		simulator_steps(population->simulator) - before + scenario->row_count;
	population->meter.evaluations++;
	return objective;
}

static bool contains(const struct population *population, const struct plan *plan)
{
	for (size_t i = 0; i < population->count; i++)
		if (plan_equal(population->individuals[i].plan, plan))
			return true;
	return false;
}

static void insert(struct population *population, struct member individual)
{
	size_t at = population->count++;

	population->individuals =
		memory_resize(population->individuals, population->count, sizeof(individual));
	for (; at && individual.cost < population->individuals[at - 1].cost; at--)
		population->individuals[at] = population->individuals[at - 1];
	population->individuals[at] = individual;
}

/* Takes over the plan, and keeps it if it is new and feasible. */
static void consider(const struct world *world, struct population *population, struct plan *plan)
{
	ladder_renumber(world->space, plan, world->packed);
	population->meter.steps += 1000 * plan->count;
	if (contains(population, plan) ||
	    !(population->phased ? analyser_run(population->phased, plan)->feasible
				 : level_feasible(population->analyser, plan)))
		free(plan);
	else
		insert(population,
		       (struct member){ plan, .cost = simulate(world, population, plan) });
}

static const struct plan *roulette(struct population *population)
{
	const struct member *individuals = population->individuals;
	double worst = individuals[population->count - 1].cost, sum = 0;

	for (size_t i = 0; i < population->count; i++)
		sum += worst - individuals[i].cost;
	sum *= random_unit(&population->random);
	for (size_t i = 0; i < population->count; i++) {
		sum -= worst - individuals[i].cost;
		if (sum < 0)
			return individuals[i].plan;
	}
	return individuals[random_below(&population->random, population->count)].plan;
}

static struct plan *crossover(const struct space *space, struct population *population)
{
	const struct plan *mates[2];
	struct plan *child = plan_copy(space->start);
	struct random *random = &population->random;
	size_t a = random_below(random, child->count), b = random_below(random, child->count);
	size_t first = a < b ? a : b, last = a + b - first;
	size_t head = random_below(random, 2), tail = random_below(random, 2);

	mates[0] = roulette(population);
	mates[1] = roulette(population);
	for (size_t i = 0; i < child->count; i++) {
		child->tasks[i] = mates[i < first ? head : tail]->tasks[i];
		if (i >= first && i <= last) {
			child->tasks[i].priority =
				mates[random_below(random, 2)]->tasks[i].priority;
			child->tasks[i].policy = mates[random_below(random, 2)]->tasks[i].policy;
		}
	}
	repair(space, child, first, last);
	return child;
}

/* Of any individual but the best. */
static struct plan *mutation(const struct space *space, struct population *population)
{
	struct random *random = &population->random;
	size_t chosen = 1 + random_below(random, population->count - 1);
	struct plan *plan = plan_copy(population->individuals[chosen].plan);
	size_t task = space->rankable[random_below(random, space->rankable_count)];

	redraw(space, plan, task, random);
	repair(space, plan, task, task);
	return plan;
}

static struct plan *create(const struct world *world, struct population *population, int number)
{
	const struct space *space = world->space;

	if (!world->generation && number < INITIAL / 2)
		return monotonic_plan(space, number % 2, &population->random);
	if (!world->generation || world->search->method == METHOD_RANDOM || population->count < 2)
		return random_plan(space, &population->random);
	return number < CROSSOVERS ? crossover(space, population) : mutation(space, population);
}

static void cull(struct population *population)
{
	while (population->count > POPULATION)
		free(population->individuals[--population->count].plan);
}

static void evolve(void *context, size_t island)
{
	const struct world *world = context;
	struct population *population = &world->populations[island];
	int count = world->generation ? CROSSOVERS + MUTATIONS : INITIAL;

	for (int number = 0; number < count && meter_spent(&population->meter) < 1; number++)
		consider(world, population, create(world, population, number));
	cull(population);
}

/* Each population offers a tenth of itself to all the others: half its best, half by chance. */
static bool emigrate(void *context, size_t island, size_t number, void *migrant)
{
	struct population *from = &((struct world *)context)->populations[island];
	size_t offered = from->count / MIGRANT_DIVISOR;

	if (number >= offered)
		return false;
	if (2 * number >= offered)
		number = random_below(&from->random, from->count);
	member_pack(migrant, &from->individuals[number]);
	return true;
}

static void immigrate(void *context, size_t island, void *migrant)
{
	struct population *population = &((struct world *)context)->populations[island];
	struct member individual = member_unpack(migrant);

	if (contains(population, individual.plan))
		return;
	individual.plan = plan_copy(individual.plan);
	insert(population, individual);
}

static bool meet(void *context)
{
	struct world *world = context;
	const struct member *best = NULL;
	bool viable = false, spent = false;

	world->outcome->evaluations = 0;
	for (size_t i = 0; i < world->search->islands; i++) {
		const struct population *population = &world->populations[i];

		if (population->count && (!best || population->individuals->cost < best->cost))
			best = population->individuals;
		world->outcome->evaluations += population->meter.evaluations;
		viable |= population->count >= 2;
		spent |= meter_spent(&population->meter) >= 1;
	}
	if (best) {
		plan_assign(world->outcome->plan, best->plan);
		world->best = best->cost;
		outcome_mark(world->outcome, world->search, best->cost, true);
	}
	return viable && !spent && world->generation++ < GENERATIONS;
}

static void list_releases(struct world *world)
{
	const struct space *space = world->space;
	duration cycle = duration_max(space->rhythm.hyperperiod, space->rhythm.longest);
	double length = fmin(HYPERPERIODS * (double)cycle, SLOTS_MAX / space->rhythm.rate);

	world->window = window_from_start(&space->rhythm, (duration)fmin(length, 0x1p62));
	world->window.lanes = (1U << TRAJECTORIES) - 1;

	struct scenario *scenario = scenario_new(space->model);
	struct feed *feed = feed_new(space->model);

	scenario_draw(scenario, world->window, DRAWS_FAITHFUL, 1, world->search->seed);

	size_t room = feed_most(scenario);

	feed_start(feed, scenario);
	for (size_t i = 0; i < space->start->count; i++)
		feed_add(feed, i, space->start->tasks[i].offset);
	world->releases = memory_new(room, sizeof(*world->releases));
	world->release_count = feed_take(feed, world->releases, room);
	feed_free(feed);
	scenario_free(scenario);
}

void paper_run(const struct search *search, const struct space *space, struct outcome *outcome)
{
	struct world world = {
		.search = search, .space = space, .outcome = outcome, .best = INFINITY
	};
	struct random random = { search->seed };

	if (!space->rankable_count)
		return;
	list_releases(&world);
	world.packed = plan_copy(space->start);
	for (size_t i = 0; i < world.packed->count; i++)
		world.packed->tasks[i].priority = PRIORITY_MAX + 1;
	world.populations = memory_new(search->islands, sizeof(*world.populations));
	for (size_t i = 0; i < search->islands; i++) {
		world.populations[i] = (struct population){
			.meter.budget = search->budget,
			.random = { random_next(&random) },
			.analyser = level_analyser_new(space->model),
			.phased = space->phased ? analyser_new(space->model) : NULL,
			.scenario = scenario_new(space->model),
			.simulator = simulator_new(space->model, vector_unit_best()),
		};
	}

	struct migration migration = { member_packed_size(space->start->count),
				       POPULATION / MIGRANT_DIVISOR, true, emigrate, immigrate };

	islands_run(&(struct islands){ search->islands, &world, evolve, meet, migration, NULL, 0 });
	outcome_agree(outcome, "paper", 0, world.best);
	for (struct population *each = world.populations;
	     each < world.populations + search->islands; each++) {
		while (each->count)
			free(each->individuals[--each->count].plan);
		free(each->individuals);
		level_analyser_free(each->analyser);
		analyser_free(each->phased);
		simulator_free(each->simulator);
		scenario_free(each->scenario);
	}
	free(world.populations);
	free(world.releases);
	free(world.packed);
}
