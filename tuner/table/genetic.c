/*
 * Nossal's genes, the release of each graph and the ready time of each job, and more for the
 * job's rank and its preemption. A child competes with its own parent only, which keeps a small
 * population varied. Most mutations aim at one of the parent's faults.
 */
#include "tuner/table/genetic.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "common/random.h"
#include "tuner/search/islands.h"
#include "tuner/table/decoder.h"

enum {
	POPULATION = 4,
	FAULTS_KEPT = 16,
	GENERATION_STEPS = 5 * STEPS_A_MILLISECOND,
	RIVAL_TRIES = 200,
	REWEIGH_AFTER = 50,  /* children of one member without a record */
	STALE_A_JOB = 60,    /* the same, after which it is drawn afresh */
	SHIFT_AFTER = 2000,  /* genomes on one island, before any graph moves */
	MIGRATE_AFTER = 32,  /* generations */
	GENES_MAX = 8000000, /* in all islands together, unless there is only one */
};

#define WEIGHT_DECAY 0.95
#define TOLERANCE 0.15 /* how much worse a child may be on average, in faults */

/* Of its job in a member's table. */
struct trait {
	duration start, end, rank;
};

/* One block without pointers, so that it can migrate: these, then the genes, traits and shifts. */
struct creature {
	double cost;    /* with the island's weights */
	double plain;   /* without them */
	double record;  /* the least plain cost of its line */
	uint64_t stale; /* children since that record */
	bool by_laxity;
	size_t fault_count;
	struct fault faults[FAULTS_KEPT];
	struct gene genes[];
};

struct island {
	const struct terrain *terrain;
	struct random random;
	struct meter meter;
	struct decoder *decoder;
	struct creature *members[POPULATION], *child;
	size_t count;
	double *weights; /* of each job's faults, beyond 1 */
	double best_cost;
	struct solution best;
};

struct evolution {
	const struct terrain *terrain;
	struct island *islands;
	size_t count;
	uint64_t generations;
};

static size_t creature_size(const struct terrain *terrain)
{
	return sizeof(struct creature) +
	       terrain->problem->count * (sizeof(struct gene) + sizeof(struct trait)) +
	       terrain->graph_count * sizeof(duration);
}

static struct trait *traits_of(const struct terrain *terrain, struct creature *creature)
{
	return (struct trait *)&creature->genes[terrain->problem->count];
}

static duration *shifts_of(const struct terrain *terrain, struct creature *creature)
{
	return (duration *)&traits_of(terrain, creature)[terrain->problem->count];
}

static bool chance(struct island *island, double probability)
{
	return random_unit(&island->random) < probability;
}

/* From 0 to `most`. */
static duration draw(struct island *island, duration most)
{
	return most > 0 ? (duration)random_below(&island->random, (uint64_t)most + 1) : 0;
}

static duration draw_time(struct island *island, duration most)
{
	duration grain = island->terrain->problem->grain;

	return draw(island, most / grain) * grain;
}

static duration laxity(const struct terrain *terrain, uint32_t job)
{
	return duration_max(terrain->latest[job] - terrain->earliest[job], 0);
}

static void keep_best(struct island *island, const struct decoding *decoding,
		      const duration *shifts)
{
	size_t tasks = island->terrain->problem->model->task_count;

	solution_clear(&island->best);
	island->best_cost = decoding->cost;
	island->best = (struct solution){
		.verdict = decoding->fault_count ? VERDICT_UNKNOWN : VERDICT_FOUND,
		.decided = clock_now(),
		.slots = memory_copy(decoding->slots, decoding->slot_count, sizeof(struct slot)),
		.slot_count = decoding->slot_count,
		.shifts = memory_new(tasks, sizeof(duration)),
	};
	for (size_t i = 0; i < tasks; i++)
		island->best.shifts[i] = shifts[island->terrain->needs[i].graph];
}

static void judge(struct island *island, struct creature *creature)
{
	const struct terrain *terrain = island->terrain;
	struct genome genome = { creature->by_laxity, creature->genes,
				 shifts_of(terrain, creature) };
	const struct decoding *decoding = decoder_run(island->decoder, &genome, &island->meter);
	struct trait *traits = traits_of(terrain, creature);
	size_t first = (size_t)draw(island, (duration)decoding->fault_count - FAULTS_KEPT);

	creature->cost = creature->plain = decoding->cost;
	for (size_t i = 0; i < decoding->fault_count; i++)
		creature->cost +=
			island->weights[decoding->faults[i].job] * decoding->faults[i].cost;
	creature->fault_count = (size_t)duration_min((duration)decoding->fault_count, FAULTS_KEPT);
	memcpy(creature->faults, decoding->faults + first,
	       creature->fault_count * sizeof(struct fault));
	for (uint32_t job = 0; job < terrain->problem->count; job++)
		traits[job] =
			(struct trait){ decoding->times[job].at[EARLY_START],
					decoding->times[job].at[LATE_END], decoding->ranks[job] };
	if (decoding->complete && decoding->cost < island->best_cost)
		keep_best(island, decoding, genome.shifts);
}

/* Whether some job that leads it must not end too long before. */
static bool tethered(const struct terrain *terrain, uint32_t job)
{
	for (size_t i = terrain->first[job]; i < terrain->first[job + 1]; i++)
		if (terrain->lags[i]->from == job && terrain->lags[i]->from_point == LATE_START &&
		    terrain->lags[i]->to_point == EARLY_END)
			return true;
	return false;
}

/* The first two are plain earliest deadline and least laxity. */
static void create(struct island *island, struct creature *creature)
{
	const struct terrain *terrain = island->terrain;
	bool plain = island->meter.evaluations < 2;

	memset(creature, 0, creature_size(terrain));
	creature->by_laxity = plain ? island->meter.evaluations : chance(island, 0.5);
	for (uint32_t job = 0; job < terrain->problem->count; job++) {
		creature->genes[job].eager = tethered(terrain, job);
		if (plain)
			continue;
		creature->genes[job].bias = -draw(island, laxity(terrain, job) / 2);
		creature->genes[job].elastic = chance(island, 0.6);
	}
	judge(island, creature);
	creature->record = creature->plain;
}

/* A job that a lag joins it to, mostly one that leads it; or the job itself. */
static uint32_t relative(struct island *island, uint32_t job)
{
	const struct terrain *terrain = island->terrain;
	size_t count = terrain->first[job + 1] - terrain->first[job];
	const struct lag *lag =
		terrain->lags[terrain->first[job] + random_below(&island->random, count)];
	uint32_t other = lag->from == job ? lag->to : lag->from;

	return terrain->problem->jobs[other].task == terrain->problem->jobs[job].task &&
			       chance(island, 0.8)
		       ? job
		       : other;
}

/* A job that has the CPU or a lock of this one while it waits or runs, or else the job itself.
 * `apart` is what to add to this one's times for the rival's. */
static uint32_t rival(struct island *island, uint32_t job, duration *apart)
{
	const struct terrain *terrain = island->terrain;
	const struct problem *problem = terrain->problem;
	const struct trait *traits = traits_of(terrain, island->child);
	const duration *shifts = shifts_of(terrain, island->child);
	duration from = terrain->earliest[job], time = from + draw(island, traits[job].end - from);

	for (int i = 0; i < RIVAL_TRIES; i++) {
		size_t task = random_below(&island->random, problem->model->task_count);
		const struct series *series = &problem->series[task];

		if (!terrain_rivals(terrain, job, series->first))
			continue;

		/* The task's job that was released last at that time. */
		duration shift = shifts[terrain_needs(terrain, job)->graph] -
				 shifts[terrain->needs[task].graph];
		duration ready = problem->jobs[series->first].ready;
		duration within = duration_modulo(time + shift - ready, problem->length);
		uint32_t other =
			series->first + (uint32_t)(within / problem->model->tasks[task].period);

		*apart = ready + within - time;
		if (other != job && traits[other].start <= traits[job].end + *apart &&
		    traits[other].end >= from + *apart)
			return other;
	}
	*apart = 0;
	return job;
}

static void set_ready(struct island *island, uint32_t job, duration ready)
{
	island->child->genes[job].delay =
		duration_min(duration_max(ready - island->terrain->earliest[job], 0),
			     laxity(island->terrain, job));
}

/* Ranks a job before that rank, with all that lead it, to some depth. */
static void promote(struct island *island, uint32_t job, duration rank)
{
	const struct terrain *terrain = island->terrain;
	struct trait *traits = traits_of(terrain, island->child);
	uint32_t pending[32] = { job };

	for (size_t done = 0, count = 1; done < count; done++) {
		job = pending[done];
		island->child->genes[job].bias -= duration_max(traits[job].rank - rank + 1, 0);
		traits[job].rank = duration_min(traits[job].rank, rank - 1);
		for (size_t i = terrain->first[job];
		     i < terrain->first[job + 1] && count < LENGTH(pending); i++) {
			const struct lag *lag = terrain->lags[i];

			if (lag->leads && lag->to == job && traits[lag->from].rank >= rank)
				pending[count++] = lag->from;
		}
	}
}

static void mutate_job(struct island *island, uint32_t job)
{
	const struct terrain *terrain = island->terrain;
	struct gene *genes = island->child->genes;
	const struct trait *traits = traits_of(terrain, island->child);
	duration apart, span = problem_span(terrain->problem, job);
	uint32_t other = rival(island, job, &apart);
	double kind = random_unit(&island->random);

	if (kind < 0.3) {
		promote(island, job, traits[other].rank);
	} else if (kind < 0.45) {
		genes[other].bias += traits[job].rank - traits[other].rank + 1 + draw(island, span);
	} else if (kind < 0.55) {
		set_ready(island, other,
			  apart + duration_min(traits[job].end, terrain->latest[job] + span));
	} else if (kind < 0.65) {
		genes[job].delay = draw_time(island, laxity(terrain, job));
	} else if (kind < 0.7) {
		set_ready(island, other, traits[other].start + draw_time(island, 2 * span) - span);
	} else if (kind < 0.8) {
		genes[job].delay = genes[other].delay = 0;
	} else if (kind < 0.87) {
		genes[job].bias = draw(island, 2 * laxity(terrain, job)) - laxity(terrain, job);
	} else if (kind < 0.92) {
		genes[job].elastic = !genes[job].elastic;
	} else if (kind < 0.96) {
		genes[job].eager = !genes[job].eager && tethered(terrain, job);
	} else {
		genes[job].whole = !genes[job].whole;
	}
}

static void mutate(struct island *island)
{
	const struct terrain *terrain = island->terrain;
	struct creature *child = island->child;
	uint32_t job = (uint32_t)random_below(&island->random, terrain->problem->count);

	if (child->fault_count && chance(island, 0.85)) {
		struct fault fault =
			child->faults[random_below(&island->random, child->fault_count)];

		if (fault.other != fault.job && chance(island, 0.15)) {
			set_ready(island, fault.other,
				  traits_of(terrain, child)[fault.other].start + fault.excess);
			return;
		}
		job = fault.job;
	}
	for (duration apart; chance(island, 0.6);)
		job = chance(island, 0.7) ? relative(island, job) : rival(island, job, &apart);

	uint32_t graph = terrain_needs(terrain, job)->graph;

	if (terrain->leeway[graph] && island->meter.evaluations > SHIFT_AFTER &&
	    chance(island, 0.05)) {
		duration shift = draw_time(island, terrain->leeway[graph] - 1);

		shifts_of(terrain, child)[graph] =
			shift - shift % model_resolution(terrain->problem->model);
	} else {
		mutate_job(island, job);
	}
}

/* Takes the mate's genes for the jobs of one stretch of the round. */
static void cross(struct island *island, const struct creature *mate)
{
	const struct problem *problem = island->terrain->problem;
	duration from = draw(island, problem->length), length = draw(island, problem->length / 2);

	for (uint32_t job = 0; job < problem->count; job++)
		if (duration_modulo(problem->jobs[job].ready - from, problem->length) < length)
			island->child->genes[job] = mate->genes[job];
}

static size_t pick(struct island *island)
{
	size_t one = random_below(&island->random, island->count);
	size_t other = random_below(&island->random, island->count);

	return island->members[one]->cost <= island->members[other]->cost ? one : other;
}

/* Faults that last grow dearer, until it pays to trade them for others. */
static void reweigh(struct island *island, const struct creature *stuck)
{
	for (uint32_t job = 0; job < island->terrain->problem->count; job++)
		island->weights[job] *= WEIGHT_DECAY;
	for (size_t i = 0; i < stuck->fault_count; i++)
		island->weights[stuck->faults[i].job] += 1;
	for (size_t i = 0; i < island->count; i++)
		judge(island, island->members[i]);
}

static void breed(struct island *island)
{
	const struct terrain *terrain = island->terrain;
	size_t index = pick(island);
	struct creature *parent = island->members[index], *child = island->child;

	if (++parent->stale > (uint64_t)STALE_A_JOB * terrain->problem->count) {
		create(island, parent);
		return;
	}
	if (parent->stale % REWEIGH_AFTER == 0)
		reweigh(island, parent);
	memcpy(child, parent, creature_size(terrain));
	if (chance(island, 0.03))
		cross(island, island->members[pick(island)]);
	do
		mutate(island);
	while (chance(island, 0.3));
	judge(island, child);
	if (child->plain < child->record) {
		child->record = child->plain;
		child->stale = 0;
	}

	/* A little worse will do at times. */
	double slack = -TOLERANCE * log(1 - random_unit(&island->random)) * parent->cost /
		       (double)duration_max((duration)parent->fault_count, 1);

	if (child->cost <= parent->cost + slack) {
		island->members[index] = child;
		island->child = parent;
	}
}

static bool island_done(const struct island *island)
{
	return island->best.verdict || meter_spent(&island->meter) >= 1;
}

static void evolve(void *context, size_t index)
{
	struct island *island = &((struct evolution *)context)->islands[index];
	uint64_t until = island->meter.steps + GENERATION_STEPS;

	do {
		if (island->count < POPULATION)
			create(island, island->members[island->count++]);
		else
			breed(island);
	} while (island->meter.steps < until && !island_done(island));
}

static bool meet(void *context)
{
	struct evolution *evolution = context;

	evolution->generations++;
	for (size_t i = 0; i < evolution->count; i++)
		if (island_done(&evolution->islands[i]))
			return false;
	return true;
}

static bool emigrate(void *context, size_t index, size_t number, void *migrant)
{
	struct evolution *evolution = context;
	struct island *island = &evolution->islands[index];

	if (number || evolution->generations % MIGRATE_AFTER)
		return false;
	memcpy(migrant, island->members[pick(island)], creature_size(evolution->terrain));
	return true;
}

static void immigrate(void *context, size_t index, void *migrant)
{
	struct evolution *evolution = context;
	struct island *island = &evolution->islands[index];
	struct creature *worst = island->members[0];

	for (size_t i = 1; i < island->count; i++)
		if (island->members[i]->cost > worst->cost)
			worst = island->members[i];
	if (((struct creature *)migrant)->cost < worst->cost)
		memcpy(worst, migrant, creature_size(evolution->terrain));
}

static void island_init(struct island *island, const struct evolution *evolution, uint64_t seed,
			const struct meter *whole)
{
	size_t size = creature_size(evolution->terrain);

	*island = (struct island){
		.terrain = evolution->terrain,
		.random = { seed },
		.meter = meter_part(whole, 1),
		.decoder = decoder_new(evolution->terrain),
		.child = memory_new(1, size),
		.weights = memory_new(evolution->terrain->problem->count, sizeof(double)),
		.best_cost = INFINITY,
	};
	if (island->meter.budget.steps)
		island->meter.budget.steps = island->meter.budget.steps / evolution->count + 1;
	for (size_t i = 0; i < POPULATION; i++)
		island->members[i] = memory_new(1, size);
}

static void island_clear(struct island *island)
{
	for (size_t i = 0; i < POPULATION; i++)
		free(island->members[i]);
	free(island->child);
	free(island->weights);
	decoder_free(island->decoder);
	solution_clear(&island->best);
}

struct solution genetic_solve(const struct terrain *terrain, uint64_t seed, size_t islands,
			      struct meter *meter)
{
	size_t most = GENES_MAX / (POPULATION + 1) / terrain->problem->count;
	struct evolution evolution = { .terrain = terrain,
				       .count = islands < most ? islands : most };
	struct random seeds = { seed };

	evolution.islands = memory_new(evolution.count, sizeof(struct island));
	for (size_t i = 0; i < evolution.count; i++)
		island_init(&evolution.islands[i], &evolution, random_next(&seeds), meter);
	islands_run(&(struct islands){
		.count = evolution.count,
		.context = &evolution,
		.evolve = evolve,
		.meet = meet,
		.migration = { creature_size(terrain), 1, false, emigrate, immigrate },
	});

	struct island *best = evolution.islands;

	for (size_t i = 1; i < evolution.count; i++)
		if (evolution.islands[i].best_cost < best->best_cost)
			best = &evolution.islands[i];

	struct solution solution = best->best;

	best->best = (struct solution){ 0 };
	for (size_t i = 0; i < evolution.count; i++) {
		meter->steps += evolution.islands[i].meter.steps;
		meter->evaluations += evolution.islands[i].meter.evaluations;
		island_clear(&evolution.islands[i]);
	}
	free(evolution.islands);
	return solution;
}
