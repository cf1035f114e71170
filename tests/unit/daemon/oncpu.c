#include "daemon/measure/oncpu.h"

#include "tests/unit/unit.h"

static void ran(struct oncpu *oncpu, duration from, duration to)
{
	oncpu_enter(oncpu, from);
	oncpu_leave(oncpu, to);
}

TEST(preemptions_are_taken_out)
{
	struct oncpu oncpu = { 0 };

	ran(&oncpu, 100, 200);
	ran(&oncpu, 500, 600);
	ran(&oncpu, 900, 1000);
	assert_int_equal(oncpu_claim(&oncpu, 110, 950), 90 + 100 + 50);
	assert_int_equal(oncpu_claim(&oncpu, 960, 990), 30);
	oncpu_reset(&oncpu, 0);
}

TEST(a_job_may_end_in_the_run_in_progress)
{
	struct oncpu oncpu = { 0 };

	oncpu_enter(&oncpu, 100);
	assert_int_equal(oncpu_claim(&oncpu, 110, 150), 40);
}

TEST(folding_a_long_job_loses_no_time)
{
	struct oncpu oncpu = { 0 };

	for (duration i = 1; i <= 10000; i++) {
		ran(&oncpu, 100 * i, 100 * i + 30);
		oncpu_tidy(&oncpu, 100 * i + 50);
	}
	assert_in_range(oncpu.count, 1, 64);
	assert_int_equal(oncpu_claim(&oncpu, 105, 1000020), 10000 * 30 - 5 - 10);
	oncpu_reset(&oncpu, 0);
}

TEST(missing_events_give_no_time)
{
	struct oncpu oncpu = { 0 };

	ran(&oncpu, 100, 200);
	oncpu_reset(&oncpu, 300);
	ran(&oncpu, 400, 500);
	assert_int_equal(oncpu_claim(&oncpu, 110, 450), EXEC_UNKNOWN);
	assert_int_equal(oncpu_claim(&oncpu, 460, 700), EXEC_UNKNOWN);
	oncpu_reset(&oncpu, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(preemptions_are_taken_out),
		cmocka_unit_test(a_job_may_end_in_the_run_in_progress),
		cmocka_unit_test(folding_a_long_job_loses_no_time),
		cmocka_unit_test(missing_events_give_no_time),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
