/*
 * A period shows as beats: three wake-ups, each one period after the last. A sleep inside a job
 * also gives pairs at a steady distance, but no beats. The shortest distance with enough beats is
 * the period; it is sought to the nanosecond first, which only absolute timers can meet, and then
 * with more and more tolerance.
 */
#include "daemon/measure/cadence.h"

#include <stdlib.h>

#include "common/memory.h"

#define WAKES_MIN 8
#define BEATS_MIN 4
#define WAKES_A_JOB_MAX 12
#define PROBES 8
#define BURST_RATIO 4 /* between the gaps among jobs and those within one */

static const struct tier {
	double tolerance; /* as a share of the mean gap */
	double coverage;  /* the share of the periods that must beat; an overloaded thread misses
			     many */
} tiers[] = { { 0, 0.1 }, { 0.02, 0.4 }, { 0.1, 0.5 } };

struct beats {
	size_t count;
	duration mean_period;
	size_t last; /* the wake-up that ends the last beat, and had slept longest */
};

static int by_size(const void *a, const void *b)
{
	duration left = *(const duration *)a, right = *(const duration *)b;

	return (left > right) - (left < right);
}

static struct beats count_beats(const struct wake *wakes, size_t count, duration period,
				duration tolerance)
{
	size_t follower[CADENCE_WAKES_MAX] = { 0 };
	struct beats beats = { 0 };
	duration total = 0;

	for (size_t i = 0, k = 1; i < count; i++) {
		while (k < count && (k <= i || wakes[k].time - wakes[i].time < period - tolerance))
			k++;
		if (k < count && wakes[k].time - wakes[i].time <= period + tolerance)
			follower[i] = k;
	}
	for (size_t i = 0; i < count; i++) {
		size_t third = follower[i] ? follower[follower[i]] : 0;

		if (!third)
			continue;
		total += wakes[third].time - wakes[i].time;
		if (!beats.count++ || wakes[third].idle >= wakes[beats.last].idle ||
		    wakes[third].time - wakes[beats.last].time >= period - 2 * tolerance)
			beats.last = third;
	}
	beats.mean_period = beats.count ? total / (duration)(2 * beats.count) : period;
	return beats;
}

static size_t list_distances(const struct wake *wakes, size_t count, duration *distances)
{
	size_t listed = 0;

	for (size_t probe = 0; probe < PROBES; probe++) {
		/* The odd stride keeps the probes from all falling on the same step of a job. */
		size_t from = (probe * (count / PROBES | 1)) % count;

		for (size_t to = from + 1; to < count && to <= from + WAKES_A_JOB_MAX; to++)
			if (wakes[to].time > wakes[from].time)
				distances[listed++] = wakes[to].time - wakes[from].time;
	}
	qsort(distances, listed, sizeof(*distances), by_size);
	return listed;
}

static struct cadence describe(const struct wake *wakes, size_t count, const struct beats *beats,
			       duration tolerance)
{
	duration length = wakes[count - 1].time - wakes[0].time, period = beats->mean_period;
	struct cadence cadence = {
		.kind = tolerance ? CADENCE_LOOSE : CADENCE_EXACT,
		.period = period,
		.anchor = wakes[beats->last].time,
		.suspends = (double)(count - 1) > 1.1 * (double)length / (double)period,
	};
	size_t on_grid = 0;

	for (size_t i = 0; i < count; i++)
		on_grid += (cadence.anchor - wakes[i].time) % period == 0;
	cadence.steady = !tolerance && on_grid > beats->count;
	cadence.span = !tolerance ? period : cadence.suspends ? period - 2 * tolerance : period / 2;
	return cadence;
}

/* Such wake-ups are each a release. Where they jitter, a multiple of their period would find enough
 * beats more easily than the period itself, as it needs fewer. */
static bool evenly_spaced(const struct wake *wakes, size_t count)
{
	duration mean = (wakes[count - 1].time - wakes[0].time) / (duration)(count - 1);
	size_t even = 0;

	for (size_t i = 1; i < count; i++)
		even += llabs(wakes[i].time - wakes[i - 1].time - mean) <= mean / 3;
	return 3 * even > 2 * (count - 1);
}

static struct cadence find_period(const struct wake *wakes, size_t count, const struct tier *tier)
{
	duration distances[PROBES * WAKES_A_JOB_MAX],
		length = wakes[count - 1].time - wakes[0].time;
	duration tolerance = duration_scale(length / (duration)(count - 1), tier->tolerance);
	size_t listed = list_distances(wakes, count, distances);
	/* Three times what wake-ups at random would give. */
	double chance = 3 * (double)count * (2 * tier->tolerance) * (2 * tier->tolerance);
	duration longest = tolerance && evenly_spaced(wakes, count)
				   ? length / (duration)(count - 1) / 2 * 3
				   : DURATION_MAX;

	for (size_t i = 0; i < listed && distances[i] <= longest; i++) {
		if ((i && distances[i] == distances[i - 1]) || distances[i] <= 4 * tolerance)
			continue;

		struct beats beats = count_beats(wakes, count, distances[i], tolerance);

		if (tolerance && beats.count)
			beats = count_beats(wakes, count, beats.mean_period, tolerance);
		if (beats.count >= BEATS_MIN && (double)beats.count > chance &&
		    (double)beats.count * (double)beats.mean_period >=
			    tier->coverage * (double)length)
			return describe(wakes, count, &beats, tolerance);
	}
	return (struct cadence){ 0 };
}

/* Where the gaps fall into a short kind and a long one, the short are sleeps inside a job. */
static struct cadence find_least_gap(const struct wake *wakes, size_t count)
{
	struct cadence cadence = { .kind = CADENCE_SPORADIC,
				   .period = DURATION_MAX,
				   .anchor = wakes[0].time };
	duration gaps[CADENCE_WAKES_MAX], longest_inner = 0;
	bool released = false;

	for (size_t i = 1; i < count; i++)
		gaps[i - 1] = wakes[i].time - wakes[i - 1].time;
	qsort(gaps, count - 1, sizeof(*gaps), by_size);
	for (size_t i = count / 8 + 1; i + count / WAKES_A_JOB_MAX + BEATS_MIN < count; i++)
		if (!longest_inner && gaps[i] > BURST_RATIO * gaps[i - 1])
			longest_inner = gaps[i - 1];
	for (size_t i = 1; i < count; i++) {
		duration since = wakes[i].time - cadence.anchor;

		if (wakes[i].time - wakes[i - 1].time <= longest_inner) {
			cadence.span = duration_max(cadence.span, since);
			continue;
		}
		/* The first wake-up may be the middle of a job. */
		if (released)
			cadence.period = duration_min(cadence.period, since);
		cadence.anchor = wakes[i].time;
		released = true;
	}
	if (cadence.period == DURATION_MAX)
		return (struct cadence){ 0 };
	cadence.suspends = longest_inner > 0;
	cadence.span = duration_min(2 * cadence.span, cadence.period / 4 * 3);
	return cadence;
}

struct cadence cadence_infer(const struct wake *wakes, size_t count)
{
	if (count < WAKES_MIN || wakes[count - 1].time <= wakes[0].time)
		return (struct cadence){ 0 };
	for (size_t i = 0; i < LENGTH(tiers); i++) {
		struct cadence cadence = find_period(wakes, count, &tiers[i]);

		if (cadence.kind != CADENCE_UNKNOWN)
			return cadence;
	}
	return find_least_gap(wakes, count);
}
