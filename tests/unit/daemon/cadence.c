#include "daemon/measure/cadence.h"

#include <stdlib.h>

#include "common/random.h"
#include "tests/unit/unit.h"

#define START (1000 * SECOND + 123)
#define SEEDS UINT64_C(50)

/* A thread's wake-ups. Each range is drawn from evenly. */
struct habit {
	duration period;
	duration late; /* up to this, without moving the grid */
	duration slip; /* up to this, moving it */
	size_t naps;   /* further wake-ups in each job, */
	duration nap;  /* each up to a quarter more than this after the last */
	size_t lose_one_in;
};

static duration draw(struct random *random, duration most)
{
	return (duration)random_below(random, (uint64_t)most + 1);
}

static struct cadence infer(struct habit habit, size_t count, uint64_t seed)
{
	struct wake wakes[CADENCE_WAKES_MAX];
	struct random random = { seed };
	duration release = START, last = START - habit.period / 2;

	for (size_t i = 0; i < count; release += habit.period + draw(&random, habit.slip)) {
		duration time = release + draw(&random, habit.late);

		if (habit.lose_one_in && !random_below(&random, habit.lose_one_in))
			continue;
		for (size_t step = 0; step <= habit.naps && i < count; step++) {
			wakes[i++] = (struct wake){ time, time - last };
			last = time;
			time += habit.nap + draw(&random, habit.nap / 4);
		}
	}
	return cadence_infer(wakes, count);
}

TEST(a_few_wake_ups_tell_nothing)
{
	assert_int_equal(infer((struct habit){ .period = MILLISECOND }, 7, 0).kind,
			 CADENCE_UNKNOWN);
	assert_int_equal(cadence_infer((struct wake[20]){ 0 }, 20).kind, CADENCE_UNKNOWN);
}

TEST(absolute_timers_give_the_period_to_the_nanosecond)
{
	for (duration period = 50001; period < 100 * SECOND; period *= 7) {
		for (size_t count = 8; count <= CADENCE_WAKES_MAX; count *= 2) {
			struct cadence found = infer((struct habit){ .period = period }, count, 0);

			assert_int_equal(found.kind, CADENCE_EXACT);
			assert_int_equal(found.period, period);
			assert_int_equal((found.anchor - START) % period, 0);
			assert_true(found.steady && !found.suspends);
		}
	}
}

TEST(lost_releases_do_not_multiply_the_period)
{
	for (uint64_t seed = 0; seed < SEEDS; seed++) {
		struct habit habit = { .period = MILLISECOND, .lose_one_in = 3 };
		struct cadence found = infer(habit, CADENCE_WAKES_MAX, seed);

		assert_int_equal(found.period, MILLISECOND);
		assert_true(found.steady);
	}
}

TEST(sleeps_inside_a_job_do_not_divide_it)
{
	for (uint64_t seed = 0; seed < SEEDS; seed++) {
		struct habit habit = { .period = 10 * MILLISECOND,
				       .naps = 1 + seed % 5,
				       .nap = MILLISECOND };
		struct cadence found = infer(habit, CADENCE_WAKES_MAX - seed, seed);

		assert_int_equal(found.period, habit.period);
		assert_int_equal((found.anchor - START) % habit.period, 0);
		assert_true(found.suspends && found.steady);
	}
}

TEST(a_clock_of_its_own_is_found_within_a_percent)
{
	for (uint64_t seed = 0; seed < SEEDS; seed++) {
		struct habit habits[] = {
			{ .period = 5 * MILLISECOND, .late = 300 * MICROSECOND },
			{ .period = 5 * MILLISECOND, .slip = 200 * MICROSECOND },
			{ .period = 5 * MILLISECOND, .late = 50 * MICROSECOND, .lose_one_in = 10 },
			{ .period = 5 * MILLISECOND,
			  .late = 50 * MICROSECOND,
			  .naps = 1 + seed % 3,
			  .nap = 500 * MICROSECOND },
		};

		for (const struct habit *habit = habits; habit < habits + 4; habit++) {
			struct cadence found = infer(*habit, CADENCE_WAKES_MAX, seed);
			duration mean = habit->period + habit->slip / 2;

			assert_int_equal(found.kind, CADENCE_LOOSE);
			assert_in_range(found.period, mean - mean / 100, mean + mean / 100);
			assert_int_equal(found.suspends, habit->naps > 0);
			assert_false(found.steady);
		}
	}
}

TEST(heavy_jitter_never_passes_for_a_longer_period)
{
	for (uint64_t seed = 0; seed < 4 * SEEDS; seed++) {
		struct habit habit = { .period = 10 * MILLISECOND,
				       .late = (duration)(1 + seed) * 25 * MICROSECOND };
		struct cadence found = infer(habit, CADENCE_WAKES_MAX >> seed % 3, seed);

		assert_in_range(found.period, habit.period - habit.late - MICROSECOND,
				habit.period * 104 / 100);
		assert_false(found.suspends && found.kind == CADENCE_SPORADIC);
	}
}

TEST(random_arrivals_give_their_least_gap)
{
	for (uint64_t seed = 0; seed < SEEDS; seed++) {
		struct habit habit = { .period = 2 * MILLISECOND,
				       .slip = 6 * MILLISECOND,
				       .naps = seed % 3,
				       .nap = 100 * MICROSECOND };
		struct cadence found = infer(habit, CADENCE_WAKES_MAX, seed);

		assert_int_equal(found.kind, CADENCE_SPORADIC);
		assert_in_range(found.period, habit.period, habit.period * 5 / 4);
		assert_int_equal(found.suspends, habit.naps > 0);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_few_wake_ups_tell_nothing),
		cmocka_unit_test(absolute_timers_give_the_period_to_the_nanosecond),
		cmocka_unit_test(lost_releases_do_not_multiply_the_period),
		cmocka_unit_test(sleeps_inside_a_job_do_not_divide_it),
		cmocka_unit_test(a_clock_of_its_own_is_found_within_a_percent),
		cmocka_unit_test(heavy_jitter_never_passes_for_a_longer_period),
		cmocka_unit_test(random_arrivals_give_their_least_gap),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
