#include "common/random.h"
#include "daemon/client/channel.h"
#include "tests/unit/unit.h"

TEST(an_overrun_skips_to_the_grid_or_catches_up)
{
	const struct {
		bool skips;
		duration end, next, skipped;
	} cases[] = {
		{ true, 1050, 1100, 0 }, { true, 1100, 1100, 0 },  { true, 1101, 1200, 1 },
		{ true, 1400, 1400, 3 }, { false, 1401, 1100, 0 },
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		struct rhythm rhythm = { .terms = { .period = 100, .skips = cases[i].skips },
					 .release = 1000 };

		rhythm_advance(&rhythm, 0, cases[i].end);
		assert_int_equal(rhythm.release, cases[i].next);
		assert_int_equal(rhythm.skipped, cases[i].skipped);
	}
}

TEST(any_origin_is_reached_by_capped_delays_alone)
{
	struct random random = { 1 };

	for (int round = 0; round < 10000; round++) {
		duration period = 1 + (duration)random_below(&random, 1000);
		duration cap = (duration)random_below(&random, 50), limit = cap ? cap : period;
		duration origin =
			round < 2 ? INT64_MIN + round * INT64_MAX : (duration)random_next(&random);
		struct rhythm rhythm = { .terms = { .period = period, .max_delay = cap },
					 .release = SECOND };

		for (duration step = 0; step <= period / limit; step++) {
			duration last = rhythm.release;

			rhythm_advance(&rhythm, origin, last);
			assert_in_range(rhythm.release - last, period, period + limit);
		}
		assert_int_equal(rhythm.release % period, duration_modulo(origin, period));
	}
}

TEST(the_first_release_is_on_the_grid_and_not_in_the_past)
{
	struct rhythm rhythm = { .terms = { .period = MILLISECOND } };
	duration now = clock_now();

	rhythm_begin(&rhythm, now + 1000 * SECOND);
	assert_int_equal(rhythm.release, now + 1000 * SECOND);
	rhythm_begin(&rhythm, 7);
	assert_in_range(rhythm.release, now, clock_now() + MILLISECOND);
	assert_int_equal(rhythm.release % MILLISECOND, 7);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_overrun_skips_to_the_grid_or_catches_up),
		cmocka_unit_test(any_origin_is_reached_by_capped_delays_alone),
		cmocka_unit_test(the_first_release_is_on_the_grid_and_not_in_the_past),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
