/* Seeded sets with offsets, locks and constraints, against a plain simulation. */
#include "common/analysis/margins.h"
#include "tests/unit/analysis/ticks.h"
#include "tests/unit/unit.h"

static struct ticked ticked;

static void add_holds(struct task *task, struct random *random)
{
	static const char *const locks[] = { "x", "y" };

	task->holds = memory_new(LENGTH(locks), sizeof(*task->holds));
	for (size_t i = 0; i < LENGTH(locks); i++)
		if (between(random, 0, 1))
			task->holds[task->hold_count++] =
				(struct hold){ memory_string(locks[i]),
					       between(random, 1, task->wcet) };
}

static void add_constraint(struct model *model, enum constraint_kind kind, size_t a, size_t b)
{
	size_t count = a == b ? 1 : 2;

	model->constraints = memory_resize(model->constraints, model->constraint_count + 1,
					   sizeof(struct constraint));
	model->constraints[model->constraint_count++] = (struct constraint){
		.kind = kind,
		.tasks = memory_copy((size_t[]){ a, b }, count, sizeof(size_t)),
		.task_count = count,
		.max = SECOND,
	};
}

/* Every constraint that the tasks can have. */
static void constrain(struct model *model)
{
	for (size_t a = 0; a < model->task_count; a++) {
		for (size_t b = 0; b < model->task_count; b++) {
			if (model->tasks[a].sporadic || model->tasks[b].sporadic)
				continue;
			add_constraint(model, a == b ? CONSTRAINT_START_JITTER : CONSTRAINT_LATENCY,
				       a, b);
			if (model->tasks[a].period != model->tasks[b].period)
				continue;
			add_constraint(model,
				       a == b ? CONSTRAINT_COMPLETION_JITTER
					      : CONSTRAINT_PRECEDENCE,
				       a, b);
			if (a < b)
				add_constraint(model, CONSTRAINT_CORRELATION, a, b);
		}
	}
}

/* A `plain` set leaves nothing to chance. */
static struct set random_set(struct random *random, bool plain)
{
	static const duration periods[] = { 10, 20, 20, 30, 60, 60, 15, 12 };
	size_t count = (size_t)between(random, 2, 7);
	bool locks = !plain && between(random, 0, 1), jitter = !plain && between(random, 0, 1);
	struct row rows[TICKS_TASKS];

	for (size_t i = 0; i < count; i++) {
		duration period = periods[between(random, 0, LENGTH(periods) - 1)];

		rows[i] = (struct row){
			.cost = between(random, 1, 3 * period / (2 * (duration)count)),
			.period = period,
			.priority = (int)(plain ? 8 * between(random, 1, 9) + (duration)i
						: between(random, 1, 9)),
			.deadline = 100 * period,
			.jitter = jitter && between(random, 0, 1) ? between(random, 0, 12) : 0,
			.cpu = !locks && !between(random, 0, 7),
		};
	}

	struct set set = set_new(rows, count, 1);

	set.model->locking = between(random, 0, 1) ? LOCKING_CEILING : LOCKING_INHERITANCE;
	for (size_t i = 0; i < count; i++) {
		struct task *task = &set.model->tasks[i];

		task->bcet = plain ? task->wcet : between(random, 1, task->wcet);
		task->sporadic = !plain && !between(random, 0, 4);
		task->drifting = !plain && !task->sporadic && !between(random, 0, 15);
		set.plan->tasks[i].offset = between(
			random, 0, task->period * (!plain && !between(random, 0, 9) ? 2 : 1) - 1);
		if (locks)
			add_holds(task, random);
	}
	return set;
}

static void assert_within(duration value, duration least, duration most)
{
	if (value < least || value > most)
		fail_msg("%lld is outside %lld to %lld", (long long)value, (long long)least,
			 (long long)most);
}

static void check_jobs(struct set set, const struct phasing *phasing,
		       const struct analysis *analysis)
{
	for (size_t i = 0; i < set.model->task_count; i++) {
		for (const struct ticked_job *job = ticked.jobs[i];
		     job < ticked.jobs[i] + ticked.counts[i]; job++) {
			assert_within(job->end - job->release, 0, analysis->bounds[i]);
			if (set.model->tasks[i].sporadic)
				continue;

			struct timing timing = *phasing_timing(phasing, i, job->release);

			assert_within(job->start - job->release, timing.earliest_start,
				      timing.latest_start);
			assert_within(job->end - job->release, timing.earliest_end,
				      timing.latest_end);
		}
	}
}

/* For each job of the slower task, the best partner that really ran. */
static void check_across_rates(const struct constraint *constraint, bool forward, duration most)
{
	size_t slow = constraint->tasks[!forward], fast = constraint->tasks[forward];

	for (size_t n = 0; n < ticked.counts[slow]; n++) {
		duration best = DURATION_MAX;

		for (size_t m = 0; m < ticked.counts[fast]; m++) {
			const struct ticked_job *a =
				forward ? &ticked.jobs[slow][n] : &ticked.jobs[fast][m];
			const struct ticked_job *b =
				forward ? &ticked.jobs[fast][m] : &ticked.jobs[slow][n];

			if (a->end <= b->start)
				best = duration_min(best, b->end - a->start);
		}
		/* The partner may lie before the first release, or beyond the simulation. */
		if (best != DURATION_MAX && ticked.jobs[slow][n].release >= 120)
			assert_within(best, 0, most);
	}
}

static void check_constraint(const struct model *model, const struct constraint *constraint,
			     struct extent extent)
{
	size_t first = constraint->tasks[0], second = constraint->tasks[constraint->task_count - 1];
	size_t step = first == second;

	if (model->tasks[first].period != model->tasks[second].period) {
		check_across_rates(constraint,
				   model->tasks[first].period > model->tasks[second].period,
				   extent.most);
		return;
	}
	for (size_t n = 0; n < ticked.counts[first] && n + step < ticked.counts[second]; n++) {
		const struct ticked_job *a = &ticked.jobs[first][n],
					*b = &ticked.jobs[second][n + step];

		if (constraint->kind == CONSTRAINT_PRECEDENCE) {
			assert_within(b->start - a->end, extent.least, extent.most);
		} else if (constraint->kind == CONSTRAINT_START_JITTER) {
			assert_within(b->start - a->start, extent.least, extent.most);
		} else if (constraint->kind == CONSTRAINT_COMPLETION_JITTER) {
			assert_within(b->end - a->end, extent.least, extent.most);
		} else if (constraint->kind == CONSTRAINT_CORRELATION) {
			assert_within(llabs(b->start - a->start), 0, extent.most);
		} else {
			assert_within(b->start - a->end, extent.least, DURATION_MAX);
			assert_within(b->end - a->start, -DURATION_MAX, extent.most);
		}
	}
}

static void check_runs(struct set set, const struct phasing *phasing,
		       const struct analysis *analysis, struct random *random)
{
	for (int run = 0; run < 3; run++) {
		ticks_run(set, random, &ticked);
		check_jobs(set, phasing, analysis);
		for (size_t i = 0; i < set.model->constraint_count; i++)
			check_constraint(set.model, &set.model->constraints[i],
					 analysis->margins[i].extent);
	}
}

/* Takes the steps of analyser_run() with any effort. Returns how many constraints are proven. */
static size_t check_set(struct set set, int64_t effort, struct random *random)
{
	struct level_analyser *levels = level_analyser_new(set.model);
	struct analysis *analysis =
		memory_new(1, sizeof(*analysis) + TICKS_TASKS * sizeof(duration));
	struct margin margins[2 * TICKS_TASKS * TICKS_TASKS];
	bool constrained[TICKS_TASKS];
	size_t proven = 0;

	for (size_t i = 0; i < set.model->task_count; i++)
		constrained[i] = !set.model->tasks[i].sporadic;

	struct phasing *phasing = phasing_new(set.model, levels, constrained);

	analysis->margins = margins;
	level_analyse(levels, set.plan, analysis);
	phasing_begin(phasing, set.plan, analysis);
	phasing->effort = effort;
	for (size_t i = 0; i < set.model->task_count; i++)
		analysis->bounds[i] = phasing_bound(phasing, i, constrained[i]);
	for (size_t i = 0; i < set.model->constraint_count; i++) {
		struct margin *margin = &analysis->margins[i];

		*margin = margin_find(phasing, &set.model->constraints[i]);
		assert_int_equal(margin->margin >= 0, margin->violation == 0);
		proven += margin->margin >= 0;
	}
	check_runs(set, phasing, analysis, random);
	phasing_free(phasing);
	level_analyser_free(levels);
	free(analysis);
	set_free(set);
	return proven;
}

/* `vary` changes each set, and gives the effort for it. */
static void check_sets(int rounds, int64_t (*vary)(struct set, struct random *))
{
	struct random random = { .state = 6 };
	size_t proven = 0;

	for (int round = 0; round < rounds; round++) {
		struct set set = random_set(&random, false);
		int64_t effort = vary ? vary(set, &random) : PHASING_EFFORT;

		constrain(set.model);
		proven += check_set(set, effort, &random);
	}
	assert_true(proven > (size_t)rounds);
}

TEST(no_job_leaves_its_window_and_no_constraint_its_extent)
{
	check_sets(4000, NULL);
}

static int64_t share_levels(struct set set, struct random *random)
{
	set.model->rr_quantum = between(random, 1, 4);
	for (size_t i = 0; i < set.plan->count; i++) {
		set.plan->tasks[i].priority = (int)between(random, 1, 3);
		set.plan->tasks[i].policy = between(random, 0, 7) ? POLICY_RR : POLICY_FIFO;
	}
	return PHASING_EFFORT;
}

TEST(nor_under_round_robin)
{
	check_sets(2000, share_levels);
}

static int64_t add_platform(struct set set, struct random *random)
{
	set_random_platform(set, random);
	if (between(random, 0, 1))
		share_levels(set, random);
	return PHASING_EFFORT;
}

TEST(nor_with_latency_foreign_threads_and_throttling)
{
	check_sets(2000, add_platform);
}

/* Longer periods leave room for the switches. */
static int64_t add_switches(struct set set, struct random *random)
{
	set.model->scheduler = SCHEDULER_LINUX;
	set.model->platform.switch_cost = between(random, 1, 2);
	set.model->platform.rt_runtime = set.model->platform.rt_period = TICKS_LENGTH;
	for (size_t i = 0; i < set.plan->count; i++)
		set.model->tasks[i].period *= 2;
	return PHASING_EFFORT;
}

TEST(nor_where_switches_take_time)
{
	check_sets(4000, add_switches);
}

static int64_t skip_overruns(struct set set, struct random *random)
{
	for (size_t i = 0; i < set.plan->count; i++)
		if (between(random, 0, 1))
			set.model->tasks[i].overrun = OVERRUN_SKIP;
	return PHASING_EFFORT;
}

TEST(nor_where_releases_are_skipped)
{
	check_sets(1000, skip_overruns);
}

/* A prime that leaves room in the hyperperiod for some of the other tasks. */
static int64_t lengthen_hyperperiod(struct set set, struct random *random)
{
	set.model->tasks[0].period = between(random, 0, 1) ? 4001 : 9973;
	return PHASING_EFFORT / 100;
}

TEST(nor_where_the_hyperperiod_is_too_long)
{
	check_sets(100, lengthen_hyperperiod);
}

static int64_t stint(struct set set, struct random *random)
{
	return between(random, 0, 100 * (duration)set.plan->count);
}

TEST(nor_once_the_effort_is_spent)
{
	check_sets(2000, stint);
}

TEST(a_nearly_full_load_of_the_longest_periods_does_not_overflow)
{
	for (int sporadic = 0; sporadic < 4; sporadic++) {
		duration half = MODEL_TIME_MAX / 2;
		struct set set =
			SET(1, { half - sporadic / 2 * SECOND, 2 * half, 2, .jitter = half },
			    { half, 2 * half, 1, .deadline = half });

		set.model->tasks[sporadic % 2].sporadic = true;
		set.plan->tasks[!(sporadic % 2)].offset = 1;
		constrain(set.model);
		assert_within(set_bound(set, 1), 2 * half, 6 * half);
		set_free(set);
	}
}

TEST(without_chance_the_latest_times_are_those_of_the_steady_state)
{
	struct random random = { .state = 7 };
	size_t compared = 0;

	for (int round = 0; round < 2000; round++) {
		struct set set = random_set(&random, true);

		constrain(set.model);

		struct analyser *analyser = analyser_new(set.model);
		const struct analysis *analysis = analyser_run(analyser, set.plan);

		ticks_run(set, &random, &ticked);
		for (size_t i = 0; i < set.model->task_count; i++) {
			for (size_t n = 0;
			     analysis->bounds[i] != BOUND_NONE && n < ticked.counts[i]; n++) {
				const struct ticked_job *job = &ticked.jobs[i][n];
				struct timing timing = analyser_timing(analyser, i, job->release);

				if (job->release < 300)
					continue;
				assert_int_equal(job->start - job->release, timing.latest_start);
				assert_int_equal(job->end - job->release, timing.latest_end);
				compared++;
			}
		}
		analyser_free(analyser);
		set_free(set);
	}
	assert_true(compared > 50000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_job_leaves_its_window_and_no_constraint_its_extent),
		cmocka_unit_test(nor_under_round_robin),
		cmocka_unit_test(nor_with_latency_foreign_threads_and_throttling),
		cmocka_unit_test(nor_where_switches_take_time),
		cmocka_unit_test(nor_where_releases_are_skipped),
		cmocka_unit_test(nor_where_the_hyperperiod_is_too_long),
		cmocka_unit_test(nor_once_the_effort_is_spent),
		cmocka_unit_test(a_nearly_full_load_of_the_longest_periods_does_not_overflow),
		cmocka_unit_test(without_chance_the_latest_times_are_those_of_the_steady_state),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
