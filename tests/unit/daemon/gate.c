#include "daemon/loop/gate.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/file/file.h"
#include "daemon/loop/transition.h"
#include "daemon/tasks/changeover.h"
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

/* Two tasks on CPUs 0 and 1, each of that cost in 10 ms. */
static struct view apart(const char *wcet)
{
	struct model *model;
	struct plan *plan;
	struct error error;
	char text[512];

	snprintf(
		text, sizeof(text),
		"model = \"posix\"; cpus = \"0-2\"; objective = ({ minimize = \"cpus\"; }); tasks = ({ name = \"a\"; period = \"10ms\"; wcet = \"%s\"; cpu = 0; priority = 9; }, { name = \"b\"; period = \"10ms\"; wcet = \"%s\"; cpu = 1; priority = 8; });",
		wcet, wcet);
	assert_int_equal(file_parse("test", text, strlen(text), &model, &plan, &error), 0);

	struct view view = view_new(model, plan);

	model_free(model);
	free(plan);
	return view;
}

TEST(the_number_of_cpus_counts_before_the_objective_and_after_the_proof)
{
	struct view light = apart("2ms"), heavy = apart("6ms");
	struct plan *together = plan_copy(light.plan);
	struct forecast worse = { 100, 1000, 10 };

	together->tasks[1].cpu = 0;

	struct view packed = view_new(light.model, together);

	assert_true(gate_tuned(&light, together, &worse).pass);
	assert_false(gate_tuned(&heavy, together, &better).pass);
	assert_false(gate_tuned(&packed, light.plan, &better).pass);
	free(together);
	view_clear(&light);
	view_clear(&heavy);
	view_clear(&packed);
}

TEST(a_cpu_makes_room_before_a_thread_arrives_unless_they_trade)
{
	struct view view = apart("6ms");
	struct plan *to = plan_copy(view.plan);
	int order[CPU_SETSIZE];

	to->tasks[0].cpu = 1;
	to->tasks[1].cpu = 2;
	assert_int_equal(changeover_order(view.plan, to, order), 2);
	assert_true(order[0] == 1 && order[1] == 0);

	json_t *chain = transition_risks(view.model, view.plan, to);

	to->tasks[1].cpu = 0;

	json_t *circle = transition_risks(view.model, view.plan, to);

	assert_int_equal(json_array_size(chain), 0);
	assert_int_equal(json_array_size(circle), 1);
	assert_string_equal(json_string_value(json_array_get(circle, 0)), "deadline b");
	json_decref(chain);
	json_decref(circle);
	free(to);
	view_clear(&view);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_proven_and_clearly_better_plan_passes),
		cmocka_unit_test(a_proof_is_never_traded),
		cmocka_unit_test(a_proof_is_worth_a_worse_objective),
		cmocka_unit_test(without_a_proof_less_late_passes_and_says_so),
		cmocka_unit_test(
			the_number_of_cpus_counts_before_the_objective_and_after_the_proof),
		cmocka_unit_test(a_cpu_makes_room_before_a_thread_arrives_unless_they_trade),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
