#include "daemon/measure/profile.h"

#include <math.h>
#include <string.h>

#define BLOCK_JOBS 24
#define BLOCK_LENGTH (500 * MILLISECOND)
#define HISTORY_JOBS 65536
/* Times closer than this differ by the noise of caches and interrupts. */
#define NOISE (20 * MICROSECOND)
#define SHARE_MIN 0.05
#define KOLMOGOROV_1_PERCENT 1.63

/* The most by which the share of `short_ones` up to some time exceeds the share of `long_ones` up
 * to that time plus the tolerance. */
static double shortfall(const struct histogram *short_ones, const struct histogram *long_ones,
			double tolerance)
{
	size_t last = histogram_bucket(short_ones->moments.max), k = 0;
	uint64_t shorter = 0, longer = 0;
	double most = 0;

	for (size_t i = histogram_bucket(short_ones->moments.min); i <= last; i++) {
		if (!short_ones->buckets[i])
			continue;

		duration time = duration_scale(histogram_value(short_ones, i), 1 + tolerance);

		shorter += short_ones->buckets[i];
		for (size_t reach = histogram_bucket(duration_add(time, NOISE)); k <= reach; k++)
			longer += long_ones->buckets[k];
		most = fmax(most, (double)shorter / (double)short_ones->moments.count -
					  (double)longer / (double)long_ones->moments.count);
	}
	return most;
}

/* The two-sample Kolmogorov-Smirnov test, blind to shifts within the tolerance. */
static bool differ(const struct histogram *a, const struct histogram *b, double tolerance)
{
	double chance = KOLMOGOROV_1_PERCENT *
			sqrt(1 / (double)a->moments.count + 1 / (double)b->moments.count);

	return fmax(shortfall(a, b, tolerance), shortfall(b, a, tolerance)) >
	       fmax(chance, SHARE_MIN);
}

void profile_age(struct histogram *times)
{
	if (times->moments.count < HISTORY_JOBS)
		return;
	times->moments.count = 0;
	times->moments.squares /= 2;
	for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
		times->buckets[i] /= 2;
		times->moments.count += times->buckets[i];
	}
}

bool profile_add(struct profile *profile, duration now, duration exec, double drift)
{
	if (!profile->block.moments.count)
		profile->block_opened = now;
	profile_age(&profile->times);
	histogram_add(&profile->times, exec);
	histogram_add(&profile->block, exec);
	if (profile->block.moments.count < BLOCK_JOBS || now - profile->block_opened < BLOCK_LENGTH)
		return false;

	bool different = profile->baseline.moments.count &&
			 differ(&profile->baseline, &profile->block, drift);
	bool moved = different && profile->suspect;

	/* Of the two blocks that differ, the first may still hold some of the old times. */
	if (moved)
		profile->times = profile->block;
	if (moved || !profile->baseline.moments.count)
		profile->baseline = profile->times;
	profile->suspect = different && !moved;
	memset(&profile->block, 0, sizeof(profile->block));
	return moved;
}

void profile_mark(struct profile *profile)
{
	if (profile->times.moments.count >= BLOCK_JOBS && !profile->suspect)
		profile->baseline = profile->times;
}

void profile_seed(struct profile *profile, const struct distribution *times)
{
	for (size_t i = 0; i < times->point_count; i++)
		histogram_add_many(&profile->times, times->points[i].time, times->points[i].weight);
	profile_mark(profile);
}

duration profile_budget(duration budget, duration measured, const struct tuning *tuning)
{
	if (budget >= duration_scale(measured, 1 + tuning->margin / 2) &&
	    budget <= duration_scale(measured, 1 + tuning->margin * 2))
		return budget;
	return duration_min(duration_scale(measured, 1 + tuning->margin), MODEL_TIME_MAX);
}
