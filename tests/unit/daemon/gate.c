#include "daemon/loop/gate.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/file/file.h"
#include "tests/unit/unit.h"

static const struct forecast better = { 1000, 100, 10 };

/* With "short" above "long" it takes 1 ms, and below it 6 ms. */
static struct verdict swap(const char *deadline, bool short_on_top, struct forecast forecast)
{
	struct model *model;
	struct plan *plan;
	struct error error;
	char text[512];

	snprintf(
		text, sizeof(text),
		"model = \"posix\"; tasks = ({ name = \"short\"; period = \"10ms\"; wcet = \"1ms\"; deadline = \"%s\"; priority = %d; }, { name = \"long\"; period = \"10ms\"; wcet = \"5ms\"; priority = 20; });",
		deadline, short_on_top ? 30 : 10);
	assert_int_equal(file_parse("test", text, strlen(text), &model, &plan, &error), 0);

	struct view running = view_new(model, plan);

	plan->tasks[0].priority = short_on_top ? 10 : 30;

	struct verdict verdict = gate_tuned(&running, plan, &forecast);

	view_clear(&running);
	model_free(model);
	free(plan);
	return verdict;
}

TEST(a_proven_and_clearly_better_plan_passes)
{
	assert_true(swap("10ms", true, better).pass);
	assert_false(swap("10ms", true, (struct forecast){ 1000, 990, 1 }).pass);
	assert_false(swap("10ms", true, (struct forecast){ 1000, 700, 400 }).pass);
}

TEST(a_proof_is_never_traded)
{
	struct verdict verdict = swap("2ms", true, better);

	assert_false(verdict.pass);
	assert_contains(verdict.reason, "\"short\" may take 6ms");
}

TEST(a_proof_is_worth_a_worse_objective)
{
	assert_true(swap("2ms", false, (struct forecast){ 100, 1000, 10 }).pass);
}

TEST(without_a_proof_less_late_passes_and_says_so)
{
	struct verdict verdict = swap("500us", false, better);

	assert_true(verdict.pass && !verdict.feasible);
	assert_contains(verdict.reason, "less late");
	assert_false(swap("500us", true, better).pass);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_proven_and_clearly_better_plan_passes),
		cmocka_unit_test(a_proof_is_never_traded),
		cmocka_unit_test(a_proof_is_worth_a_worse_objective),
		cmocka_unit_test(without_a_proof_less_late_passes_and_says_so),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
