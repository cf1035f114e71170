#include "tuner/simulation/trace.h"

#include <math.h>

enum {
	STAGE_GROWTH = 3,
	STAGE_SLOTS_MIN = 60,
	RIVALS_MAX = 16,   /* compared in pairs; a block with more is simulated */
	CHANGE_OFFSET = 1, /* or CPU */
	CHANGE_RANK = 2,
};

struct block {
	double begin, end; /* its first release, and the last end of a job */
	uint64_t tasks;    /* a bit for each, modulo 64 */
	uint32_t first, count;
};

/* Releases and what became of them. Variants append, and so leave gaps between the blocks in use.
 */
struct store {
	struct release *releases;
	struct tally *tallies;
};

struct sums {
	double count, sum, squares;
};

struct weights {
	double jitter, mean;
};

struct trace {
	const struct model *model;
	const struct scenario *scenario;
	struct simulator *simulator;
	struct feed *feed; /* of the tasks that the variant moves */
	struct weights *weights;
	bool additive;
	uint64_t steps;

	int stage_count;
	double stage_end[TRACE_STAGES];
	size_t most, room; /* the releases of one plan, and the size of the arrays */
	struct store store, spare_store;

	/* What is kept. Sums are by stage and task, from the start of the window. */
	struct plan *plan; /* NULL before the first */
	struct block *blocks, *spare_blocks;
	size_t block_count, stored;
	struct sums *sums;

	const struct plan *variant;
	uint8_t *changes;          /* for each task */
	uint64_t moved, reranked;  /* as block.tasks */
	struct sums *variant_sums; /* for a stage yet to come: the change within it */
	size_t next_block;
	size_t written, summed; /* in the store */
	uint32_t *replaced;     /* blocks, by rising index */
	size_t replaced_count;
	bool started, busy; /* the simulator */
};

struct trace *trace_new(const struct model *model)
{
	struct trace *trace = memory_new(1, sizeof(*trace));
	size_t count = model->task_count;

	trace->model = model;
	trace->simulator = simulator_new(model, vector_unit_best());
	trace->feed = feed_new(model);
	trace->weights = memory_new(count, sizeof(*trace->weights));
	trace->changes = memory_new(count, sizeof(*trace->changes));
	trace->sums = memory_new(TRACE_STAGES * count, sizeof(struct sums));
	trace->variant_sums = memory_new(TRACE_STAGES * count, sizeof(struct sums));
	trace->additive = true;
	for (size_t i = 0; i < model->term_count; i++) {
		const struct term *term = &model->terms[i];

		for (size_t k = 0; k < term->task_count; k++) {
			if (term->criterion == CRITERION_JITTER)
				trace->weights[term->tasks[k]].jitter += term->weight;
			else if (term->criterion == CRITERION_MEAN_RESPONSE)
				trace->weights[term->tasks[k]].mean += term->weight;
			else
				trace->additive = false;
		}
	}
	return trace;
}

static void free_arrays(struct trace *trace)
{
	free(trace->store.releases);
	free(trace->store.tallies);
	free(trace->spare_store.releases);
	free(trace->spare_store.tallies);
	free(trace->blocks);
	free(trace->spare_blocks);
	free(trace->replaced);
}

void trace_free(struct trace *trace)
{
	if (!trace)
		return;
	free_arrays(trace);
	simulator_free(trace->simulator);
	feed_free(trace->feed);
	free(trace->weights);
	free(trace->changes);
	free(trace->sums);
	free(trace->variant_sums);
	free(trace->plan);
	free(trace);
}

static struct store store_new(size_t room)
{
	return (struct store){ memory_new(room, sizeof(struct release)),
			       memory_new(room, sizeof(struct tally)) };
}

int trace_reset(struct trace *trace, const struct scenario *scenario)
{
	const struct window *window = &scenario->window;
	double length = (double)window->length, least = STAGE_SLOTS_MIN / window->rate;

	trace->scenario = scenario;
	trace->most = feed_most(scenario);
	if (3 * trace->most > trace->room) {
		free_arrays(trace);
		trace->room = 4 * trace->most;
		trace->store = store_new(trace->room);
		trace->spare_store = store_new(trace->room);
		trace->blocks = memory_new(trace->room / 3 + 1, sizeof(struct block));
		trace->spare_blocks = memory_new(trace->room / 3 + 1, sizeof(struct block));
		trace->replaced = memory_new(trace->room / 3 + 1, sizeof(*trace->replaced));
	}
	free(trace->plan);
	trace->plan = NULL;
	trace->block_count = trace->stored = 0;
	memset(trace->sums, 0, TRACE_STAGES * trace->model->task_count * sizeof(struct sums));
	trace->stage_end[0] = INFINITY;
	for (trace->stage_count = 1; trace->additive && trace->stage_count < TRACE_STAGES;
	     trace->stage_count++) {
		length /= STAGE_GROWTH;
		if (length < least)
			break;
		trace->stage_end[trace->stage_count] = (double)window->warmup + length;
	}
	return trace->stage_count;
}

static void close_gaps(struct trace *trace)
{
	struct store from = trace->store, to = trace->spare_store;

	trace->stored = 0;
	for (struct block *block = trace->blocks; block < trace->blocks + trace->block_count;
	     block++) {
		for (size_t i = 0; i < block->count; i++) {
			to.releases[trace->stored + i] = from.releases[block->first + i];
			to.tallies[trace->stored + i] = from.tallies[block->first + i];
		}
		block->first = (uint32_t)trace->stored;
		trace->stored += block->count;
	}
	trace->store = to;
	trace->spare_store = from;
	trace->steps += trace->stored / 2;
}

static uint64_t task_bit(size_t task)
{
	return UINT64_C(1) << task % 64;
}

/* The order of two tasks can have changed only if both lie in the range of the changes. */
static void find_changes(struct trace *trace, const struct plan *plan)
{
	int low = PRIORITY_MAX, high = 0;

	trace->moved = trace->reranked = 0;
	feed_start(trace->feed, trace->scenario);
	for (size_t i = 0; i < plan->count; i++) {
		const struct assignment *is = &plan->tasks[i],
					*was = trace->plan ? &trace->plan->tasks[i] : NULL;

		trace->changes[i] = 0;
		if (!was || was->offset != is->offset || was->cpu != is->cpu) {
			feed_add(trace->feed, i, is->offset);
			trace->changes[i] = CHANGE_OFFSET;
			trace->moved |= task_bit(i);
		}
		if (was && (was->priority != is->priority || was->policy != is->policy)) {
			low = (int)duration_min(low, duration_min(was->priority, is->priority));
			high = (int)duration_max(high, duration_max(was->priority, is->priority));
		}
	}
	for (size_t i = 0; high && i < plan->count; i++) {
		if (plan->tasks[i].priority >= low && plan->tasks[i].priority <= high) {
			trace->changes[i] |= CHANGE_RANK;
			trace->reranked |= task_bit(i);
		}
	}
}

void trace_vary(struct trace *trace, const struct plan *plan)
{
	if (trace->stored > 2 * trace->most)
		close_gaps(trace);
	trace->variant = plan;
	find_changes(trace, plan);
	trace->next_block = trace->replaced_count = 0;
	trace->written = trace->summed = trace->stored;
	trace->started = trace->busy = false;
	memset(trace->variant_sums, 0, trace->stage_count * plan->count * sizeof(struct sums));
	trace->steps += 20 + plan->count;
}

static bool order_changed(const struct trace *trace, size_t a, size_t b)
{
	const struct assignment *was = trace->plan->tasks, *is = trace->variant->tasks;
	int old = was[a].priority - was[b].priority, new = is[a].priority - is[b].priority;

	if (a == b || is[a].cpu != is[b].cpu)
		return false;
	if (old || new)
		return old * new <= 0;
	return was[a].policy != is[a].policy || was[b].policy != is[b].policy;
}

static bool block_changed(struct trace *trace, const struct block *block)
{
	const struct release *releases = trace->store.releases + block->first;
	uint16_t rivals[RIVALS_MAX];
	size_t count = 0;

	trace->steps += 2 + block->count / 4;
	for (size_t i = 0; i < block->count; i++) {
		uint16_t task = releases[i].task;
		bool known = false;

		if (!trace->changes[task])
			continue;
		if (trace->changes[task] & CHANGE_OFFSET || count == RIVALS_MAX)
			return true;
		for (size_t k = 0; k < count; k++) {
			if (order_changed(trace, task, rivals[k]))
				return true;
			known |= rivals[k] == task;
		}
		if (!known)
			rivals[count++] = task;
	}
	return false;
}

/* A quick test that rules out most blocks. */
static bool block_suspect(const struct trace *trace, const struct block *block)
{
	uint64_t rivals = block->tasks & trace->reranked;

	if (trace->model->task_count <= 64)
		rivals &= rivals - 1;
	return rivals | (block->tasks & trace->moved);
}

/* Adds the jobs to the changes of their stages, or with a sign of -1 takes them out. */
static void add_jobs(struct trace *trace, size_t first, size_t last, double sign)
{
	int stage = trace->stage_count - 1;

	for (size_t i = first; i < last; i++) {
		const struct release *release = &trace->store.releases[i];
		const struct tally *tally = &trace->store.tallies[i];

		while (release->ready >= trace->stage_end[stage])
			stage--;

		struct sums *sums =
			&trace->variant_sums[stage * trace->model->task_count + release->task];

		sums->count += sign * tally->count;
		sums->sum += sign * tally->sum;
		sums->squares += sign * tally->squares;
	}
}

/* Simulates the variant up to `until`: the moved tasks, and the others of a block, if one is given.
 */
static void simulate(struct trace *trace, const struct block *block, double until)
{
	struct release *releases = trace->store.releases + trace->written;
	size_t count =
		feed_merge(trace->feed, block ? trace->store.releases + block->first : releases,
			   block ? block->count : 0, until, releases);

	if (!trace->started)
		simulator_start(trace->simulator, trace->scenario, trace->variant, NULL);
	trace->started = true;
	trace->busy = simulator_tally(
		trace->simulator, releases,
		trace->additive ? trace->store.tallies + trace->written : NULL, count, until);
	trace->written += count;
	trace->steps += 4 + count;
	if (block) {
		trace->replaced[trace->replaced_count++] = (uint32_t)(block - trace->blocks);
		add_jobs(trace, block->first, block->first + block->count, -1);
	}
}

/* Until the first instant from `until` on at which all is idle. */
static void advance(struct trace *trace, double until)
{
	const struct block *block = trace->blocks + trace->next_block,
			   *last = trace->blocks + trace->block_count;
	double next = feed_next(trace->feed);

	for (;; block++) {
		double begin = block < last ? block->begin : INFINITY;

		if (next < begin) {
			simulate(trace, NULL, begin);
			next = feed_next(trace->feed);
		}
		if (block == last || (begin >= until && !trace->busy))
			break;
		if (trace->busy || next < block->end || !trace->additive ||
		    (block_suspect(trace, block) && block_changed(trace, block))) {
			simulate(trace, block, block + 1 < last ? block[1].begin : INFINITY);
			next = feed_next(trace->feed);
		}
	}
	trace->steps += (size_t)(block - trace->blocks - (ptrdiff_t)trace->next_block) / 4;
	trace->next_block = (size_t)(block - trace->blocks);
}

double trace_stage(struct trace *trace, int stage)
{
	size_t count = trace->model->task_count;
	struct sums *sums = trace->variant_sums + stage * count;
	const struct sums *kept = trace->sums + stage * count;
	double objective = 0;

	advance(trace, trace->stage_end[stage]);
	if (!trace->additive)
		return trace->started ? simulator_objective(trace->simulator) : 0;
	add_jobs(trace, trace->summed, trace->written, 1);
	trace->summed = trace->written;
	for (size_t i = 0; i < count; i++) {
		if (stage) {
			struct sums *later = &sums[i] - count;

			later->count += sums[i].count;
			later->sum += sums[i].sum;
			later->squares += sums[i].squares;
		}
		sums[i].count += kept[i].count;
		sums[i].sum += kept[i].sum;
		sums[i].squares += kept[i].squares;
		if (sums[i].count == 0)
			continue;

		double share = 1 / sums[i].count, shift = sums[i].sum * share;
		double variance = sums[i].squares * share - shift * shift;

		objective += trace->weights[i].jitter * (variance > 0 ? sqrt(variance) : 0) +
			     trace->weights[i].mean * (tally_pivot(trace->scenario, i) + shift);
	}
	trace->steps += count / 2;
	return objective;
}

/* Cuts the block that begins at `first` off the variant's releases. */
static struct block cut_block(const struct trace *trace, size_t first)
{
	const struct release *releases = trace->store.releases;
	struct block block = { .begin = releases[first].ready, .first = (uint32_t)first };
	size_t at = first;

	do {
		/* Even a release that is skipped takes its instant. */
		double end = trace->additive ? trace->store.tallies[at].end : INFINITY;

		end = end > releases[at].ready ? end : releases[at].ready + 1;
		block.end = end > block.end ? end : block.end;
		block.tasks |= task_bit(releases[at].task);
	} while (++at < trace->written && releases[at].ready < block.end);
	block.count = (uint32_t)(at - first);
	return block;
}

/* Merges the variant's blocks with those that it has not replaced. */
static void splice_blocks(struct trace *trace)
{
	struct block *old = trace->blocks, *new = trace->spare_blocks;
	size_t count = 0, replaced = 0, at = trace->stored;

	for (size_t i = 0; i <= trace->block_count; i++) {
		double begin = i < trace->block_count ? old[i].begin : INFINITY;

		while (at < trace->written && trace->store.releases[at].ready < begin) {
			new[count] = cut_block(trace, at);
			at += new[count++].count;
		}
		if (replaced < trace->replaced_count && trace->replaced[replaced] == i)
			replaced++;
		else if (i < trace->block_count)
			new[count++] = old[i];
	}
	trace->steps += count / 3 + (trace->written - trace->stored) / 2;
	trace->blocks = new;
	trace->spare_blocks = old;
	trace->block_count = count;
	trace->stored = trace->written;
}

void trace_keep(struct trace *trace)
{
	struct sums *old = trace->sums;

	if (trace->started)
		splice_blocks(trace);
	trace->sums = trace->variant_sums;
	trace->variant_sums = old;
	if (!trace->plan)
		trace->plan = plan_new(trace->variant->count);
	plan_assign(trace->plan, trace->variant);
}

uint64_t trace_steps(const struct trace *trace)
{
	return trace->steps + simulator_steps(trace->simulator);
}
