#include "daemon/loop/probation.h"

#include <math.h>

#include "tests/unit/unit.h"

static bool fails(struct record before, struct record after, double predicted, bool over)
{
	char reason[256];

	return probation_failed(&before, &after, predicted, over, reason, sizeof(reason));
}

static const struct record clean = { 10000, 0, 1000 };

TEST(new_misses_end_it_at_once)
{
	assert_true(fails(clean, (struct record){ 50, 3, NAN }, 100, false));
	assert_false(fails(clean, (struct record){ 5000, 1, 100 }, 100, true));
}

TEST(the_old_rate_of_misses_is_no_fault_of_the_new_plan)
{
	const struct record missing = { 10000, 1000, 1000 };

	assert_false(fails(missing, (struct record){ 1000, 105, 100 }, 100, true));
	assert_true(fails(missing, (struct record){ 1000, 300, 100 }, 100, true));
}

TEST(only_a_clearly_worse_objective_counts_and_only_at_the_end)
{
	assert_false(fails(clean, (struct record){ 5000, 0, 1100 }, 100, true));
	assert_false(fails(clean, (struct record){ 5000, 0, 2000 }, 100, false));
	assert_true(fails(clean, (struct record){ 5000, 0, 2000 }, 100, true));
}

TEST(a_predicted_cost_is_accepted)
{
	assert_false(fails(clean, (struct record){ 5000, 0, 2000 }, 2000, true));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(new_misses_end_it_at_once),
		cmocka_unit_test(the_old_rate_of_misses_is_no_fault_of_the_new_plan),
		cmocka_unit_test(only_a_clearly_worse_objective_counts_and_only_at_the_end),
		cmocka_unit_test(a_predicted_cost_is_accepted),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
