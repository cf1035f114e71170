#include "common/analysis/demand.h"

#include <float.h>

struct source source_make(duration cost, duration period, duration jitter)
{
	return (struct source){ cost, period, jitter, (double)cost / (double)period };
}

void demand_extend(struct demand *demand, size_t count)
{
	for (size_t i = demand->count; i < count; i++) {
		const struct source *source = &demand->sources[i];

		demand->releases[i] = source->period - source->jitter;
		demand->work = duration_add(demand->work, source->cost);
	}
	demand->count = count;
}

/* Counts the releases before `time`. Nearly all of the analysis runs here. */
static void advance(struct demand *demand, duration time)
{
	duration *releases = demand->releases;
	duration work = demand->work;

	for (size_t i = 0, count = demand->count; i < count; i++) {
		if (releases[i] >= time)
			continue;

		const struct source *source = &demand->sources[i];
		duration behind = time - releases[i];
		int64_t jobs = behind <= source->period ? 1 : (behind - 1) / source->period + 1;

		releases[i] += jobs * source->period;
		work = duration_add(work, duration_multiply(source->cost, jobs));
	}
	demand->work = work;
}

bool demand_settle(struct demand *demand, duration own, duration *time, duration stop)
{
	stop = duration_min(stop, DEMAND_HORIZON);
	while (*time <= stop && demand->steps > 0) {
		demand->steps--;
		advance(demand, *time);

		duration needed = duration_add(own, demand->work);

		if (needed <= *time)
			return true;
		*time = needed;
	}
	return false;
}

duration demand_next_release(const struct demand *demand)
{
	duration first = DEMAND_HORIZON;

	for (size_t i = 0; i < demand->count; i++)
		first = duration_min(first, demand->releases[i]);
	return first;
}

void envelope_extend(struct envelope *envelope, const struct source *sources, size_t count)
{
	struct envelope sum = *envelope;

	for (; sum.count < count; sum.count++) {
		const struct source *source = &sources[sum.count];

		sum.share += source->share;
		sum.lead += source->share * (double)source->jitter;
		sum.burst += source->share * (double)(source->period - source->cost);
	}
	*envelope = sum;
}

struct envelope envelope_make(const struct source *sources, size_t count)
{
	struct envelope envelope = { 0 };

	envelope_extend(&envelope, sources, count);
	return envelope;
}

/* Covers the relative error of each sum, and of the few operations that follow it. */
static double rounding(const struct envelope *envelope)
{
	return (double)(envelope->count + 8) * DBL_EPSILON;
}

/* How long `work` takes on what the sources leave of the CPU, rounded down. */
static duration stretch(double work, double share)
{
	if (share >= 1)
		return DURATION_MAX;

	double time = work / (1 - share);

	return time < (double)DEMAND_HORIZON ? (duration)time : DURATION_MAX;
}

duration envelope_earliest(const struct envelope *envelope, duration own)
{
	double down = 1 - rounding(envelope);

	return stretch(((double)own + envelope->lead) * down, envelope->share * down);
}

/* The instant is a whole number of nanoseconds, so rounding down keeps this an upper limit. */
duration envelope_latest(const struct envelope *envelope, duration own)
{
	double up = 1 + rounding(envelope);

	return stretch(((double)own + envelope->lead + envelope->burst) * up, envelope->share * up);
}

/* Adds the shares up as a fraction. False where its denominator overflows. */
static bool fits_exactly(const struct source *sources, size_t count, const struct source *more)
{
	int64_t used = 0, whole = 1;

	for (size_t i = 0; i <= count; i++) {
		const struct source *source = i < count ? &sources[i] : more;
		int64_t common = duration_gcd(source->cost, source->period);
		int64_t parts = source->period / common;
		int64_t finer = duration_lcm(whole, parts);

		if (finer == DURATION_MAX)
			return false;
		used = duration_add(duration_multiply(used, finer / whole),
				    duration_multiply(source->cost / common, finer / parts));
		whole = finer;
		if (used > whole)
			return false;
	}
	return true;
}

enum saturation envelope_saturation(const struct envelope *envelope, const struct source *sources,
				    const struct source *more)
{
	double share = envelope->share + more->share;

	if (share < 1 - rounding(envelope))
		return SATURATION_BELOW;
	if (share <= 1 + rounding(envelope) && fits_exactly(sources, envelope->count, more))
		return SATURATION_FULL;
	return SATURATION_ABOVE;
}
