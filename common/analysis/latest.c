/*
 * A job ends within a busy period of its level. The worst such period begins as a phased job
 * becomes ready at its latest, with a lock just taken and every sporadic rival released. So each
 * earlier arrival is tried as the beginning; a straight line dismisses most without a search.
 */
#include "common/analysis/phasing.h"

/* What one task is up against. */
struct field {
	struct phasing *phasing;
	size_t task;
	size_t periodic, sporadic, near; /* how much of the phasing's scratch is in use */
	struct envelope envelope;        /* of the sporadic rivals */
	duration blocking;
	duration burst; /* one job of each phased rival, and of the task */
};

static int64_t divide_up(duration time, duration period)
{
	return time / period + (time % period > 0);
}

/* The work of the phased rivals before `time`, from an arbitrary zero: by their nominal releases,
 * or by the latest instants at which they are ready. */
static duration phased_work(const struct field *field, duration time, bool ready)
{
	const struct phasing *phasing = field->phasing;
	duration work = 0;

	for (size_t i = 0; i < field->periodic; i++) {
		size_t task = phasing->periodic[i];
		const struct source *source = &phasing->threads[task];
		duration first = phasing->tasks[task].phase + (ready ? source->jitter : 0);

		work += divide_up(time - first, source->period) * source->cost;
	}
	return work;
}

static duration sporadic_work(const struct field *field, duration length)
{
	const struct source *sources = field->phasing->sporadic;
	duration work = 0;

	for (size_t i = 0; i < field->sporadic; i++)
		work += divide_up(length + sources[i].jitter, sources[i].period) * sources[i].cost;
	return work;
}

/* The first instant from `time` on at which a busy period that began at `begin` has done `work`,
 * phased_work() and the sporadic rivals' work. `limit` where that is no sooner, or costs too much.
 */
static duration settle(const struct field *field, duration begin, duration work, duration time,
		       duration limit)
{
	while (time < limit && field->phasing->effort > 0) {
		duration needed = begin + work + phased_work(field, time, false) +
				  sporadic_work(field, time - begin);

		field->phasing->effort -= (int64_t)(field->periodic + field->sporadic + 1);
		if (needed <= time)
			return time;
		time = needed;
	}
	return limit;
}

/* Whether `work` and the sporadic rivals' are surely done within `length`. */
static bool fits(const struct field *field, duration work, duration length)
{
	return field->sporadic ? work <= length && envelope_latest(&field->envelope, work) <= length
			       : work <= length;
}

/* When the job that arrives at near[index] has had `own` of the CPU; `limit` at most. */
static duration latest_done(const struct field *field, size_t index, duration own, duration limit)
{
	struct phasing *phasing = field->phasing;
	duration ready = phasing->near[index].time, lap = 0;
	duration work = field->blocking + own - phased_work(field, ready, true);
	duration latest = settle(field, ready, work, ready + own, limit);
	duration released = phased_work(field, latest, false);

	/* With only phased rivals, a further hyperperiod brings no more work than time. */
	for (size_t passed = 0; latest < limit && (field->sporadic || passed < field->near);
	     passed++) {
		if (--phasing->effort <= 0)
			return limit;
		lap -= index ? 0 : phasing->hyperperiod;
		index = (index ? index : field->near) - 1;

		duration begin = lap + phasing->near[index].time;

		if (ready - begin > PHASING_HORIZON)
			return limit;
		if (begin == ready)
			continue;
		work += phasing->threads[phasing->near[index].task].cost;
		if (fits(field, work + released, latest - begin)) {
			if (fits(field, work + released + field->burst, latest - begin))
				break;
		} else if (settle(field, begin, work, latest, latest + 1) != latest) {
			latest = duration_max(latest,
					      settle(field, begin, work, ready + own, limit));
			released = phased_work(field, latest, false);
		}
	}
	return latest;
}

static duration bound_phased(const struct field *field, bool timings)
{
	const struct phasing *phasing = field->phasing;
	const struct phased_task *own = &phasing->tasks[field->task];
	const struct source *source = &phasing->threads[field->task];
	/* A job has started when it has been switched to, and has run for a nanosecond. */
	duration entry = 1 + (phasing->model->scheduler == SCHEDULER_LINUX
				      ? 2 * phasing->model->platform.switch_cost
				      : 0);
	duration worst = 0;

	for (size_t i = 0; i < field->near; i++) {
		if (phasing->near[i].task != field->task)
			continue;

		duration release = phasing->near[i].time - source->jitter;
		duration end = latest_done(field, i, source->cost, release + own->blind_bound);

		worst = duration_max(worst, end - release);
		if (timings) {
			struct timing *timing = phasing_timing(phasing, field->task, release);

			timing->latest_end = end - release;
			timing->latest_start =
				latest_done(field, i, entry, end - own->least_cost + 1) - 1 -
				release;
		}
	}
	return worst;
}

/* The worst response in the busy period from `begin`, if it is above `worst`. Jobs are passed in
 * growing strides while the last of a stride ends soon enough for the first. */
static duration follow_sporadic(const struct field *field, duration begin, duration worst,
				duration bound)
{
	const struct source *source = &field->phasing->threads[field->task];
	duration work = field->blocking - phased_work(field, begin, true), end = begin;

	for (int64_t done = 0, stride = 1; worst < bound;) {
		duration release = begin + done * source->period - source->jitter;
		duration limit = release + (stride > 1 ? worst + 1 : bound);

		if (done && end <= release)
			break;
		if (duration_multiply(source->period, done + stride) > 2 * PHASING_HORIZON)
			return bound;

		duration last = settle(field, begin, work + (done + stride) * source->cost,
				       end + stride * source->cost, limit);

		if (stride > 1 && last == limit) {
			stride /= 2;
			continue;
		}
		worst = duration_max(worst, last - release);
		end = last;
		done += stride;
		stride *= 2;
	}
	return worst;
}

static duration bound_sporadic(const struct field *field)
{
	const struct phasing *phasing = field->phasing;
	duration bound = phasing->tasks[field->task].blind_bound, worst = 0;

	for (size_t i = 0; i < field->near && worst < bound; i++)
		worst = follow_sporadic(field, phasing->near[i].time, worst, bound);
	return field->near ? worst : bound;
}

static bool is_rival(const struct assignment *own, int cpu, int priority)
{
	return cpu == own->cpu && priority >= own->priority;
}

static void add_platform(struct field *field)
{
	struct phasing *phasing = field->phasing;
	const struct model *model = phasing->model;
	const struct assignment *own = &phasing->plan->tasks[field->task];

	if (model->scheduler != SCHEDULER_LINUX)
		return;
	for (size_t i = 0; i < model->platform.foreign_count; i++)
		if (is_rival(own, model->platform.foreign[i].cpu,
			     model->platform.foreign[i].priority))
			phasing->sporadic[field->sporadic++] =
				phasing->threads[model->task_count + i];
	if (CPU_ISSET(own->cpu, &phasing->analysis->throttled_cpus))
		phasing->sporadic[field->sporadic++] = level_gap(phasing->levels);
}

/* False if the level's backlog can grow without end, as it may though round robin bounds the task;
 * or if a full load with sporadic rivals leaves no last beginning to try. */
static bool gather(struct field *field)
{
	struct phasing *phasing = field->phasing;
	const struct assignment *places = phasing->plan->tasks, *own = &places[field->task];

	for (size_t i = 0; i < phasing->model->task_count; i++) {
		if (i == field->task || !is_rival(own, places[i].cpu, places[i].priority))
			continue;
		if (phasing->tasks[i].jobs)
			phasing->periodic[field->periodic++] = i;
		else
			phasing->sporadic[field->sporadic++] = phasing->threads[i];
	}
	add_platform(field);
	for (size_t i = 0; i < phasing->arrival_count; i++) {
		const struct assignment *other = &places[phasing->arrivals[i].task];

		if (is_rival(own, other->cpu, other->priority))
			phasing->near[field->near++] = phasing->arrivals[i];
	}
	phasing->effort -= (int64_t)(phasing->model->task_count + phasing->arrival_count);
	field->envelope = envelope_make(phasing->sporadic, field->sporadic);
	field->burst = phasing->threads[field->task].cost;
	for (size_t i = 0; i < field->periodic; i++) {
		phasing->sporadic[field->sporadic + i] = phasing->threads[phasing->periodic[i]];
		field->burst += phasing->sporadic[field->sporadic + i].cost;
	}

	struct envelope all = field->envelope;

	envelope_extend(&all, phasing->sporadic, field->sporadic + field->periodic);

	enum saturation saturation =
		envelope_saturation(&all, phasing->sporadic, &phasing->threads[field->task]);

	if (field->sporadic && phasing->tasks[field->task].jobs)
		return saturation == SATURATION_BELOW;
	return saturation != SATURATION_ABOVE;
}

duration phasing_latest(struct phasing *phasing, size_t task, bool timings)
{
	struct phased_task *own = &phasing->tasks[task];
	struct field field = { .phasing = phasing, .task = task };

	if (phasing->effort <= 0 || own->blind_bound > PHASING_HORIZON || !gather(&field))
		return own->blind_bound;
	field.blocking = level_blocking(phasing->levels, phasing->plan, task);
	if (own->jobs)
		return bound_phased(&field, timings);

	duration bound = bound_sporadic(&field);

	if (timings) {
		own->timings->latest_start = bound - own->least_cost;
		own->timings->latest_end = bound;
	}
	return bound;
}
