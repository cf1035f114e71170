#include "daemon/measure/feed.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* The ring holds the jobs of this long, within limits. */
#define RING_SPAN (2 * SECOND)
#define RING_MIN 64
#define RING_MAX 16384

int feed_open(struct feed *feed, const struct task *task, bool reads_cpu_clock, int *memory,
	      struct error *error)
{
	struct channel_terms terms = {
		.period = task->period,
		.max_delay = task->max_delay,
		.capacity = (uint32_t)duration_min(RING_MIN + RING_SPAN / task->period, RING_MAX),
		.skips = task_skips(task),
		.reads_cpu_clock = reads_cpu_clock,
	};
	size_t size = channel_size(terms.capacity);
	int fd = memfd_create("takt-channel", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	void *channel = MAP_FAILED;

	if (fd >= 0 && !ftruncate(fd, (off_t)size) &&
	    !fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL))
		channel = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (channel == MAP_FAILED) {
		int result =
			error_set(error, errno, "cannot make shared memory: %s", strerror(errno));

		if (fd >= 0)
			close(fd);
		return result;
	}
	memset(channel, 0, size);
	*feed = (struct feed){ .channel = channel, .terms = terms, .last_end = clock_now() };
	feed->channel->terms = terms;
	*memory = fd;
	return 0;
}

void feed_close(struct feed *feed)
{
	if (feed->channel)
		munmap(feed->channel, channel_size(feed->terms.capacity));
	*feed = (struct feed){ 0 };
}

/* The slot at `written` may be half filled, so one less than the capacity can be read. */
static bool overwritten(const struct feed *feed, uint64_t written)
{
	return written - feed->read >= feed->terms.capacity;
}

static bool plausible(const struct feed *feed, const struct job *job)
{
	return job->release > 0 && job->due >= 0 && job->due <= job->start &&
	       job->release <= job->start && job->start <= job->end &&
	       job->start >= feed->last_end && job->end > feed->last_end && job->exec >= 0 &&
	       job->exec <= job->end - job->release + SECOND && job->skipped >= 0 &&
	       job->skipped <= (job->end - job->release) / feed->terms.period + 1;
}

static struct job copy_job(const struct channel_job *job)
{
	return (struct job){
		.release = atomic_load_explicit(&job->release, memory_order_relaxed),
		.due = atomic_load_explicit(&job->due, memory_order_relaxed),
		.start = atomic_load_explicit(&job->start, memory_order_relaxed),
		.end = atomic_load_explicit(&job->end, memory_order_relaxed),
		.exec = atomic_load_explicit(&job->cpu_time, memory_order_relaxed),
		.skipped = atomic_load_explicit(&job->skipped, memory_order_relaxed),
	};
}

bool feed_next(struct feed *feed, duration now, struct job *job, uint64_t *lost)
{
	struct channel *channel = feed->channel;

	for (uint32_t tries = 0; channel && tries < feed->terms.capacity; tries++) {
		uint64_t written = atomic_load_explicit(&channel->written, memory_order_acquire);

		if (written == feed->read)
			return false;
		if (overwritten(feed, written)) {
			/* Not from `now`: we may have been held up since, and the thread not. */
			uint64_t possible =
				(uint64_t)((clock_now() - feed->last_end) / feed->terms.period) + 1;
			uint64_t behind = written - feed->read;
			/* A count that time cannot explain is garbage: start afresh from it. */
			bool credible = behind <= possible + feed->terms.capacity;
			uint64_t kept = credible ? feed->terms.capacity / 2 : 0;

			*lost += credible ? behind - kept : 1;
			feed->read = written - kept;
			continue;
		}
		*job = copy_job(&channel->jobs[feed->read % feed->terms.capacity]);
		atomic_thread_fence(memory_order_acquire);
		if (overwritten(feed,
				atomic_load_explicit(&channel->written, memory_order_relaxed)))
			continue;
		if (job->end > now && job->end <= clock_now())
			return false;
		feed->read++;
		if (job->end > now || !plausible(feed, job)) {
			++*lost;
			continue;
		}
		feed->last_end = job->end;
		job->overran = job->end - job->release > feed->terms.period;
		if (!feed->terms.reads_cpu_clock)
			job->exec = EXEC_UNKNOWN;
		return true;
	}
	return false;
}
