/*
 * A depth-first search that appends one job at a time, at first by earliest deadline.
 *
 * A failure comes with its reason: a set of jobs, and the time from which these alone cannot be
 * scheduled. Any schedule of that set begins with one of its jobs, so only they are tried in place
 * of the job that led to the failure; their own reasons join the set, and when none is left to try
 * the set is the reason one level up. Jobs that have no part in a conflict are never reordered, and
 * a reason that holds from an earlier time skips the levels between.
 */
#include "tuner/table/line.h"

#include <string.h>

#include "common/memory.h"
#include "common/random.h"
#include "tuner/table/nogoods.h"

enum {
	LOOKAHEAD = 48, /* the most urgent jobs, whose demand is checked at each step */
	URGENT = 4,     /* those whose nogoods are looked at */
	STEPS_A_NODE = 30,
	NODES_A_READING = 256, /* of the meter */
};

#define ALWAYS INT64_MIN
#define NO_JOB UINT32_MAX
#define TRIED (UINT32_C(1) << 31) /* marks a job in a level's reason */

/* Of a ring whose head is at the index `count`. */
struct link {
	uint32_t before, after;
};

struct level {
	duration now;
	uint32_t job;         /* being tried */
	uint32_t greedy;      /* the first that was; it need not be part of the reason */
	duration greedy_from; /* the time from which it fails */
	duration from;        /* and the others that were tried */
	size_t reason;        /* where its jobs begin in `reasons` */
};

struct line {
	struct line_job *jobs; /* by deadline; a job's number is its index here */
	uint32_t count;
	duration late;
	struct link *by_deadline, *by_release; /* the jobs that are not placed */
	bool *placed;
	uint64_t hash;
	struct level *levels;
	size_t depth;
	/* A stack of the levels' reasons, each in rising order. The last ends at `top`. */
	uint32_t *reasons;
	size_t top, capacity;
	struct nogoods *nogoods;
	uint64_t effort; /* jobs looked at in long loops */
};

struct line *line_new(void)
{
	struct line *line = memory_new(1, sizeof(*line));

	line->nogoods = nogoods_new();
	return line;
}

static void unload(struct line *line)
{
	free(line->jobs);
	free(line->by_deadline);
	free(line->by_release);
	free(line->placed);
	free(line->levels);
}

void line_free(struct line *line)
{
	unload(line);
	nogoods_free(line->nogoods);
	free(line->reasons);
	free(line);
}

static int compare_deadlines(const void *one, const void *other)
{
	const struct line_job *a = one, *b = other;

	if (a->deadline != b->deadline)
		return a->deadline < b->deadline ? -1 : 1;
	if (a->cost != b->cost)
		return a->cost > b->cost ? -1 : 1;
	return (a->name > b->name) - (a->name < b->name);
}

static int compare_releases(const void *one, const void *other, void *context)
{
	const struct line_job *jobs = context;
	uint32_t a = *(const uint32_t *)one, b = *(const uint32_t *)other;

	if (jobs[a].release != jobs[b].release)
		return jobs[a].release < jobs[b].release ? -1 : 1;
	return (a > b) - (a < b);
}

static struct link *ring_new(const uint32_t *order, uint32_t count)
{
	struct link *ring = memory_new(count + 1, sizeof(*ring));
	uint32_t last = count;

	for (uint32_t i = 0; i <= count; i++) {
		uint32_t job = i < count ? order[i] : count;

		ring[last].after = job;
		ring[job].before = last;
		last = job;
	}
	return ring;
}

void line_load(struct line *line, struct line_job *jobs, size_t count)
{
	uint32_t *order = memory_new(count, sizeof(*order));

	unload(line);
	qsort(jobs, count, sizeof(*jobs), compare_deadlines);
	line->jobs = jobs;
	line->count = (uint32_t)count;
	for (uint32_t i = 0; i < count; i++)
		order[i] = i;
	line->by_deadline = ring_new(order, line->count);
	qsort_r(order, count, sizeof(*order), compare_releases, jobs);
	line->by_release = ring_new(order, line->count);
	line->placed = memory_new(count, sizeof(*line->placed));
	line->levels = memory_new(count + 1, sizeof(*line->levels));
	line->depth = line->hash = 0;
	nogoods_forget(line->nogoods);
	free(order);
}

/* Jobs come back in the reverse order of their leaving, so each still knows its place. */
static void ring_set(struct link *ring, uint32_t job, bool in)
{
	ring[ring[job].before].after = in ? job : ring[job].after;
	ring[ring[job].after].before = in ? job : ring[job].before;
}

static void set_placed(struct line *line, uint32_t job, bool placed)
{
	struct random mixer = { job };

	line->placed[job] = placed;
	line->hash ^= random_next(&mixer);
	ring_set(line->by_deadline, job, !placed);
	ring_set(line->by_release, job, !placed);
}

static duration end_of(const struct line_job *job, duration now)
{
	return duration_max(now, job->release) + job->cost;
}

static void descend(struct line *line, uint32_t job)
{
	struct level *level = &line->levels[line->depth++];

	level->job = job;
	set_placed(line, job, true);
	level[1] = (struct level){
		.now = end_of(&line->jobs[job], level->now),
		.greedy = NO_JOB,
		.from = ALWAYS,
		.reason = line->top,
	};
}

static void ascend(struct line *line)
{
	set_placed(line, line->levels[--line->depth].job, false);
}

static void reserve(struct line *line, size_t more)
{
	if (line->top + more <= line->capacity)
		return;
	line->capacity = 2 * (line->top + more);
	line->reasons = memory_resize(line->reasons, line->capacity, sizeof(*line->reasons));
}

/* Makes these jobs, which may lie on the stack, the whole reason of the current level. */
static void fail_with(struct line *line, const uint32_t *jobs, size_t count, duration from)
{
	struct level *level = &line->levels[line->depth];

	for (size_t i = 0; i < count; i++)
		line->reasons[level->reason + i] = jobs[i] & ~TRIED;
	line->top = level->reason + count;
	level->from = from;
}

/* Fails the level if one of the jobs, or the first few together, cannot end in time. */
static bool overloaded(struct line *line, const uint32_t *jobs, size_t count)
{
	duration now = line->levels[line->depth].now, first = DURATION_MAX, demand = 0;

	for (size_t i = 0; i < count; i++) {
		const struct line_job *job = &line->jobs[jobs[i] & ~TRIED];
		duration due = job->deadline + line->late;

		if (end_of(job, now) > due) {
			fail_with(line, jobs + i, 1,
				  job->release + job->cost > due ? ALWAYS : due - job->cost + 1);
			return true;
		}
		first = duration_min(first, job->release);
		demand += job->cost;
		if (duration_max(now, first) + demand > due) {
			fail_with(line, jobs, i + 1,
				  first + demand > due ? ALWAYS : due - demand + 1);
			return true;
		}
	}
	return false;
}

static struct situation situation_of(const struct line *line)
{
	return (struct situation){ line->levels[line->depth].now, line->placed, line->hash };
}

/* The most urgent of the jobs that can start first. */
static uint32_t greedy_job(struct line *line)
{
	uint32_t best = line->by_release[line->count].after;
	duration start = duration_max(line->levels[line->depth].now, line->jobs[best].release);
	uint32_t most_urgent = line->by_deadline[line->count].after;

	if (line->jobs[most_urgent].release <= start)
		return most_urgent;
	for (uint32_t job = best; job != line->count && line->jobs[job].release <= start;
	     job = line->by_release[job].after, line->effort++)
		best = job < best ? job : best;
	return best;
}

/* The first job to try at a new level, or NO_JOB with the level's reason. */
static uint32_t first_choice(struct line *line)
{
	uint32_t urgent[LOOKAHEAD], count = 0;

	for (uint32_t job = line->by_deadline[line->count].after;
	     job != line->count && count < LOOKAHEAD; job = line->by_deadline[job].after)
		urgent[count++] = job;
	reserve(line, LOOKAHEAD);
	if (overloaded(line, urgent, count))
		return NO_JOB;

	struct situation situation = situation_of(line);
	const struct nogood *known =
		nogoods_find(line->nogoods, &situation, urgent, count < URGENT ? count : URGENT);

	if (known) {
		reserve(line, known->count);
		fail_with(line, known->jobs, known->count, known->from);
		return NO_JOB;
	}

	uint32_t job = line->levels[line->depth].greedy = greedy_job(line);

	return overloaded(line, &job, 1) ? NO_JOB : job;
}

/* Joins the reason that begins at `second`, on top of the stack, to the current level's. */
static void merge_reason(struct line *line, size_t second)
{
	size_t first = line->levels[line->depth].reason, count = 0;

	reserve(line, line->top - first);

	const uint32_t *a = line->reasons + first, *a_end = line->reasons + second;
	const uint32_t *b = a_end, *b_end = line->reasons + line->top;
	uint32_t *merged = line->reasons + line->top;

	while (a < a_end || b < b_end) {
		if (a == a_end || (b < b_end && *b < (*a & ~TRIED))) {
			merged[count++] = *b++;
		} else {
			b += b < b_end && *b == (*a & ~TRIED);
			merged[count++] = *a++;
		}
	}
	memmove(line->reasons + first, merged, count * sizeof(*merged));
	line->top = first + count;
	line->effort += 2 * count;
}

/* Whether a job before it in the reason is as long and no later ready, so that the two could swap.
 * That may hold only from some time on, which raises `from`. */
static bool has_twin(struct line *line, const uint32_t *reason, size_t index, duration *from)
{
	const struct line_job *job = &line->jobs[reason[index]];
	duration start = duration_max(line->levels[line->depth].now, job->release);

	for (size_t i = 0; i < index; i++, line->effort++) {
		const struct line_job *twin = &line->jobs[reason[i] & ~TRIED];

		if (twin->cost != job->cost || twin->release > start)
			continue;
		if (twin->release > job->release)
			*from = duration_max(*from, twin->release);
		return true;
	}
	return false;
}

/* The next job of the level's reason that could come first, or NO_JOB if the reason is complete. */
static uint32_t next_choice(struct line *line)
{
	struct level *level = &line->levels[line->depth];
	uint32_t *reason = line->reasons + level->reason;
	size_t count = line->top - level->reason;
	duration first_end = DURATION_MAX, from = level->from;

	if (overloaded(line, reason, count))
		return NO_JOB;
	for (size_t i = 0; i < count; i++)
		first_end = duration_min(first_end,
					 end_of(&line->jobs[reason[i] & ~TRIED], level->now));
	for (size_t i = 0; i < count; i++) {
		uint32_t job = reason[i];

		if (job == level->greedy) {
			from = duration_max(from, level->greedy_from);
			continue;
		}
		/* To wait for a job is pointless if another fits into the wait. */
		if ((job & TRIED) || line->jobs[job].release >= first_end ||
		    has_twin(line, reason, i, &from))
			continue;
		reason[i] |= TRIED;
		return job;
	}
	fail_with(line, reason, count, from);

	struct situation situation = situation_of(line);

	nogoods_add(line->nogoods, &situation, (struct nogood){ from, reason, (uint32_t)count });
	return NO_JOB;
}

/* Takes a failed level's reason to the level above, and gives the next job to try there. */
static uint32_t back_up(struct line *line)
{
	struct level failed = line->levels[line->depth];

	ascend(line);

	struct level *level = &line->levels[line->depth];
	const struct line_job *job = &line->jobs[level->job];

	if (failed.from <= level->now) {
		line->effort += line->top - failed.reason;
		fail_with(line, line->reasons + failed.reason, line->top - failed.reason,
			  failed.from);
		return NO_JOB;
	}

	duration from = job->release + job->cost >= failed.from ? ALWAYS : failed.from - job->cost;

	if (level->job == level->greedy)
		level->greedy_from = from;
	else
		level->from = duration_max(level->from, from);
	merge_reason(line, failed.reason);
	return next_choice(line);
}

enum verdict line_solve(struct line *line, duration late, struct meter *meter)
{
	bool failed = false;

	while (line->depth)
		ascend(line);
	if (late > line->late)
		nogoods_forget(line->nogoods);
	line->late = late;
	line->top = 0;
	line->levels[0] = (struct level){
		.now = line->jobs[line->by_release[line->count].after].release,
		.from = ALWAYS,
	};
	for (unsigned nodes = 1; line->depth < line->count; nodes++) {
		if (failed && (!line->depth || line->levels[line->depth].from == ALWAYS))
			return VERDICT_IMPOSSIBLE;
		if (nodes % NODES_A_READING == 0 && meter_spent(meter) >= 1)
			return VERDICT_UNKNOWN;

		uint32_t job = failed ? back_up(line) : first_choice(line);

		failed = job == NO_JOB;
		if (!failed)
			descend(line, job);
		meter->steps += STEPS_A_NODE + line->effort / 4;
		line->effort = 0;
	}
	return VERDICT_FOUND;
}

size_t line_job_at(const struct line *line, size_t position)
{
	return line->jobs[line->levels[position].job].name;
}
