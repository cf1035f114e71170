#include "daemon/measure/gauges.h"

#include "common/file/file.h"
#include "common/memory.h"
#include "tests/unit/unit.h"

enum {
	A,
	B,
	FAST
};

static struct gauges *gauges_for(const char *constraint, struct gauges *old)
{
	char *text = memory_format(
		"tasks = ({ name = \"a\"; period = \"100ns\"; }, { name = \"b\"; period = \"100ns\"; }, { name = \"fast\"; period = \"20ns\"; }); constraints = ({ %s });",
		constraint);
	struct model *model;
	struct plan *plan;
	struct error error;

	assert_int_equal(file_parse("x", text, strlen(text), &model, &plan, &error), 0);

	struct gauges *gauges = gauges_new(model, old);

	model_free(model);
	free(plan);
	free(text);
	return gauges;
}

static unsigned ran(struct gauges *gauges, size_t task, int64_t number, duration start,
		    duration end)
{
	return gauges_add(gauges, task, (struct gauged_job){ number, start, end, 0 });
}

static void finish(struct gauges *gauges, uint64_t jobs, uint64_t violations, duration least,
		   duration most)
{
	const struct gauge *gauge = gauges_read(gauges, 0);

	assert_int_equal(gauge->jobs, jobs);
	assert_int_equal(gauge->violations, violations);
	assert_int_equal(gauge->extent.least, least);
	assert_int_equal(gauge->extent.most, most);
	gauges_free(gauges);
}

TEST(a_precedence_pairs_jobs_by_number_whichever_ends_first)
{
	struct gauges *gauges = gauges_for("precedence = [\"a\", \"b\"];", NULL);

	ran(gauges, A, 0, 1, 10);
	assert_int_equal(ran(gauges, B, 0, 15, 20), 0);
	ran(gauges, B, 1, 100, 105);
	assert_int_equal(ran(gauges, A, 1, 105, 110), 1);
	ran(gauges, B, 2, 200, 205);
	assert_int_equal(gauges_add(gauges, A, (struct gauged_job){ 2, 205, 206, EXCUSE_STALL }),
			 0);
	assert_int_equal(gauges_read(gauges, 0)->stall_violations, 1);
	finish(gauges, 3, 2, -10, 5);
}

TEST(jitter_counts_a_skipped_release_and_outlives_a_reload)
{
	const char *text = "completion_jitter = \"a\"; max = \"110ns\";";
	struct gauges *gauges = gauges_for(text, NULL);

	ran(gauges, A, 0, 1, 10);
	ran(gauges, A, 1, 101, 105);
	ran(gauges, A, 3, 301, 305);
	finish(gauges_for(text, gauges), 2, 1, 95, 200);
}

TEST(a_correlation_spans_the_starts)
{
	struct gauges *gauges = gauges_for("correlation = [\"a\", \"b\"]; max = \"5ns\";", NULL);

	ran(gauges, B, 0, 8, 9);
	ran(gauges, A, 0, 1, 12);
	finish(gauges, 1, 1, 0, 7);
}

TEST(a_latency_across_rates_has_one_partner_for_each_slow_job)
{
	struct gauges *down = gauges_for("latency = [\"a\", \"fast\"]; max = \"50ns\";", NULL);
	struct gauges *up = gauges_for("latency = [\"fast\", \"a\"]; max = \"20ns\";", NULL);
	struct gauges *both[] = { down, up };

	for (size_t i = 0; i < LENGTH(both); i++) {
		ran(both[i], FAST, 0, 1, 3);
		ran(both[i], FAST, 1, 20, 23);
		ran(both[i], A, 0, 10, 30);
		ran(both[i], FAST, 2, 40, 43);
		ran(both[i], FAST, 3, 60, 63);
	}
	finish(down, 1, 0, 10, 33);
	finish(up, 1, 1, 7, 29);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_precedence_pairs_jobs_by_number_whichever_ends_first),
		cmocka_unit_test(jitter_counts_a_skipped_release_and_outlives_a_reload),
		cmocka_unit_test(a_correlation_spans_the_starts),
		cmocka_unit_test(a_latency_across_rates_has_one_partner_for_each_slow_job),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
