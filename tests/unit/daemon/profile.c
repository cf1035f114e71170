#include "daemon/measure/profile.h"

#include "common/random.h"
#include "tests/unit/unit.h"

static struct profile profile;
static struct random draws;
static duration now;

/* Returns the number of drifts seen. */
static int feed(int jobs, duration low, duration high)
{
	int drifts = 0;

	for (int i = 0; i < jobs; i++) {
		now += 10 * MILLISECOND;
		drifts += profile_add(&profile, now,
				      low + duration_scale(high - low, random_unit(&draws)), 0.1);
	}
	return drifts;
}

static void begin(void)
{
	memset(&profile, 0, sizeof(profile));
	assert_int_equal(feed(500, MILLISECOND, 2 * MILLISECOND), 0);
	profile_mark(&profile);
}

TEST(steady_times_never_drift)
{
	begin();
	assert_int_equal(feed(200000, MILLISECOND, 2 * MILLISECOND), 0);
}

TEST(a_lasting_change_drifts_once_and_the_past_goes)
{
	begin();
	assert_int_equal(feed(1000, 3 * MILLISECOND, 4 * MILLISECOND), 1);
	assert_true(profile.times.moments.min >= 3 * MILLISECOND);
	assert_int_equal(feed(1000, 100 * MICROSECOND, 200 * MICROSECOND), 1);
}

TEST(a_burst_or_a_small_shift_is_no_drift)
{
	begin();
	assert_int_equal(feed(10, 5 * MILLISECOND, 6 * MILLISECOND), 0);
	assert_int_equal(feed(1000, 1030 * MICROSECOND, 2060 * MICROSECOND), 0);
}

TEST(a_budget_holds_still_but_always_covers)
{
	const struct tuning tuning = { .margin = 0.1 };
	duration budget = profile_budget(0, 1000000, &tuning);

	assert_in_range(budget, 1100000, 1100001);
	assert_int_equal(profile_budget(budget, 1020000, &tuning), budget);
	assert_true(profile_budget(budget, 1090000, &tuning) > budget);
	assert_true(profile_budget(budget, 500000, &tuning) < budget);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(steady_times_never_drift),
		cmocka_unit_test(a_lasting_change_drifts_once_and_the_past_goes),
		cmocka_unit_test(a_burst_or_a_small_shift_is_no_drift),
		cmocka_unit_test(a_budget_holds_still_but_always_covers),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
