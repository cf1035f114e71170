#include "daemon/measure/splitter.h"

#include "common/random.h"
#include "tests/unit/unit.h"

#define START (1000 * SECOND)
#define PERIOD (10 * MILLISECOND)
#define LATENCY (20 * MICROSECOND)
#define WORK (500 * MICROSECOND)

/* Plays the trace of one thread, and sums up the jobs that come out. */
struct stage {
	struct splitter *splitter;
	duration release;
	size_t jobs, changes;
	duration exec, suspended;
	struct job last;
	struct random random;
};

typedef void job_player(struct stage *stage);

static struct stage stage_new(struct task declared)
{
	return (struct stage){ .splitter = splitter_new(&declared), .release = START };
}

static duration noise(struct stage *stage)
{
	return (duration)random_below(&stage->random, 100 * MICROSECOND);
}

static void book(struct stage *stage, struct job job)
{
	stage->jobs++;
	stage->exec += job.exec;
	stage->suspended += job.suspended;
	stage->last = job;
}

static void wake(struct stage *stage, duration due, bool timer)
{
	struct job job;

	if (splitter_wake(stage->splitter, due + LATENCY, timer ? due : 0, &job))
		book(stage, job);
}

static void run(struct stage *stage, duration from, duration length, bool blocks)
{
	splitter_enter(stage->splitter, from + LATENCY, 1);
	splitter_leave(stage->splitter, from + LATENCY + length, blocks);
}

static void plain(struct stage *stage)
{
	wake(stage, stage->release, true);
	run(stage, stage->release, WORK, true);
}

static void preempted(struct stage *stage)
{
	wake(stage, stage->release, true);
	run(stage, stage->release + MILLISECOND, WORK, false);
	run(stage, stage->release + 4 * MILLISECOND, WORK, true);
}

static void blocks_on_a_device(struct stage *stage)
{
	duration reply = stage->release + 2 * MILLISECOND + noise(stage);

	plain(stage);
	wake(stage, reply, false);
	run(stage, reply, WORK, true);
}

static void sleeps_to_a_fixed_phase(struct stage *stage)
{
	plain(stage);
	wake(stage, stage->release + 3 * MILLISECOND, true);
	run(stage, stage->release + 3 * MILLISECOND, WORK, true);
}

static void woken_by_another(struct stage *stage)
{
	duration time = stage->release + noise(stage);

	wake(stage, time, false);
	run(stage, time, WORK, true);
}

static void woken_by_a_message(struct stage *stage)
{
	duration time = stage->release + 80 * noise(stage);

	wake(stage, time, false);
	run(stage, time, WORK, true);
}

static void woken_exactly_by_another(struct stage *stage)
{
	wake(stage, stage->release, false);
	run(stage, stage->release, WORK, true);
}

static void play(struct stage *stage, job_player *player, duration period, size_t count)
{
	stage->jobs = 0;
	stage->exec = stage->suspended = 0;
	for (size_t i = 0; i < count; i++) {
		struct job job;

		player(stage);
		stage->release += period;
		if (splitter_flush(stage->splitter, stage->release - 1, &job))
			book(stage, job);
		stage->changes += splitter_review(stage->splitter, stage->release - 1);
	}
}

/* Once it has learnt the thread, every job must come out, and all of its time. */
static void check_settles(struct stage *stage, job_player *player, duration period, duration exec)
{
	play(stage, player, period, 600);
	play(stage, player, period, 300);
	assert_in_range(splitter_cadence(stage->splitter)->period, period * 99 / 100,
			period * 101 / 100);
	assert_int_equal(stage->jobs, 300);
	assert_int_equal(stage->exec, 300 * exec);
}

TEST(preemption_is_no_execution)
{
	struct stage stage = stage_new((struct task){ 0 });

	check_settles(&stage, preempted, PERIOD, 2 * WORK);
	assert_int_equal(stage.last.release % PERIOD, 0);
	assert_int_equal(stage.last.start - stage.last.release, MILLISECOND + LATENCY);
	assert_int_equal(stage.last.end - stage.last.release, 4 * MILLISECOND + LATENCY + WORK);
	assert_int_equal(stage.last.jitter, LATENCY);
	assert_int_equal(stage.last.suspended, 0);
	splitter_free(stage.splitter);
}

TEST(a_job_that_blocks_stays_whole)
{
	job_player *players[] = { blocks_on_a_device, sleeps_to_a_fixed_phase };

	for (size_t i = 0; i < 2; i++) {
		struct stage stage = stage_new((struct task){ 0 });

		check_settles(&stage, players[i], PERIOD, 2 * WORK);
		assert_int_equal(stage.last.release % PERIOD, 0);
		assert_int_equal(stage.last.suspended,
				 stage.last.end - stage.last.start - 2 * WORK);
		splitter_interrupt(stage.splitter);
		check_settles(&stage, players[i], PERIOD, 2 * WORK);
		splitter_free(stage.splitter);
	}
}

TEST(a_thread_needs_no_timer)
{
	struct stage stage = stage_new((struct task){ 0 });

	check_settles(&stage, woken_by_another, PERIOD, WORK);
	check_settles(&stage, woken_exactly_by_another, PERIOD, WORK);
	splitter_free(stage.splitter);
}

TEST(a_change_of_habit_is_followed)
{
	struct stage stage = stage_new((struct task){ 0 });

	check_settles(&stage, plain, PERIOD, WORK);
	stage.release += 3333;
	check_settles(&stage, plain, PERIOD, WORK);
	check_settles(&stage, blocks_on_a_device, PERIOD, 2 * WORK);
	assert_int_equal(stage.changes, 0);
	check_settles(&stage, plain, 3 * MILLISECOND, WORK);
	check_settles(&stage, plain, 25 * MILLISECOND, WORK);
	assert_in_range(stage.changes, 2, 4);
	splitter_free(stage.splitter);
}

TEST(an_overrun_is_marked_as_merged_jobs)
{
	struct stage stage = stage_new((struct task){ 0 });

	check_settles(&stage, plain, PERIOD, WORK);
	wake(&stage, stage.release, true);
	run(&stage, stage.release, PERIOD + WORK, true);
	wake(&stage, stage.release + 2 * PERIOD, true);
	assert_true(stage.last.overran && stage.last.merged);
	splitter_free(stage.splitter);
}

TEST(a_declared_period_takes_in_the_extra_wake_ups)
{
	struct stage stage = stage_new((struct task){ .period = PERIOD });

	play(&stage, plain, PERIOD / 5, 600);
	play(&stage, plain, PERIOD / 5, 600);
	assert_int_equal(splitter_cadence(stage.splitter)->period, PERIOD);
	/* The work of a whole period, or the analysis would see less load than there is. */
	assert_int_equal(stage.last.exec, 5 * WORK);
	splitter_free(stage.splitter);
}

TEST(releases_that_a_declared_jitter_brings_close_stay_apart)
{
	for (int i = 0; i < 4; i++) {
		struct stage stage = stage_new((struct task){
			.period = PERIOD,
			.release_jitter = i % 2 ? 3 * PERIOD : 8 * PERIOD / 10,
			.sporadic = i / 2,
		});

		check_settles(&stage, woken_by_a_message, PERIOD, WORK);
		play(&stage, woken_by_a_message, PERIOD, 300);
		assert_int_equal(stage.suspended, 0);
		assert_false(splitter_cadence(stage.splitter)->hasty);
		splitter_free(stage.splitter);
	}
}

TEST(a_declared_jitter_does_not_split_a_job_that_blocks)
{
	struct stage stage = stage_new((struct task){ .period = PERIOD, .release_jitter = PERIOD });

	check_settles(&stage, blocks_on_a_device, PERIOD, 2 * WORK);
	splitter_free(stage.splitter);
}

TEST(a_thread_that_never_sleeps_is_active_without_a_cadence)
{
	struct stage stage = stage_new((struct task){ 0 });

	assert_false(splitter_active(stage.splitter));
	run(&stage, START, SECOND, false);
	splitter_review(stage.splitter, START + SECOND);
	assert_int_equal(splitter_cadence(stage.splitter)->kind, CADENCE_UNKNOWN);
	assert_true(splitter_active(stage.splitter));
	splitter_free(stage.splitter);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(preemption_is_no_execution),
		cmocka_unit_test(a_job_that_blocks_stays_whole),
		cmocka_unit_test(a_thread_needs_no_timer),
		cmocka_unit_test(a_change_of_habit_is_followed),
		cmocka_unit_test(an_overrun_is_marked_as_merged_jobs),
		cmocka_unit_test(a_declared_period_takes_in_the_extra_wake_ups),
		cmocka_unit_test(releases_that_a_declared_jitter_brings_close_stay_apart),
		cmocka_unit_test(a_declared_jitter_does_not_split_a_job_that_blocks),
		cmocka_unit_test(a_thread_that_never_sleeps_is_active_without_a_cadence),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
