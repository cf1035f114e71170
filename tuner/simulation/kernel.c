/*
 * The simulator's inner loop. All lanes share the instants at which jobs become ready, so between
 * two of them it hands the time to the jobs in line, most urgent first, until no lane has any left.
 * No lane ever takes a branch of its own.
 */
#include <math.h>

#include "tuner/simulation/state.h"
#include "tuner/simulation/wide.h"

#ifndef KERNEL
#define KERNEL kernel_portable
#endif

#define FOREVER 0x1p62
#define ZERO wide_all(0)

/* A vector version of histogram_bucket(): its buckets are the leading bits of a double. */
INLINE void count_responses(struct task_record *record, struct wide responses, unsigned lanes)
{
	enum {
		STEPS = 1 << HISTOGRAM_STEP_BITS,
		BIAS = (1023 + HISTOGRAM_STEP_BITS - 1) * STEPS,
	};
	struct wide top = wide_all(0x1p47 - 1), steps = wide_all(STEPS);
	/* Times below STEPS have a bucket each, like those of the octave above them. */
	struct wide times = wide_if_less(responses, steps,
					 wide_multiply(wide_add(responses, steps), wide_all(0.5)),
					 wide_min(responses, top));
	part_bits buckets[PARTS];

	_Static_assert(HISTOGRAM_BUCKETS == (48 - HISTOGRAM_STEP_BITS) * STEPS, "the top is 2^47");
	EACH_PART(i)
	buckets[i] = ((part_bits)times.parts[i] >> (52 - HISTOGRAM_STEP_BITS)) - BIAS;
	for (; lanes; lanes &= lanes - 1)
		record->responses.buckets[((const int64_t *)buckets)[__builtin_ctz(lanes)]]++;
}

static void note_end(struct runner *runner, const struct job *job)
{
	struct wide end = wide_load(&job->end);

	if (runner->followed)
		wide_store(&runner->passages[job->passage].end, end);
	if (!job->counted)
		return;

	struct wide responses = wide_subtract(end, wide_all(job->nominal));
	struct wide shifted =
		wide_select(job->lanes, wide_subtract(responses, wide_all(runner->pivot)), ZERO);

	wide_store(&runner->least, wide_min(wide_load(&runner->least), shifted));
	wide_store(&runner->most, wide_max(wide_load(&runner->most), shifted));
	if (!runner->record)
		return;
	runner->record->misses +=
		__builtin_popcount(wide_less(wide_all(runner->deadline), responses) & job->lanes);
	count_responses(runner->record, responses, job->lanes);
}

INLINE void fill_tally(const struct job *job, struct wide end)
{
	unsigned lanes = job->counted ? job->lanes : 0;
	double pivot = job->runner->times.rows->lane[0];
	struct wide shifted =
		wide_select(lanes, wide_subtract(end, wide_all(job->nominal + pivot)), ZERO);

	*job->tally = (struct tally){
		.count = __builtin_popcount(lanes),
		.sum = wide_total(shifted),
		.squares = wide_total(wide_multiply(shifted, shifted)),
		.end = wide_greatest(end),
	};
}

/* For a job that has ended in every lane and left its level's line. */
INLINE void retire(struct simulator *simulator, struct job *job, struct wide end)
{
	struct runner *runner = job->runner;

	simulator->open -= job->counted;
	if (job->tally) {
		fill_tally(job, end);
	} else if (job->counted) {
		if (__builtin_expect(!runner->count, 0))
			runner->pivot = job->end.lane[__builtin_ctz(job->lanes)] - job->nominal;

		struct wide shifted = wide_select(
			job->lanes, wide_subtract(end, wide_all(job->nominal + runner->pivot)),
			ZERO);

		wide_store(&runner->sum, wide_add(wide_load(&runner->sum), shifted));
		wide_store(&runner->squares,
			   wide_add(wide_load(&runner->squares), wide_multiply(shifted, shifted)));
		runner->count += __builtin_popcount(job->lanes);
	}
	if (runner->detailed)
		note_end(runner, job);
	runner->waiting--;
	job->next = simulator->spare;
	simulator->spare = job;
}

/* Before the job gets the CPU from `from` to `to`, which are equal in lanes where it does not. */
static void note_run(struct simulator *simulator, const struct job *job, const struct lanes *from,
		     const struct lanes *to)
{
	struct runner *runner = job->runner;

	if (runner->followed) {
		struct lanes *start = &runner->passages[job->passage].start;
		struct wide began = wide_if_less(wide_load(from), wide_load(to), wide_load(from),
						 wide_all(FOREVER));

		wide_store(start, wide_min(wide_load(start), began));
	}
	if (simulator->observer.slice && from->lane[0] < to->lane[0]) {
		struct slice slice = {
			.task = (size_t)(runner - simulator->runners),
			.release = (duration)job->nominal,
			.start = (duration)from->lane[0],
			.end = (duration)to->lane[0],
			.last = to->lane[0] - from->lane[0] == job->left.lane[0],
		};

		simulator->observer.slice(simulator->observer.context, &slice);
	}
}

INLINE void watch_run(struct simulator *simulator, const struct job *job, struct wide from,
		      struct wide to)
{
	struct lanes start, end;

	if (__builtin_expect(!job->runner->followed && !simulator->observer.slice, 1))
		return;
	wide_store(&start, from);
	wide_store(&end, to);
	note_run(simulator, job, &start, &end);
}

/* Gives the time reached. */
INLINE struct wide run_in_order(struct simulator *simulator, struct level *level, struct wide now,
				struct wide until)
{
	struct job **link = &level->first, *kept = NULL, *job;

	while ((job = *link)) {
		struct wide left = wide_load(&job->left), finish = wide_add(now, left);
		struct wide reached = wide_min(finish, until);
		struct wide end = wide_if_less(ZERO, left, finish, wide_load(&job->end));

		watch_run(simulator, job, now, reached);
		simulator->steps++;
		now = reached;
		left = wide_subtract(finish, reached);
		wide_store(&job->end, end);
		if (wide_any(left)) {
			wide_store(&job->left, left);
			kept = job;
			link = &job->next;
		} else {
			*link = job->next;
			retire(simulator, job, end);
		}
		if (*link && !wide_less(now, until))
			return now;
	}
	level->last = kept;
	return now;
}

/* Runs a job in the given lanes until it ends, its slice expires or the time is up. */
INLINE struct wide take_turn(struct simulator *simulator, struct job *job, unsigned lanes,
			     struct wide now, struct wide until)
{
	struct runner *runner = job->runner;
	struct wide left = wide_load(&job->left), slice = wide_load(&runner->slice);
	struct wide run = wide_select(lanes, wide_min(left, wide_subtract(until, now)), ZERO);

	if (runner->round_robin && simulator->tick) {
		struct wide tick = wide_all(simulator->tick);
		struct wide clock = wide_add(now, wide_load(&simulator->scenario->tick_phase));
		struct wide ticks = wide_quotient(clock, tick);

		run = wide_min(run,
			       wide_subtract(wide_multiply(wide_add(ticks, slice), tick), clock));
		slice = wide_subtract(wide_add(slice, ticks),
				      wide_quotient(wide_add(clock, run), tick));
	} else if (runner->round_robin) {
		run = wide_min(run, slice);
		slice = wide_subtract(slice, run);
	}

	struct wide reached = wide_add(now, run), half = wide_all(0.5);

	watch_run(simulator, job, now, reached);
	wide_store(&job->left, wide_subtract(left, run));
	wide_store(&job->end, wide_select(lanes, reached, wide_load(&job->end)));
	/* The half puts it behind a peer that is released at the very instant of expiry. */
	wide_store(&runner->ticket,
		   wide_if_less(slice, half, wide_add(reached, half), wide_load(&runner->ticket)));
	wide_store(&runner->slice, wide_if_less(slice, half, wide_all(simulator->slice), slice));
	return reached;
}

/* The lanes in which the job is the oldest of its task. `taken` carries over from job to job. */
INLINE unsigned leading_lanes(const struct job *job, unsigned *taken)
{
	unsigned waiting = wide_less(ZERO, wide_load(&job->left)), lanes = waiting & ~*taken;

	*taken = job->next && job->next->runner == job->runner ? *taken | waiting : 0;
	return lanes;
}

/* A whole round of exact quanta leaves the line as it was, so rounds in which no job ends can be
 * passed over at once. */
INLINE struct wide pass_rounds(struct simulator *simulator, struct level *level, struct wide now,
			       struct wide until)
{
	struct wide quantum = wide_all(simulator->slice), one = wide_all(1);
	struct wide members = ZERO, shortest = wide_all(FOREVER);
	unsigned taken = 0;

	for (const struct job *job = level->first; job; job = job->next) {
		unsigned lanes = leading_lanes(job, &taken);
		struct wide left = job->runner->round_robin ? wide_load(&job->left) : one;

		members = wide_select(lanes, wide_add(members, one), members);
		shortest = wide_select(lanes, wide_min(shortest, left), shortest);
	}

	/* The last turn before `until` is left out, since its ticket may tie with a release. */
	struct wide room = wide_max(ZERO, wide_subtract(wide_subtract(until, now), one));
	struct wide round = wide_multiply(wide_max(members, one), quantum);
	struct wide rounds = wide_min(wide_quotient(wide_subtract(shortest, one), quantum),
				      wide_quotient(room, round));
	struct wide share = wide_multiply(rounds, quantum);

	for (struct job *job = level->first; job; job = job->next) {
		struct wide left = wide_load(&job->left);

		wide_store(&job->left, wide_select(leading_lanes(job, &taken),
						   wide_subtract(left, share), left));
	}
	return wide_add(now, wide_multiply(share, members));
}

INLINE void retire_ended(struct simulator *simulator, struct level *level)
{
	struct job **link = &level->first, *job;

	while ((job = *link)) {
		if (wide_any(wide_load(&job->left))) {
			link = &job->next;
		} else {
			*link = job->next;
			retire(simulator, job, wide_load(&job->end));
		}
	}
}

/* In each lane the lowest ticket runs, and of equals the first in line. */
INLINE struct wide run_by_ticket(struct simulator *simulator, struct level *level, struct wide now,
				 struct wide until)
{
	struct wide never = wide_all(FOREVER);

	for (unsigned turns = 0;; turns++) {
		struct wide lowest = never;

		for (const struct job *job = level->first; job; job = job->next)
			lowest = wide_min(lowest,
					  wide_if_less(ZERO, wide_load(&job->left),
						       wide_load(&job->runner->ticket), never));

		unsigned open = wide_less(lowest, never) & wide_less(now, until);

		if (!open)
			break;
		for (struct job *job = level->first; job; job = job->next) {
			unsigned lanes = open & wide_less(ZERO, wide_load(&job->left)) &
					 ~wide_less(lowest, wide_load(&job->runner->ticket));

			now = take_turn(simulator, job, lanes, now, until);
			open &= ~lanes;
			simulator->steps += 2;
		}
		/* Once every job has begun, which the criteria on data need to see. */
		if (turns % 16 == 15 && !simulator->tick && !simulator->observer.slice &&
		    !level->first->runner->followed)
			now = pass_rounds(simulator, level, now, until);
	}
	retire_ended(simulator, level);
	level->by_ticket = level->first || level->rotates;
	return now;
}

INLINE void advance(struct simulator *simulator, struct processor *processor, struct wide until)
{
	struct wide now = wide_load(&processor->now);

	wide_store(&processor->now, until);
	for (unsigned word = 0; word < LENGTH(processor->pending); word++) {
		for (uint64_t bits = processor->pending[word]; bits; bits &= bits - 1) {
			unsigned bit = (unsigned)__builtin_ctzll(bits);
			struct level *level = &processor->levels[64 * word + bit];

			if (__builtin_expect(level->by_ticket, 0))
				now = run_by_ticket(simulator, level, now, until);
			else
				now = run_in_order(simulator, level, now, until);
			processor->pending[word] &= ~((uint64_t)!level->first << bit);
			if (!wide_less(now, until))
				return;
		}
	}
}

/* The lanes in which a job of the task has yet to end. */
static unsigned busy_lanes(const struct runner *runner)
{
	unsigned lanes = 0;

	for (const struct job *job = runner->level->first; job; job = job->next)
		if (job->runner == runner)
			lanes |= wide_less(ZERO, wide_load(&job->left));
	return lanes;
}

/* The lanes in which a release becomes a job, for a task that has some in line. */
static unsigned open_lanes(const struct simulator *simulator, const struct runner *runner,
			   unsigned lanes)
{
	if (runner->skips)
		lanes &= ~busy_lanes(runner);
	if (runner->waiting >= JOBS_EACH && !simulator->spare &&
	    simulator->jobs_used >= JOBS_RESERVE)
		return 0;
	return runner->level->members > 1 && runner->waiting >= JOBS_SHARING ? 0 : lanes;
}

static void line_up_by_turn(struct level *level, struct job *job)
{
	struct job **link = &level->first;

	while (*link && (*link)->runner->turn <= job->runner->turn)
		link = &(*link)->next;
	job->next = *link;
	*link = job;
}

static void go_by_ticket(struct level *level)
{
	struct job *job = level->first, *next;

	level->first = NULL;
	level->by_ticket = true;
	for (; job; job = next) {
		next = job->next;
		line_up_by_turn(level, job);
	}
}

INLINE void line_up_by_release(struct level *level, struct job *job)
{
	struct job **link = &level->first;

	while (*link && ((*link)->ready < job->ready || (*link)->runner->turn <= job->runner->turn))
		link = &(*link)->next;
	job->next = *link;
	*link = job;
	if (!job->next)
		level->last = job;
}

INLINE void join_shared(struct simulator *simulator, struct runner *runner, struct job *job)
{
	unsigned woken = runner->waiting ? job->lanes & ~busy_lanes(runner) : job->lanes;
	struct level *level = runner->level;

	wide_store(&runner->ticket, wide_select(woken, wide_load(&runner->processor->now),
						wide_load(&runner->ticket)));
	/* Linux does not refill a slice when a thread wakes. */
	if (level->rotates && !simulator->tick)
		wide_store(&runner->slice, wide_select(woken, wide_all(simulator->slice),
						       wide_load(&runner->slice)));
	/* A thread that has not slept keeps its place for its next job. */
	if (woken != job->lanes && !level->by_ticket)
		go_by_ticket(level);
	if (level->by_ticket)
		line_up_by_turn(level, job);
	else
		line_up_by_release(level, job);
}

static void begin_passage(struct runner *runner, struct job *job)
{
	if (runner->passage_count == runner->passage_room) {
		struct passage *old = runner->passages;

		runner->passage_room = 2 * runner->passage_room + 16;
		runner->passages = lanes_new(runner->passage_room, sizeof(*old));
		if (old)
			memcpy(runner->passages, old, runner->passage_count * sizeof(*old));
		free(old);
	}

	struct passage *passage = &runner->passages[job->passage = runner->passage_count++];

	wide_store(&passage->start, wide_all(FOREVER));
	wide_store(&passage->end, wide_all(FOREVER));
	passage->lanes = job->lanes;
	passage->counted = job->counted;
}

INLINE void admit(struct simulator *simulator, struct runner *runner, const struct release *release,
		  struct tally *tally)
{
	bool counted = (release->nominal >= simulator->count_from) &
		       (release->nominal < simulator->count_until);
	struct level *level = runner->level;
	unsigned lanes = release->lanes;

	if (__builtin_expect(runner->waiting, 0)) {
		lanes = open_lanes(simulator, runner, lanes);
		/* The walks along a shared level's line, which is long in an overload. */
		simulator->steps += (size_t)(level->members - 1) * (runner->waiting - 1);
		if (runner->record && counted)
			runner->record->skipped += __builtin_popcount(release->lanes & ~lanes);
		if (!lanes && tally)
			*tally = (struct tally){ 0 };
		if (!lanes)
			return;
	}

	struct job *job = simulator->spare;
	const struct lanes *row = &runner->times.rows[release->row & runner->times.row_mask];

	if (job)
		simulator->spare = job->next;
	else
		job = &simulator->jobs[simulator->jobs_used++];
	wide_store(&job->left, wide_select(lanes, wide_load(row), ZERO));
	wide_store(&job->end, ZERO);
	job->runner = runner;
	job->nominal = release->nominal;
	job->ready = release->ready;
	job->lanes = lanes;
	job->counted = counted;
	job->tally = tally;
	if (__builtin_expect(runner->followed, 0))
		begin_passage(runner, job);
	if (__builtin_expect(level->members > 1, 0)) {
		join_shared(simulator, runner, job);
	} else {
		job->next = NULL;
		*(runner->waiting ? &level->last->next : &level->first) = job;
		level->last = job;
	}
	runner->waiting++;
	runner->processor->pending[runner->rank / 64] |= UINT64_C(1) << runner->rank % 64;
	simulator->open += counted;
}

bool KERNEL(struct simulator *simulator, const struct release *releases, struct tally *tallies,
	    size_t count, double until)
{
	const struct draw_table *latency = &simulator->scenario->latency;
	bool busy = false;

	simulator->steps += count;
	for (size_t i = 0; i < count; i++) {
		const struct release *release = &releases[i];
		struct runner *runner = &simulator->runners[release->task];
		struct processor *processor = runner->processor;

		if (release->ready > processor->instant) {
			struct wide wake = wide_all(release->ready);

			/* One timer interrupt serves an instant, and none overtakes an earlier one.
			 */
			if (latency->rows) {
				unsigned row = release->latency_row & latency->row_mask;

				wake = wide_max(wide_add(wake, wide_load(&latency->rows[row])),
						wide_load(&processor->now));
			}
			processor->instant = release->ready;
			advance(simulator, processor, wake);
		}
		admit(simulator, runner, release, tallies ? &tallies[i] : NULL);
	}
	for (size_t i = 0; until > 0 && i < simulator->processor_count; i++) {
		struct processor *processor = &simulator->processors[i];
		struct wide stop = wide_all(until < FOREVER / 2 ? until : FOREVER / 2);

		advance(simulator, processor, wide_max(stop, wide_load(&processor->now)));
		busy |= processor->pending[0] || processor->pending[1];
		/* A late interrupt may have carried a job past `until`. */
		busy |= wide_less(stop, wide_load(&processor->now)) != 0;
	}
	return busy;
}
