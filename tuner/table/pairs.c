/*
 * Every job starts at its earliest. Where two then overlap on the circle, one must go before the
 * other, and both ways are tried, depth first. The pair with the least room is settled first, and
 * jobs count as having less with each failure that they had a part in. The search starts afresh
 * after ever more failures, so that it comes to the real conflict early and is still complete.
 */
#include "tuner/table/pairs.h"

#include <math.h>

#include "common/memory.h"

enum {
	NEIGHBOURS = 12,     /* the most later jobs that one is compared with */
	FIRST_FAILURES = 16, /* before the first fresh start */
	LINE_JOBS_MAX = 400, /* with more, to ask the line costs more than it saves */
	LINE_STEPS_A_JOB = 300,
};

struct decision {
	struct edge either[2];
	int way;
	size_t mark;
};

/* A job's earliest start, folded into the first round. */
struct spot {
	duration at;
	uint32_t job;
};

struct pairs {
	const struct problem *problem;
	struct network *network;
	struct line *line;
	struct meter *meter;
	struct spot *spots;
	double *blame; /* for each job */
	struct decision *decisions;
	size_t depth, capacity;
};

void pairs_load_line(const struct problem *problem, const struct network *network, size_t rounds,
		     struct line *line)
{
	size_t count = rounds * problem->count;
	struct line_job *jobs = memory_new(count, sizeof(*jobs));

	for (size_t name = 0; name < count; name++) {
		uint32_t job = (uint32_t)(name % problem->count);
		duration shift = (duration)(name / problem->count) * problem->length;
		duration span = problem_span(problem, job);

		jobs[name] = (struct line_job){ network->earliest[job] + shift, span,
						network->latest[job] + span + shift, name };
	}
	line_load(line, jobs, count);
}

bool pairs_unpartnered(const struct problem *problem, const struct network *network,
		       struct edge either[2])
{
	if (!problem->pairing_count)
		return false;

	struct points *times = memory_new(problem->count, sizeof(*times));
	struct lag lags[2];
	bool broken = false;

	for (uint32_t job = 0; job < problem->count; job++)
		for (int point = 0; point < POINTS; point++)
			times[job].at[point] = network->earliest[job] +
					       problem_series(problem, job)->whole.at[point];
	for (size_t i = 0; i < problem->pairing_count && !broken; i++)
		broken = pairing_broken(problem, &problem->pairings[i], times, lags);
	for (int way = 0; broken && way < 2; way++)
		either[way] = network_edge(problem, &lags[way]);
	free(times);
	return broken;
}

static int compare_spots(const void *one, const void *other)
{
	const struct spot *a = one, *b = other;

	if (a->at != b->at)
		return a->at < b->at ? -1 : 1;
	return (a->job > b->job) - (a->job < b->job);
}

/* By insertion, as few have moved since the last time; by qsort() if that turns out wrong. */
static void sort_spots(struct pairs *pairs)
{
	struct spot *spots = pairs->spots;
	size_t count = pairs->problem->count, moves = 0;

	for (size_t i = 0; i < count; i++)
		spots[i].at = pairs->network->earliest[spots[i].job] % pairs->problem->length;
	for (size_t i = 1; i < count && moves < 16 * count; i++) {
		struct spot spot = spots[i];
		size_t to = i;

		for (; to && compare_spots(&spot, &spots[to - 1]) < 0; to--, moves++)
			spots[to] = spots[to - 1];
		spots[to] = spot;
	}
	if (moves >= 16 * count)
		qsort(spots, count, sizeof(*spots), compare_spots);
	pairs->meter->steps += 2 * count + moves;
}

static duration room_for(const struct network *network, struct edge edge)
{
	return network->latest[edge.to] + network->late - network->earliest[edge.from] - edge.least;
}

/* The lower, the sooner it is settled: first what has no way out, then what has one. */
static double urgency(const struct pairs *pairs, const struct edge either[2])
{
	duration one = room_for(pairs->network, either[0]);
	duration other = room_for(pairs->network, either[1]);

	if (one < 0 || other < 0)
		return -(one < 0) - (other < 0);
	return sqrt(((double)one + 1) * ((double)other + 1)) /
	       (1 + pairs->blame[either->from] + pairs->blame[either->to]);
}

static bool find_overlap(struct pairs *pairs, struct edge chosen[2])
{
	const struct problem *problem = pairs->problem;
	const duration *earliest = pairs->network->earliest;
	double least = INFINITY;

	sort_spots(pairs);
	for (size_t i = 0; i < problem->count; i++) {
		struct spot a = pairs->spots[i];
		duration span = problem_span(problem, a.job);

		for (size_t k = i + 1; k <= i + NEIGHBOURS && k < i + problem->count; k++) {
			struct spot b = pairs->spots[k % problem->count];
			duration gap = b.at - a.at + (k < problem->count ? 0 : problem->length);

			if (gap >= span)
				break;

			/* Whole rounds: those that take b to where it meets a. */
			duration shift = earliest[a.job] + gap - earliest[b.job];
			struct edge either[2] = {
				{ a.job, b.job, span - shift },
				{ b.job, a.job, problem_span(problem, b.job) + shift },
			};
			double score = urgency(pairs, either);

			pairs->meter->steps++;
			if (score < least) {
				least = score;
				chosen[0] = either[0];
				chosen[1] = either[1];
			}
		}
	}
	return least < INFINITY;
}

static bool decide(struct pairs *pairs, const struct edge either[2])
{
	bool swap = room_for(pairs->network, either[1]) > room_for(pairs->network, either[0]);

	if (pairs->depth == pairs->capacity) {
		pairs->capacity = 2 * pairs->capacity + 64;
		pairs->decisions =
			memory_resize(pairs->decisions, pairs->capacity, sizeof(*pairs->decisions));
	}
	pairs->decisions[pairs->depth++] = (struct decision){ { either[swap], either[!swap] },
							      0,
							      network_mark(pairs->network) };
	return network_add(pairs->network, either[swap]);
}

/* Whether the windows alone, as they now are, rule a table out. */
static bool hopeless(struct pairs *pairs)
{
	uint32_t count = pairs->problem->count;
	struct meter meter = { .budget.steps = (uint64_t)LINE_STEPS_A_JOB * count };

	if (count > LINE_JOBS_MAX)
		return false;
	pairs_load_line(pairs->problem, pairs->network, 2, pairs->line);

	enum verdict verdict = line_solve(pairs->line, pairs->network->late, &meter);

	pairs->meter->steps += meter.steps + UINT64_C(20) * count;
	return verdict == VERDICT_IMPOSSIBLE;
}

/* Takes the other way of the latest decision that has one. False if none has. */
static bool retreat(struct pairs *pairs)
{
	for (; pairs->depth; pairs->depth--) {
		struct decision *decision = &pairs->decisions[pairs->depth - 1];
		struct edge other = decision->either[1];

		network_undo(pairs->network, decision->mark);
		if (decision->way++ || room_for(pairs->network, other) < 0)
			continue;
		pairs->blame[other.from]++;
		pairs->blame[other.to]++;
		if (network_add(pairs->network, other) && !hopeless(pairs))
			return true;
	}
	return false;
}

static enum verdict search(struct pairs *pairs, uint64_t failures)
{
	struct edge either[2] = { 0 };

	while (failures && meter_spent(pairs->meter) < 1) {
		if (!find_overlap(pairs, either) &&
		    !pairs_unpartnered(pairs->problem, pairs->network, either))
			return VERDICT_FOUND;
		if (!decide(pairs, either)) {
			failures--;
			pairs->blame[either->from]++;
			pairs->blame[either->to]++;
			if (!retreat(pairs))
				return VERDICT_IMPOSSIBLE;
		}
		pairs->meter->steps += pairs->network->effort;
		pairs->network->effort = 0;
	}
	return VERDICT_UNKNOWN;
}

enum verdict pairs_solve(const struct problem *problem, struct network *network, struct line *line,
			 struct meter *meter)
{
	struct pairs pairs = {
		.problem = problem,
		.network = network,
		.line = line,
		.meter = meter,
		.spots = memory_new(problem->count, sizeof(struct spot)),
		.blame = memory_new(problem->count, sizeof(double)),
	};
	size_t mark = network_mark(network);
	enum verdict verdict = VERDICT_UNKNOWN;

	for (uint32_t job = 0; job < problem->count; job++)
		pairs.spots[job].job = job;
	for (uint64_t failures = FIRST_FAILURES; !verdict && meter_spent(meter) < 1;
	     failures += failures / 2) {
		network_undo(network, mark);
		pairs.depth = 0;
		verdict = search(&pairs, failures);
	}
	free(pairs.spots);
	free(pairs.blame);
	free(pairs.decisions);
	return verdict;
}
