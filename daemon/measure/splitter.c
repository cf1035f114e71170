#include "daemon/measure/splitter.h"

#include <string.h>

#include "common/memory.h"

#define REVIEW_SOON (250 * MILLISECOND)
#define REVIEW_LATER SECOND
#define ASLEEP_FOR_GOOD MILLISECOND
#define NOISE_SHARE 0.002 /* of a loose period */
#define WAKES_LOOKED_BACK 32
#define BUSY_WORTH_NOTING (10 * MILLISECOND)

struct splitter {
	duration declared_period, declared_jitter;
	bool declared_sporadic;

	struct wake wakes[CADENCE_WAKES_MAX]; /* a ring */
	uint64_t wake_count, wakes_reviewed;
	duration reviewed;
	struct cadence cadence, rival;

	duration running; /* since when, else 0 */
	duration asleep;  /* likewise */
	duration busy;    /* in all */
	struct job job;   /* its release stays when it has been handed over */
	bool open;
	duration lead; /* of the releases on their period, fading */
};

struct splitter *splitter_new(const struct task *declared)
{
	struct splitter *splitter = memory_new(1, sizeof(*splitter));

	splitter->declared_period = declared->period;
	splitter->declared_jitter = declared->release_jitter;
	splitter->declared_sporadic = declared->sporadic;
	return splitter;
}

void splitter_free(struct splitter *splitter)
{
	free(splitter);
}

void splitter_enter(struct splitter *splitter, duration time, int cpu)
{
	splitter->running = time;
	splitter->asleep = 0;
	splitter->job.cpu = cpu;
	if (!splitter->job.start)
		splitter->job.start = time;
}

void splitter_leave(struct splitter *splitter, duration time, bool blocked)
{
	if (splitter->running) {
		splitter->job.exec += time - splitter->running;
		splitter->busy += time - splitter->running;
		splitter->job.end = time;
	}
	splitter->running = 0;
	splitter->asleep = blocked ? time : 0;
}

static bool woke_at(const struct splitter *splitter, duration time)
{
	for (uint64_t back = 1; back <= WAKES_LOOKED_BACK && back <= splitter->wake_count; back++)
		if (splitter->wakes[(splitter->wake_count - back) % CADENCE_WAKES_MAX].time == time)
			return true;
	return false;
}

static bool is_release(const struct splitter *splitter, duration time, bool timer)
{
	const struct cadence *cadence = &splitter->cadence;
	duration since = time - splitter->job.release;

	if (cadence->kind != CADENCE_EXACT)
		return cadence->kind != CADENCE_UNKNOWN && since >= cadence->span;

	bool beat = woke_at(splitter, time - cadence->period);

	if (since >= cadence->period)
		return timer || beat;
	/* An early beat corrects a job that began off the grid. After one that began on it, it is a
	 * sleep that the job takes at a fixed phase. */
	return beat && !woke_at(splitter, splitter->job.release - cadence->period);
}

static bool hand_over(struct splitter *splitter, struct job *job)
{
	bool whole =
		splitter->open && splitter->job.start && splitter->job.end >= splitter->job.start;

	*job = splitter->job;
	job->overran = job->end - job->release > splitter->cadence.period;
	job->merged = job->overran && splitter->cadence.kind != CADENCE_SPORADIC;
	splitter->open = false;
	return whole;
}

static void begin_job(struct splitter *splitter, duration release, duration woken)
{
	const struct cadence *cadence = &splitter->cadence;
	duration early = cadence->period - (release - splitter->job.release);

	splitter->lead = cadence->kind == CADENCE_EXACT
				 ? 0
				 : duration_max(splitter->lead / 8 * 7 + early, 0);
	splitter->job =
		(struct job){ .release = release, .jitter = woken - release + splitter->lead };
	splitter->open = true;
}

bool splitter_wake(struct splitter *splitter, duration time, duration due, struct job *job)
{
	duration release = due && due <= time ? due : time;
	bool running = splitter->running, finished = false;
	int cpu = splitter->job.cpu;

	/* A thread that is woken before it has left the CPU ends one job and starts the next. */
	if (running)
		splitter_leave(splitter, time, true);

	duration idle = splitter->asleep ? duration_max(time - splitter->asleep, 0) : 0;

	if (is_release(splitter, release, due != 0)) {
		finished = hand_over(splitter, job);
		begin_job(splitter, release, time);
	} else {
		splitter->job.suspended += idle;
		splitter->cadence.suspends |= !splitter->open && splitter->job.start;
	}
	splitter->wakes[splitter->wake_count++ % CADENCE_WAKES_MAX] =
		(struct wake){ release, idle };
	splitter->asleep = 0;
	if (running)
		splitter_enter(splitter, time, cpu);
	return finished;
}

bool splitter_flush(struct splitter *splitter, duration now, struct job *job)
{
	duration patience = splitter->cadence.suspends ? splitter->cadence.period : ASLEEP_FOR_GOOD;

	return splitter->open && splitter->asleep && now - splitter->asleep > patience &&
	       hand_over(splitter, job);
}

void splitter_interrupt(struct splitter *splitter)
{
	splitter->open = false;
	splitter->job = (struct job){ 0 };
	splitter->running = splitter->asleep = 0;
	splitter->wake_count = splitter->wakes_reviewed = 0;
}

static bool near(duration a, duration b, double share)
{
	return llabs(a - b) <= duration_scale(b, share);
}

static bool alike(const struct cadence *a, const struct cadence *b)
{
	return a->kind == b->kind &&
	       (a->kind == CADENCE_SPORADIC || near(a->period, b->period, 0.02));
}

static int by_time(const void *a, const void *b)
{
	const struct wake *left = a, *right = b;

	return (left->time > right->time) - (left->time < right->time);
}

/* Whether the declared jitter brings releases close together, and accounts for every wake-up. */
static bool bunches(const struct splitter *splitter, const struct wake *wakes, size_t count)
{
	duration period = splitter->declared_period, jitter = splitter->declared_jitter;

	if (!period || jitter <= period / 4)
		return false;
	return !count ||
	       duration_multiply(period, (int64_t)count - 1) <=
		       duration_scale(wakes[count - 1].time - wakes[0].time + jitter, 1.05);
}

static struct cadence infer(const struct splitter *splitter)
{
	size_t count =
		splitter->wake_count < CADENCE_WAKES_MAX ? splitter->wake_count : CADENCE_WAKES_MAX;
	duration declared = splitter->declared_period;
	struct wake wakes[CADENCE_WAKES_MAX];

	memcpy(wakes, splitter->wakes, sizeof(wakes));
	qsort(wakes, count, sizeof(*wakes), by_time);

	struct cadence cadence = cadence_infer(wakes, count);
	bool bunched = bunches(splitter, wakes, count);

	/* A thread that is released more often than declared has the extra work counted into its
	 * jobs. */
	bool faster = !bunched && cadence.period && cadence.period < declared &&
		      cadence.kind != CADENCE_SPORADIC;

	if (declared && (!cadence.period || !near(cadence.period, declared, 0.05)))
		cadence = (struct cadence){
			.kind = CADENCE_LOOSE,
			.period = declared,
			.span = declared - (faster ? cadence.period / 4 : declared / 4),
			.suspends = cadence.suspends || faster,
			.hasty = faster,
		};
	else if (splitter->declared_sporadic)
		cadence.span = duration_min(cadence.span, cadence.period / 4 * 3);
	/* Or the wait for a release that comes soon would count as a sleep inside the last job. */
	if (bunched && cadence.kind != CADENCE_EXACT) {
		cadence.span = duration_min(cadence.span,
					    duration_max(declared - splitter->declared_jitter, 0));
		cadence.suspends = false;
	}
	if (cadence.kind == CADENCE_LOOSE && near(cadence.period, declared, NOISE_SHARE))
		cadence.period = declared;
	if (splitter->declared_sporadic && cadence.period)
		cadence.kind = CADENCE_SPORADIC;
	return cadence;
}

bool splitter_review(struct splitter *splitter, duration now)
{
	struct cadence *cadence = &splitter->cadence;
	bool known = cadence->kind != CADENCE_UNKNOWN;
	bool settled = known && splitter->wake_count >= CADENCE_WAKES_MAX &&
		       alike(&splitter->rival, cadence);

	if (now - splitter->reviewed < (settled ? REVIEW_LATER : REVIEW_SOON) ||
	    (known && splitter->wake_count == splitter->wakes_reviewed))
		return false;
	splitter->reviewed = now;
	splitter->wakes_reviewed = splitter->wake_count;

	struct cadence found = infer(splitter);
	bool same = alike(&found, cadence), confirmed = !known || alike(&found, &splitter->rival);

	splitter->rival = found;
	if (found.kind == CADENCE_UNKNOWN || (!same && !confirmed))
		return false;

	bool changed = known && !same && !near(found.period, cadence->period, 0.02);

	if (same && found.kind == CADENCE_SPORADIC)
		found.period = duration_min(found.period, cadence->period);
	if (same && found.kind == CADENCE_LOOSE && near(found.period, cadence->period, NOISE_SHARE))
		found.period = cadence->period;
	found.suspends |= same && cadence->suspends;
	*cadence = found;
	/* Jobs cut at the wrong wake-up would go on being cut there. */
	if (!same || (found.suspends && found.anchor > splitter->job.release)) {
		splitter->open = false;
		splitter->job = (struct job){ .release = found.anchor };
	}
	return changed;
}

const struct cadence *splitter_cadence(const struct splitter *splitter)
{
	return &splitter->cadence;
}

bool splitter_active(const struct splitter *splitter)
{
	return splitter->cadence.kind != CADENCE_UNKNOWN || splitter->busy > BUSY_WORTH_NOTING;
}
