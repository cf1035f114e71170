/*
 * The default method: a genetic algorithm whose members improve by annealing.
 *
 * Each generation has a new scenario, so that no plan can profit for long from the luck of one
 * sample. Early generations are hot, with short windows and several members; late ones are cold,
 * with long windows and few.
 */
#include <math.h>

#include "tuner/search/islands.h"
#include "tuner/search/methods.h"
#include "tuner/search/moves.h"
#include "tuner/search/polish.h"
#include "tuner/search/ranks.h"

/* Shares of the budget. */
#define RESCUE_UNTIL 0.5
#define SEEDING 0.1
#define EVOLVE_UNTIL 0.97

/* The temperature, as a share of what one task costs on average. */
#define HEAT_FIRST 0.3
#define HEAT_LAST 0.01

enum {
	GENERATIONS = 40,
	MEMBERS_MAX = 8,
	/* A window is so long that the whole budget would simulate it this often for each task. */
	TRIALS_FIRST = 1500,
	TRIALS_LAST = 150,
	TRIALS_A_MEMBER = 1000, /* for each task: what a further member must be able to get */
	TRIALS_MIN = 200,       /* in all, even if the slowest task then has no job in a window */
	JOBS_WANTED = 4,        /* of the slowest task in a window ... */
	TRIALS_FEW = 25,        /* ... as long as this many are left for each task */
	STEPS_A_SLOT = 4,
	SLOTS_MIN = 100,
	SLOTS_MAX = 1 << 18,
};

struct island {
	struct meter meter;
	struct random random;
	struct judge *judge;
	struct member members[MEMBERS_MAX]; /* the best first, between generations */
	size_t member_count;
	struct member champion; /* the best plan seen */
	struct plan *draft;
};

/* The generation to come, as all islands have it. */
struct season {
	unsigned generations;
	double age; /* from 0 to 1 */
	struct window window;
	uint64_t seed;
	size_t member_count;
};

struct evolution {
	const struct search *search;
	const struct space *space;
	struct outcome *outcome;
	struct island **islands;
	struct random random;
	uint64_t earlier; /* evaluations, before this run */

	unsigned generation;
	double from, until; /* on the meters */
	struct season season;
};

static double between(double first, double last, double age)
{
	return first * pow(last / first, age);
}

static void anneal(struct island *island, const struct evolution *evolution, struct member *member,
		   double until)
{
	double heat =
		between(HEAT_FIRST, HEAT_LAST, evolution->season.age) / (double)member->plan->count;
	struct plan *draft = island->draft;

	member->cost = judge_adopt(island->judge, member->plan);
	for (;;) {
		double lateness = member->lateness;

		if (member_better(member, &island->champion))
			member_assign(&island->champion, member);
		if (meter_spent(&island->meter) >= until)
			return;
		plan_assign(draft, member->plan);
		island->meter.steps += 20;
		if (!move_any(evolution->space, draft, &island->random) ||
		    !judge_admits(island->judge, member->plan, draft, &lateness))
			continue;

		double limit = member->cost * (1 - heat * log(1 - random_unit(&island->random)));
		double cost = judge_try(island->judge, draft,
					lateness < member->lateness ? INFINITY : limit);
		bool accepted = cost <= limit || lateness < member->lateness;

		if (accepted) {
			judge_accept(island->judge);
			member_assign(member, &(struct member){ draft, lateness, cost });
		}
	}
}

static void sort_members(struct island *island)
{
	for (size_t i = 1; i < island->member_count; i++) {
		struct member member = island->members[i];
		size_t at = i;

		for (; at && member_better(&member, &island->members[at - 1]); at--)
			island->members[at] = island->members[at - 1];
		island->members[at] = member;
	}
}

/* The worst member makes way for a child of two others, if that is no later. */
static void breed(struct island *island, const struct space *space)
{
	size_t parents = island->member_count - 1;

	if (parents < 2)
		return;

	struct member *worst = &island->members[parents];
	const struct member *first =
		&island->members[random_below(&island->random, (parents + 1) / 2)];
	const struct member *second = &island->members[random_below(&island->random, parents)];
	double lateness = first->lateness;

	plan_assign(island->draft, first->plan);
	move_cross(space, island->draft, second->plan, &island->random);
	member_assign(worst, first);
	if (judge_admits(island->judge, first->plan, island->draft, &lateness))
		member_assign(worst, &(struct member){ island->draft, lateness, first->cost });
}

/* Gives the draft a new order. It replaces the member if it is better, or if `anyway`, no later. */
static bool sow(struct island *island, const struct space *space, struct recipe recipe,
		struct member *member, bool anyway)
{
	struct member seed = { .plan = island->draft };

	seed_order(space, island->judge, &island->meter, &seed, &recipe, &island->random);
	seed.cost = judge_adopt(island->judge, seed.plan);

	bool taken = member_better(&seed, member) || (anyway && seed.lateness <= member->lateness);

	if (taken)
		member_assign(member, &seed);
	return taken;
}

/* A large system cannot afford to find its levels a task at a time, so try ever larger ones. */
static void sow_first(struct island *island, const struct space *space, double exponent,
		      double until)
{
	size_t levels = (size_t)space->model->priority_high - space->model->priority_low + 1;
	size_t count = space->rankable_count, group = count / levels + 1;

	move_scatter(space, island->draft, &island->random);
	for (int failures = 0; failures < 2 && meter_spent(&island->meter) < until; group *= 2) {
		failures += !sow(island, space, (struct recipe){ exponent, 0, group },
				 island->members, false);
		if (4 * group > count)
			break;
	}
}

/* The first member is the best of a few orders, and the others are random ones like them. */
static void settle(struct island *island, const struct evolution *evolution, size_t index)
{
	const struct space *space = evolution->space;
	struct member *champion = &island->champion;
	struct member seed = { .plan = island->draft };

	champion->lateness = judge_lateness(island->judge, champion->plan);
	if (champion->lateness > 0) {
		plan_assign(seed.plan, space->start);
		seed_order(space, island->judge, &island->meter, &seed, NULL, &island->random);
		seed_rescue(space, island->judge, &island->meter, &seed, RESCUE_UNTIL,
			    &island->random);
		member_assign(champion, &seed);
	}
	champion->cost = judge_adopt(island->judge, champion->plan);

	double until = fmin(meter_spent(&island->meter) + SEEDING, EVOLVE_UNTIL);

	for (size_t i = 0; i < island->member_count; i++)
		member_assign(&island->members[i], champion);
	plan_assign(island->draft, champion->plan);
	sow_first(island, space, index % 2 ? 0.5 : 1, until);
	for (size_t i = 1; i < island->member_count && meter_spent(&island->meter) < until; i++) {
		move_scatter(space, island->draft, &island->random);
		sow(island, space, (struct recipe){ random_unit(&island->random), 1, 1 },
		    &island->members[i], true);
	}
	if (member_better(island->members, champion))
		member_assign(champion, island->members);
}

static void evolve(void *context, size_t index)
{
	const struct evolution *evolution = context;
	struct island *island = evolution->islands[index];

	judge_draw(island->judge, evolution->season.window, evolution->season.seed);
	island->member_count = evolution->season.member_count;
	if (!evolution->generation) {
		settle(island, evolution, index);
		sort_members(island);
		return;
	}
	breed(island, evolution->space);
	island->champion.cost = judge_adopt(island->judge, island->champion.plan);
	for (size_t i = 0; i < island->member_count; i++) {
		double share = (double)(i + 1) / (double)island->member_count;

		anneal(island, evolution, &island->members[i],
		       evolution->from + (evolution->until - evolution->from) * share);
	}
	sort_members(island);
}

/* The slots that a window may have, so that the whole budget would pay for so many of them. */
static double affordable(const struct evolution *evolution, double evaluations)
{
	return meter_capacity(&evolution->islands[0]->meter) / STEPS_A_SLOT / evaluations;
}

/* A task that has no job in the window cannot be placed, and one job may well mislead. */
static double least_slots(const struct evolution *evolution)
{
	const struct space *space = evolution->space;
	double once = window_slots(&space->rhythm, space->reach);
	double often = fmin(window_slots(&space->rhythm, JOBS_WANTED * space->reach),
			    window_whole(&space->rhythm));

	once = fmin(once, affordable(evolution, TRIALS_MIN));
	often = fmin(often, affordable(evolution, TRIALS_FEW * (double)space->model->task_count));
	return fmax(fmax(once, often), SLOTS_MIN);
}

static void prepare_generation(struct evolution *evolution)
{
	const struct rhythm *rhythm = &evolution->space->rhythm;
	double tasks = (double)evolution->space->model->task_count, age = evolution->season.age;
	double slots = affordable(evolution, between(TRIALS_FIRST, TRIALS_LAST, age) * tasks);
	double enough = fmax(window_whole(rhythm), 1000) * between(1, 8, age);

	slots = fmin(fmax(fmin(slots, enough), least_slots(evolution)), SLOTS_MAX);
	evolution->season.window = window_sample(rhythm, slots, &evolution->random);
	evolution->season.seed = random_next(&evolution->random);

	double members = affordable(evolution, TRIALS_A_MEMBER * tasks) / slots;

	evolution->season.member_count =
		(size_t)fmax(1, fmin((double)evolution->season.member_count, members));
}

static struct island *leader(const struct evolution *evolution)
{
	struct island *best = evolution->islands[0];

	for (size_t i = 1; i < evolution->search->islands; i++)
		if (member_better(&evolution->islands[i]->champion, &best->champion))
			best = evolution->islands[i];
	return best;
}

static bool emigrate(void *context, size_t index, size_t number, void *migrant)
{
	const struct evolution *evolution = context;

	member_pack(migrant, &evolution->islands[index]->members[number]);
	return true;
}

/* It replaces the island's worst, if it is better than its best. */
static void immigrate(void *context, size_t index, void *migrant)
{
	struct island *island = ((const struct evolution *)context)->islands[index];
	struct member member = member_unpack(migrant);

	if (member_better(&member, &island->members[0]))
		member_assign(&island->members[island->member_count - 1], &member);
	sort_members(island);
}

static bool meet(void *context)
{
	struct evolution *evolution = context;
	const struct member *champion = &leader(evolution)->champion;
	double spent = 0;

	evolution->outcome->evaluations = evolution->earlier;
	for (size_t i = 0; i < evolution->search->islands; i++) {
		evolution->outcome->evaluations += evolution->islands[i]->meter.evaluations;
		spent = fmax(spent, meter_spent(&evolution->islands[i]->meter));
	}
	outcome_mark(evolution->outcome, evolution->search, champion->cost,
		     champion->lateness == 0);
	if (spent >= EVOLVE_UNTIL || evolution->generation == evolution->season.generations)
		return false;
	evolution->from = spent;
	evolution->until = spent + (EVOLVE_UNTIL - spent) /
					   (evolution->season.generations - evolution->generation);
	evolution->season.age =
		(double)evolution->generation++ / (evolution->season.generations - 1);
	prepare_generation(evolution);
	return true;
}

static struct island *island_new(struct evolution *evolution)
{
	const struct plan *start = evolution->space->start;
	struct island *island = memory_new(1, sizeof(*island));

	island->meter.budget = evolution->search->budget;
	island->random.state = random_next(&evolution->random);
	island->judge = judge_new(evolution->space, &island->meter);
	for (size_t i = 0; i < MEMBERS_MAX; i++)
		island->members[i].plan = plan_copy(start);
	island->champion.plan = plan_copy(start);
	island->draft = plan_copy(start);
	return island;
}

static void island_free(struct island *island)
{
	judge_free(island->judge);
	for (size_t i = 0; i < MEMBERS_MAX; i++)
		free(island->members[i].plan);
	free(island->champion.plan);
	free(island->draft);
	free(island);
}

void memetic_run(const struct search *search, const struct space *space, struct outcome *outcome)
{
	struct evolution evolution = {
		.search = search,
		.space = space,
		.outcome = outcome,
		.islands = memory_new(search->islands, sizeof(struct island *)),
		.random = { search->seed },
		.earlier = outcome->evaluations,
		.season.member_count = MEMBERS_MAX,
	};

	for (size_t i = 0; i < search->islands; i++)
		evolution.islands[i] = island_new(&evolution);
	prepare_generation(&evolution);
	evolution.season.generations = (unsigned)fmax(
		3, fmin(GENERATIONS, affordable(&evolution, TRIALS_MIN) /
					     ((double)evolution.season.window.length *
					      evolution.season.window.rate)));

	struct migration ring = { member_packed_size(space->start->count), 1, false, emigrate,
				  immigrate };

	islands_run(&(struct islands){ search->islands, &evolution, evolve, meet, ring,
				       &evolution.season, sizeof(evolution.season) });

	struct island *best = leader(&evolution);
	uint64_t seed = random_next(&evolution.random);

	/* On new draws, which have not helped to choose the champion. */
	ranks_agree("draws", (struct merit){ 0 }, &seed, sizeof(seed));
	judge_draw(best->judge, evolution.season.window, seed);
	polish(space, best->judge, &best->meter, &best->champion);
	plan_assign(outcome->plan, best->champion.plan);
	outcome_agree(outcome, "memetic", best->champion.lateness, best->champion.cost);
	for (size_t i = 0; i < search->islands; i++)
		island_free(evolution.islands[i]);
	free(evolution.islands);
}
