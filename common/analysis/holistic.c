/*
 * Jitters start at their least and only grow, until a round changes none. A step is looked at again
 * only when the jitter of one that can delay it has grown.
 */
#include "common/analysis/holistic.h"

#include <math.h>

#include "common/analysis/frames.h"
#include "common/analysis/level.h"
#include "common/memory.h"

enum {
	ROUNDS_MAX = 300, /* a jitter that still grows then is taken to grow for ever */
	HORIZON = 100,    /* so is a response of this many deadlines, or periods */
	EFFORT_STEP = 200000,
	EFFORT_MODEL = 50000000,
	EFFORT_RUN = 2000000000, /* counts as the last round does */
};

/* A resource's steps are the seats `first` to `end` - 1, most urgent first. The seat before them is
 * for what throttling takes. */
struct lane {
	size_t first, end;
	size_t endless; /* the first seat whose step has no bound on its jitter */
	bool examined;  /* for throttling, since a jitter last grew */
};

struct seat {
	size_t step;
	int priority;
	size_t level, level_end; /* the seats of this priority */
	duration blocking;
	bool stale;
};

/* What is looked up for a step in each round. */
struct stop {
	struct cost *costs; /* for each resource */
	duration deadline, slack;
	bool polls;
	int lane; /* RESOURCE_NONE if it has none */
	size_t seat;
};

struct holistic {
	const struct model *model;
	const struct network *network;
	bool ranking;
	struct levy levy;
	double scale;
	int64_t effort; /* for each step */
	struct stop *stops;
	struct lane *lanes;
	struct seat *seats;
	struct source *sources; /* for each seat */
	duration *scratch;

	const struct place *places;
	unsigned round;
	bool changed;
	struct findings findings;
};

static size_t lane_count(const struct network *network)
{
	return network->processor_count + network->bus_count;
}

struct holistic *holistic_new(const struct model *model, bool ranking)
{
	const struct network *network = model->network;
	struct holistic *holistic = memory_new(1, sizeof(*holistic));
	size_t count = network->step_count, seats = count + lane_count(network);

	*holistic = (struct holistic){
		.model = model,
		.network = network,
		.ranking = ranking,
		.levy = level_levy(model),
		.scale = 1,
		.effort = duration_min(EFFORT_STEP, EFFORT_MODEL / (int64_t)count),
		.stops = memory_new(count, sizeof(struct stop)),
		.lanes = memory_new(lane_count(network), sizeof(struct lane)),
		.seats = memory_new(seats, sizeof(struct seat)),
		.sources = memory_new(seats, sizeof(struct source)),
		.scratch = memory_new(2 * seats, sizeof(duration)),
		.findings.passages = memory_new(count, sizeof(struct passage)),
		.findings.usages = memory_new(lane_count(network), sizeof(struct usage)),
	};
	for (size_t i = 0; i < count; i++) {
		struct stop *stop = &holistic->stops[i];

		stop->deadline = network_deadline(model, i);
		stop->polls = network_polls(model, i);
		stop->costs = memory_new(network_resource_count(model, i), sizeof(struct cost));
		for (uint64_t rest = network->steps[i].allowed; rest; rest &= rest - 1)
			stop->costs[resource_first(rest)] =
				network_cost(model, i, resource_first(rest));
	}
	return holistic;
}

void holistic_free(struct holistic *holistic)
{
	if (!holistic)
		return;
	for (size_t i = 0; i < holistic->network->step_count; i++)
		free(holistic->stops[i].costs);
	free(holistic->stops);
	free(holistic->lanes);
	free(holistic->seats);
	free(holistic->sources);
	free(holistic->scratch);
	free(holistic->findings.passages);
	free(holistic->findings.usages);
	free(holistic);
}

void holistic_reserve(struct holistic *holistic, double scale, double slack)
{
	const struct network *network = holistic->network;

	holistic->scale = scale;
	for (size_t k = 0; k < network->transaction_count; k++) {
		const struct transaction *transaction = &network->transactions[k];
		double all = slack * (double)transaction_deadline(transaction), tasks = 0;

		for (size_t i = transaction->first; i != STEP_NONE; i = network->steps[i].after)
			tasks += network_is_task(holistic->model, i);
		for (size_t i = transaction->first; i != STEP_NONE; i = network->steps[i].after)
			if (network_is_task(holistic->model, i))
				holistic->stops[i].slack = (duration)(all / tasks);
	}
}

const struct cost *holistic_cost(const struct holistic *holistic, size_t step, int resource)
{
	return &holistic->stops[step].costs[resource];
}

uint64_t holistic_ends(const struct model *model, const struct place *places, size_t step)
{
	const struct step *own = &model->network->steps[step];

	return (own->before == STEP_NONE ? 0 : resource_bit(places[own->before].resource)) |
	       (own->after == STEP_NONE ? 0 : resource_bit(places[own->after].resource));
}

bool holistic_stays(const struct model *model, const struct place *places, size_t step)
{
	const struct step *own = &model->network->steps[step];

	return network_may_stay(model, step) &&
	       places[own->before].resource == places[own->after].resource;
}

bool holistic_cut(const struct model *model, const struct place *places, size_t step)
{
	size_t before = model->network->steps[step].before;
	int resource = places[step].resource;

	if (network_is_task(model, step))
		return network_is_task(model, before) && places[before].resource != resource;
	return !holistic_stays(model, places, step) &&
	       (resource == RESOURCE_NONE ||
		(holistic_ends(model, places, step) & ~model->network->buses[resource].processors));
}

static void take_usage(struct holistic *holistic, size_t step)
{
	const struct model *model = holistic->model;
	struct findings *findings = &holistic->findings;
	struct stop *stop = &holistic->stops[step];
	int resource = holistic->places[step].resource;

	findings->passages[step] = (struct passage){ 0 };
	stop->lane = RESOURCE_NONE;
	if (holistic_cut(model, holistic->places, step)) {
		findings->cut_count++;
		findings->passages[step].local = BOUND_NONE;
		if (!network_is_task(model, step))
			return;
	} else if (holistic_stays(model, holistic->places, step)) {
		return;
	}
	stop->lane = resource +
		     (network_is_task(model, step) ? 0 : (int)holistic->network->processor_count);

	struct usage *usage = &findings->usages[stop->lane];

	usage->count++;
	usage->memory += stop->costs[resource].memory;
	usage->load += (double)stop->costs[resource].most /
		       (double)network_transaction(model, step)->period;
}

static double excess_of(const struct network *network, size_t lane, const struct usage *usage)
{
	bool bus = lane >= network->processor_count;
	double over = usage->load - (bus ? network->buses[lane - network->processor_count].max_load
					 : network->processors[lane].max_load);
	int memory = bus ? 0 : network->processors[lane].memory;

	return (over > HOLISTIC_LOAD_ROUNDING ? over : 0) +
	       (memory && usage->memory > memory ? (double)(usage->memory - memory) / memory : 0);
}

const struct findings *holistic_begin(struct holistic *holistic, const struct place *places)
{
	const struct network *network = holistic->network;
	struct findings *findings = &holistic->findings;

	holistic->places = places;
	holistic->round = 0;
	*findings = (struct findings){ findings->passages, findings->usages,
				       .effort = 20 * (int64_t)network->step_count };
	for (size_t i = 0; i < lane_count(network); i++)
		findings->usages[i] = (struct usage){ 0 };
	for (size_t i = 0; i < network->step_count; i++)
		take_usage(holistic, i);
	for (size_t i = 0; i < lane_count(network); i++) {
		findings->excess += excess_of(network, i, &findings->usages[i]);
		findings->processors_used +=
			i < network->processor_count && findings->usages[i].count;
	}
	return findings;
}

static const struct cost *cost_of(const struct holistic *holistic, size_t step)
{
	return holistic_cost(holistic, step, holistic->places[step].resource);
}

static void furnish_lane(struct holistic *holistic, const struct lane *lane)
{
	struct seat *seats = holistic->seats;
	duration longest = 0;

	for (size_t at = lane->first; at < lane->end; at++) {
		size_t step = seats[at].step;
		bool task = network_is_task(holistic->model, step);
		duration cost = cost_of(holistic, step)->most;

		if (task && holistic->scale != 1)
			cost = duration_scale(cost, holistic->scale);
		holistic->stops[step].seat = at;
		holistic->sources[at] = source_make(
			duration_min(cost, DEMAND_HORIZON) + (task ? holistic->levy.overhead : 0),
			network_transaction(holistic->model, step)->period,
			task ? holistic->levy.latency : 0);
		seats[at].level = at > lane->first && seats[at - 1].priority == seats[at].priority
					  ? seats[at - 1].level
					  : at;
	}
	for (size_t at = lane->end; at-- > lane->first;) {
		bool shares = at + 1 < lane->end && seats[at + 1].level == seats[at].level;

		seats[at].level_end = shares ? seats[at + 1].level_end : at + 1;
		seats[at].blocking = shares ? seats[at + 1].blocking : longest;
		if (!network_is_task(holistic->model, seats[at].step))
			longest = duration_max(longest, cost_of(holistic, seats[at].step)->frame);
	}
	holistic->sources[lane->first - 1] = holistic->levy.gap;
}

static void seat_steps(struct holistic *holistic)
{
	const struct network *network = holistic->network;
	struct seat *seats = holistic->seats;

	for (size_t i = 0, first = 1; i < lane_count(network); i++) {
		holistic->lanes[i] = (struct lane){ first, first, SIZE_MAX, false };
		first += holistic->findings.usages[i].count + 1;
	}
	for (size_t i = 0; i < network->step_count; i++) {
		if (holistic->stops[i].lane == RESOURCE_NONE)
			continue;

		struct lane *lane = &holistic->lanes[holistic->stops[i].lane];
		int priority = holistic->places[i].priority;
		size_t at = lane->end++;

		for (; at > lane->first && seats[at - 1].priority < priority; at--)
			seats[at] = seats[at - 1];
		seats[at] = (struct seat){ .step = i, .priority = priority, .stale = true };
	}
	for (size_t i = 0; i < lane_count(network); i++)
		furnish_lane(holistic, &holistic->lanes[i]);
	holistic->findings.effort += 30 * (int64_t)network->step_count;
}

static void spoil(struct holistic *holistic, const struct lane *lane, size_t from)
{
	for (size_t at = from; at < lane->end; at++)
		holistic->seats[at].stale = true;
	holistic->changed = true;
}

/* As for one machine: the kernel leaves a CPU alone that has room for its gap below all tasks. */
static void examine(struct holistic *holistic, int processor)
{
	struct lane *lane = &holistic->lanes[processor];
	bool *throttled = &holistic->findings.usages[processor].throttled;
	const struct source *gap = &holistic->levy.gap;

	if (!gap->cost || lane->examined || *throttled)
		return;

	struct contest contest = {
		.task = source_make(gap->cost, gap->period, 0),
		.rivals = holistic->sources + lane->first,
		.above = lane->end - lane->first,
		.effort = holistic->effort,
		.spent = &holistic->findings.effort,
		.scratch = holistic->scratch,
	};

	lane->examined = true;
	*throttled =
		lane->endless < lane->end || response_bound(&contest, gap->period) > gap->period;
	holistic->findings.effort += 100 + 10 * (int64_t)contest.above;
	if (*throttled)
		spoil(holistic, lane, lane->first);
}

static duration respond(struct holistic *holistic, size_t step, duration limit)
{
	const struct stop *stop = &holistic->stops[step];
	const struct lane *lane = &holistic->lanes[stop->lane];
	const struct seat *seat = &holistic->seats[stop->seat];
	size_t first = lane->first - holistic->findings.usages[stop->lane].throttled;
	struct source *own = &holistic->sources[stop->seat];
	struct contest contest = {
		.task = *own,
		.rivals = holistic->sources + first,
		.above = seat->level_end - 1 - first,
		.blocking = seat->blocking,
		.effort = holistic->effort,
		.spent = &holistic->findings.effort,
		.scratch = holistic->scratch,
	};
	duration bound;

	if (lane->endless < seat->level_end)
		return BOUND_NONE;
	/* The level's last member stands in for the step, so that its rivals form one run. */
	*own = holistic->sources[seat->level_end - 1];
	if (network_is_task(holistic->model, step))
		bound = response_bound(&contest, limit);
	else
		bound = frames_bound(
			&contest, cost_of(holistic, step)->tail,
			bus_bit_time(&holistic->network->buses[holistic->places[step].resource]),
			limit);
	*own = contest.task;
	holistic->findings.effort += 80 + 10 * (int64_t)contest.above;
	return duration_add(bound, stop->slack);
}

static void raise_jitter(struct holistic *holistic, size_t step, duration jitter)
{
	const struct stop *stop = &holistic->stops[step];
	struct passage *passage = &holistic->findings.passages[step];
	struct lane *lane = &holistic->lanes[stop->lane];

	if (jitter == BOUND_NONE)
		lane->endless = stop->seat < lane->endless ? stop->seat : lane->endless;
	else
		holistic->sources[stop->seat].jitter += jitter - passage->jitter;
	passage->jitter = jitter;
	lane->examined = false;
	spoil(holistic, lane, holistic->seats[stop->seat].level);
}

/* Takes the latest end of the step before and how much sooner that can be, and leaves its own. */
static void pass(struct holistic *holistic, size_t step, duration *latest, duration *jitter)
{
	const struct transaction *transaction = network_transaction(holistic->model, step);
	const struct stop *stop = &holistic->stops[step];
	struct passage *passage = &holistic->findings.passages[step];
	duration deadline = transaction_deadline(transaction);
	duration limit = HORIZON * duration_max(deadline, transaction->period);
	duration most = holistic->ranking ? deadline : BOUND_NONE;
	bool weary = holistic->round > ROUNDS_MAX || holistic->findings.effort > EFFORT_RUN;

	if (stop->polls) {
		*latest = duration_add(*latest, transaction->period);
		*jitter = 0;
	}
	*jitter = duration_min(*jitter, most);
	if (*jitter > passage->jitter)
		raise_jitter(holistic, step, weary ? most : *jitter);
	if (network_is_task(holistic->model, step))
		examine(holistic, stop->lane);
	if (holistic->seats[stop->seat].stale && passage->local != BOUND_NONE)
		passage->local = respond(holistic, step, limit);
	holistic->seats[stop->seat].stale = false;

	duration local = holistic->ranking ? duration_min(passage->local, limit) : passage->local;

	*latest = *latest == BOUND_NONE ? BOUND_NONE : duration_add(*latest - *jitter, local);
	*jitter = local == BOUND_NONE ? local
				      : duration_max(local - cost_of(holistic, step)->least, 0);
}

static void follow(struct holistic *holistic, const struct transaction *transaction)
{
	const struct network *network = holistic->network;
	struct findings *findings = &holistic->findings;
	duration latest = transaction->release_jitter, jitter = latest;
	double late = 0;

	for (size_t i = transaction->first; i != STEP_NONE; i = network->steps[i].after) {
		const struct stop *stop = &holistic->stops[i];

		if (stop->lane != RESOURCE_NONE)
			pass(holistic, i, &latest, &jitter);
		else if (findings->passages[i].local == BOUND_NONE)
			latest = jitter = BOUND_NONE;
		findings->passages[i].latest = latest;
		if (latest > stop->deadline)
			late = fmax(late,
				    (double)(latest - stop->deadline) / (double)stop->deadline);
	}
	findings->lateness += late;
	findings->strain += (double)latest / (double)transaction_deadline(transaction) /
			    (double)network->transaction_count;
}

bool holistic_round(struct holistic *holistic)
{
	const struct network *network = holistic->network;

	if (!holistic->round++)
		seat_steps(holistic);
	holistic->changed = false;
	holistic->findings.lateness = holistic->findings.strain = 0;
	holistic->findings.effort += 10 * (int64_t)network->step_count;
	for (size_t i = 0; i < network->transaction_count; i++)
		follow(holistic, &network->transactions[i]);
	return holistic->changed;
}

const struct findings *holistic_run(struct holistic *holistic, const struct place *places)
{
	holistic_begin(holistic, places);
	while (holistic_round(holistic))
		continue;
	return &holistic->findings;
}
