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

struct feed {
	const struct scenario *scenario;
	double end;
	bool *holds; /* for each task */
	struct stream *streams;
	size_t stream_count;
	struct stream **heap; /* the earliest first */
	size_t heap_count;
};

struct feed *feed_new(const struct model *model)
{
	struct feed *feed = memory_new(1, sizeof(*feed));

	feed->holds = memory_new(model->task_count, sizeof(*feed->holds));
	feed->streams = memory_new(model->task_count * LANES, sizeof(*feed->streams));
	feed->heap = memory_new(model->task_count * LANES, sizeof(struct stream *));
	return feed;
}

void feed_free(struct feed *feed)
{
	if (!feed)
		return;
	free(feed->holds);
	free(feed->streams);
	free(feed->heap);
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
	feed->heap_count = 0;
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

static inline bool earlier(const struct stream *a, const struct stream *b)
{
	return (a->next.ready < b->next.ready) | ((a->next.ready == b->next.ready) & (a < b));
}

static void heap_push(struct feed *feed, struct stream *stream)
{
	size_t at = feed->heap_count++;

	for (; at && earlier(stream, feed->heap[(at - 1) / 2]); at = (at - 1) / 2)
		feed->heap[at] = feed->heap[(at - 1) / 2];
	feed->heap[at] = stream;
}

static inline struct release heap_take(struct feed *feed)
{
	struct stream **heap = feed->heap, *stream = heap[0];
	struct release release = stream->next;
	size_t at = 0;

	stream_advance(stream);
	if (stream->next.nominal >= feed->end)
		stream = heap[--feed->heap_count];
	for (size_t child = 1; child < feed->heap_count; at = child, child = 2 * at + 1) {
		child += child + 1 < feed->heap_count && earlier(heap[child + 1], heap[child]);
		if (!earlier(heap[child], stream))
			break;
		heap[at] = heap[child];
	}
	heap[at] = stream;
	return release;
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
	if (stream->next.nominal < feed->end)
		heap_push(feed, stream);
}

/* How many lanes there are before the task's phase repeats. */
static int phase_count(const struct window *window, const struct task *task)
{
	if (!task_keeps_phase(task))
		return 1;
	return (int)duration_min(task->period / duration_gcd(task->period, window->stride), LANES);
}

void feed_add(struct feed *feed, size_t task, duration offset)
{
	const struct window *window = &feed->scenario->window;
	const struct task *timing = &feed->scenario->model->tasks[task];
	duration period = timing->period, passed = window->origin % period;
	int phases = phase_count(window, timing);
	unsigned lanes = 0;

	/* Only a run from the start waits for a late first release, and not for half its length. */
	if (window->warmup || offset > window->length / 2)
		offset %= period;
	for (int lane = 0; lane < LANES; lane += phases)
		lanes |= 1U << lane;
	for (int phase = 0; phase < phases; phase++) {
		if (lanes << phase & window->lanes)
			add_stream(feed, task, lanes << phase & window->lanes, offset - passed);
		passed = (passed + window->stride) % period;
	}
	feed->holds[task] = true;
}

size_t feed_take(struct feed *feed, struct release *releases, size_t room)
{
	size_t count = 0;

	while (count < room && feed->heap_count)
		releases[count++] = heap_take(feed);
	return count;
}

size_t feed_merge(struct feed *feed, const struct release **base, double until,
		  struct release *releases)
{
	const struct release *from = *base;
	const bool *holds = feed->holds;
	struct release *to = releases;

	for (;;) {
		double next = feed->heap_count ? feed->heap[0]->next.ready : INFINITY;
		double stop = next < until ? next : until;

		for (; from->ready < stop; from++) {
			*to = *from;
			to += !holds[from->task];
		}
		if (next >= until)
			break;
		*to++ = heap_take(feed);
	}
	*base = from;
	return (size_t)(to - releases);
}

size_t feed_most(const struct scenario *scenario)
{
	size_t count = 0;

	for (size_t i = 0; i < scenario->model->task_count; i++) {
		const struct task *task = &scenario->model->tasks[i];

		count += phase_count(&scenario->window, task) *
			 (size_t)(window_end(&scenario->window) / task->period + 1);
	}
	return count;
}
