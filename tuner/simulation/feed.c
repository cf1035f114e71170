#include "tuner/simulation/feed.h"

#include <math.h>

/* A task that keeps no phase waits up to this share of a period longer between releases, so that
 * one window sees it at many phases. */
enum {
	SLIP_DIVISOR = 16
};

/* The releases of one task in the lanes where it has the same phase. */
struct stream {
	struct release next;
	double period;
	duration jitter, slip;
	struct random random;
};

/* The earliest stream below a node of a tournament. Times are whole, and so compare as integers. */
struct winner {
	duration ready; /* DURATION_MAX once the stream has ended */
	size_t stream;
};

struct feed {
	const struct scenario *scenario;
	double end;
	bool *holds; /* for each task */
	struct stream *streams;
	size_t stream_count;
	/* Node n has the children 2n and 2n + 1, and the leaves begin at stream_count. Unlike a
	 * heap, it is mended without a branch that could be mispredicted. */
	struct winner *tree;
	bool played;
};

struct feed *feed_new(const struct model *model)
{
	struct feed *feed = memory_new(1, sizeof(*feed));

	feed->holds = memory_new(model->task_count, sizeof(*feed->holds));
	feed->streams = memory_new(model->task_count * LANES, sizeof(*feed->streams));
	feed->tree = memory_new(2 * (model->task_count * LANES + 1), sizeof(*feed->tree));
	return feed;
}

void feed_free(struct feed *feed)
{
	if (!feed)
		return;
	free(feed->holds);
	free(feed->streams);
	free(feed->tree);
	free(feed);
}

static duration window_end(const struct window *window)
{
	return window->warmup + window->length + window->tail;
}

void feed_start(struct feed *feed, const struct scenario *scenario)
{
	for (size_t i = 0; i < feed->stream_count; i++)
		feed->holds[feed->streams[i].next.task] = false;
	feed->scenario = scenario;
	feed->end = (double)window_end(&scenario->window);
	feed->stream_count = 0;
	feed->played = false;
}

static inline void stream_draw(struct stream *stream)
{
	struct release *next = &stream->next;
	uint64_t bits = random_next(&stream->random);
	double ready = next->nominal;

	if (stream->jitter)
		ready += (double)random_below(&stream->random, stream->jitter + 1);
	/* Jitter beyond the period must not let a job overtake the one before it. */
	next->ready = ready > next->ready ? ready : next->ready;
	next->row = (uint16_t)bits;
	next->latency_row = (uint16_t)(bits >> 16);
}

static inline void stream_advance(struct stream *stream)
{
	stream->next.nominal += stream->period;
	if (stream->slip)
		stream->next.nominal += (double)random_below(&stream->random, stream->slip);
	stream_draw(stream);
}

static inline struct winner leaf(const struct feed *feed, size_t stream)
{
	const struct release *next = &feed->streams[stream].next;

	return (struct winner){ next->nominal < feed->end ? (duration)next->ready : DURATION_MAX,
				stream };
}

/* Of equals, the first stream. */
static inline struct winner match(struct winner a, struct winner b)
{
	size_t second = -(size_t)(b.ready - (b.stream < a.stream) < a.ready);

	return (struct winner){ duration_min(a.ready, b.ready),
				a.stream ^ ((a.stream ^ b.stream) & second) };
}

static void play(struct feed *feed)
{
	struct winner *tree = feed->tree;

	if (feed->played)
		return;
	feed->played = true;
	tree[1].ready = DURATION_MAX;
	for (size_t i = 0; i < feed->stream_count; i++)
		tree[feed->stream_count + i] = leaf(feed, i);
	for (size_t node = feed->stream_count; node-- > 1;)
		tree[node] = match(tree[2 * node], tree[2 * node + 1]);
}

static inline void take(struct feed *feed, struct release *release)
{
	struct winner *tree = feed->tree;
	size_t stream = tree[1].stream, node = feed->stream_count + stream;

	*release = feed->streams[stream].next;
	stream_advance(&feed->streams[stream]);

	struct winner winner = leaf(feed, stream);

	for (; node > 1; node /= 2) {
		tree[node] = winner;
		winner = match(winner, tree[node ^ 1]);
	}
	tree[1] = winner;
}

static void add_stream(struct feed *feed, size_t index, unsigned lanes, duration first)
{
	const struct task *task = &feed->scenario->model->tasks[index];
	struct stream *stream = &feed->streams[feed->stream_count++];
	struct random key = { feed->scenario->seed + (index << LANES | lanes) };

	*stream = (struct stream){
		.next = { .task = (uint16_t)index, .lanes = (uint16_t)lanes },
		.period = (double)task->period,
		.jitter = task->release_jitter,
		.random = { random_next(&key) },
	};
	if (!task_keeps_phase(task)) {
		first = (duration)random_below(&key, task->period);
		stream->slip = task->period / SLIP_DIVISOR;
	}
	stream->next.nominal = (double)first;
	stream_draw(stream);
	if (first < 0)
		stream_advance(stream);
}

/* How many lanes there are before the task's phase repeats. */
static int phase_count(const struct scenario *scenario, size_t index)
{
	const struct task *task = &scenario->model->tasks[index];
	duration step = duration_gcd(task->period, scenario->window.stride);

	if (window_shifts(&scenario->window, task))
		return scenario->cycles[index] < task->period ? LANES : 1;
	return task_keeps_phase(task) ? (int)duration_min(task->period / step, LANES) : 1;
}

void feed_add(struct feed *feed, size_t task, duration offset)
{
	const struct window *window = &feed->scenario->window;
	const struct task *timing = &feed->scenario->model->tasks[task];
	duration period = timing->period, passed = window->origin % period;
	int phases = phase_count(feed->scenario, task);
	struct random shifts = { ~feed->scenario->seed + task };
	unsigned lanes = 0;

	/* Only a run from the start waits for a late first release, and not for half its length. */
	if (window->warmup || offset > window->length / 2)
		offset %= period;
	for (int lane = 0; lane < LANES; lane += phases)
		lanes |= 1U << lane;
	for (int phase = 0; phase < phases; phase++) {
		if (lanes << phase & window->lanes)
			add_stream(feed, task, lanes << phase & window->lanes, offset - passed);
		if (window_shifts(window, timing)) {
			duration cycle = feed->scenario->cycles[task];

			passed += cycle * (duration)random_below(&shifts, period / cycle);
		}
		passed = (passed + window->stride) % period;
	}
	feed->holds[task] = true;
}

size_t feed_take(struct feed *feed, struct release *releases, size_t room)
{
	size_t count = 0;

	play(feed);
	while (count < room && feed->tree[1].ready != DURATION_MAX)
		take(feed, &releases[count++]);
	return count;
}

double feed_next(struct feed *feed)
{
	play(feed);
	return feed->tree[1].ready == DURATION_MAX ? INFINITY : (double)feed->tree[1].ready;
}

size_t feed_merge(struct feed *feed, const struct release *base, size_t count, double until,
		  struct release *releases)
{
	const struct release *last = base + count;
	struct release *to = releases;

	for (;;) {
		double next = feed_next(feed);
		size_t task = next < until ? feed->streams[feed->tree[1].stream].next.task : 0;

		/* Ties go by task, since the first release of an instant picks its latency. */
		for (; base < last &&
		       (base->ready < next || (base->ready == next && base->task < task));
		     base++) {
			if (!feed->holds[base->task])
				*to++ = *base;
		}
		if (next >= until)
			return (size_t)(to - releases);
		take(feed, to++);
	}
}

size_t feed_most(const struct scenario *scenario)
{
	size_t count = 0;

	for (size_t i = 0; i < scenario->model->task_count; i++) {
		const struct task *task = &scenario->model->tasks[i];

		count += phase_count(scenario, i) *
			 (size_t)(window_end(&scenario->window) / task->period + 1);
	}
	return count;
}
