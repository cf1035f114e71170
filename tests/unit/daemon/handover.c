/* Threads that race on purpose. Each value tells which write it came from, so a torn one shows. */
#include <malloc.h>
#include <pthread.h>

#include "common/memory.h"
#include "daemon/measure/feed.h"
#include "daemon/tasks/locks.h"
#include "daemon/tasks/timetable.h"
#include "tests/unit/unit.h"

#define RACE (400 * MILLISECOND)

enum {
	SLOTS = 64,
	RACERS = 3
};

struct race {
	atomic_bool over;
	atomic_long torn, rounds;
	struct timetable *timetable;
	struct rhythm rhythm;
	struct holder *holders[RACERS];
	atomic_int entrants;
	long guarded;
};

static void start(pthread_t *threads, size_t count, void *(*run)(void *), struct race *race)
{
	for (size_t i = 0; i < count; i++)
		assert_int_equal(pthread_create(&threads[i], NULL, run, race), 0);
}

static void finish(const pthread_t *threads, size_t count, struct race *race)
{
	race->over = true;
	for (size_t i = 0; i < count; i++)
		pthread_join(threads[i], NULL);
	assert_int_equal(race->torn, 0);
	assert_true(race->rounds > 0);
}

static void publish(struct race *race, duration number)
{
	duration origins[SLOTS];

	for (duration slot = 0; slot < SLOTS; slot++)
		origins[slot] = number * SLOTS + slot;
	timetable_publish(&race->timetable, origins, SLOTS);
}

/* Having seen one slot of a plan, a reader sees no slot of an earlier one. */
static void *read_origins(void *argument)
{
	struct race *race = argument;

	timetable_enter();
	for (duration newest = 1; !race->over; race->rounds++) {
		for (size_t slot = 0; slot < SLOTS; slot++) {
			duration origin = timetable_origin(&race->timetable, slot);

			race->torn += origin % SLOTS != (duration)slot || origin / SLOTS < newest;
			newest = origin / SLOTS;
		}
	}
	timetable_leave();
	return NULL;
}

TEST(a_timetable_is_seen_whole_and_never_after_it_is_freed)
{
	struct race race = { 0 };
	pthread_t readers[RACERS];
	duration number = 1;

	mallopt(M_PERTURB, 0x55);
	publish(&race, number);
	start(readers, RACERS, read_origins, &race);
	for (duration end = clock_now() + RACE; clock_now() < end || !race.rounds;)
		publish(&race, ++number);
	finish(readers, RACERS, &race);
	timetable_retire(&race.timetable);
}

/* Releases lie long past, so that it never sleeps. A job's `due` repeats its release. */
static void *write_jobs(void *argument)
{
	struct race *race = argument;
	struct rhythm *rhythm = &race->rhythm;

	for (rhythm->release = 1; !race->over; race->rounds++) {
		duration last = clock_now();

		while ((rhythm->start = clock_now()) == last)
			;
		rhythm->due = rhythm->release;
		rhythm_end_job(rhythm, 0);
	}
	return NULL;
}

TEST(a_job_is_read_whole_and_once_or_is_counted_as_lost)
{
	struct task task = { .period = 1, .overrun = OVERRUN_CATCH_UP };
	struct race race = { 0 };
	struct feed feed;
	struct error error;
	struct job job;
	pthread_t writer;
	uint64_t read = 0, lost = 0;
	int memory;

	assert_int_equal(feed_open(&feed, &task, false, &memory, &error), 0);
	close(memory);

	/* So small that the writer laps the reader all the time. */
	struct channel_terms terms = feed.terms;

	feed.terms.capacity = feed.channel->terms.capacity = 4;
	rhythm_use(&race.rhythm, feed.channel);
	start(&writer, 1, write_jobs, &race);
	for (duration end = clock_now() + RACE; clock_now() < end || !read;)
		if (feed_next(&feed, clock_now(), &job, &lost))
			race.torn +=
				job.release != (duration)(++read + lost) || job.due != job.release;
	finish(&writer, 1, &race);
	while (feed_next(&feed, clock_now(), &job, &lost))
		read++;
	assert_int_equal(read + lost, race.rounds);
	feed.terms = terms;
	feed_close(&feed);
}

static void *take_turns(void *argument)
{
	struct race *race = argument;
	struct takt_lock *lock = holder_lock(race->holders[race->entrants++], 0);

	for (; !race->over; race->rounds++) {
		race->torn += lock->take(lock) != 0;
		race->guarded++;
		race->torn += lock->give(lock) != 0;
	}
	return NULL;
}

TEST(a_lock_excludes_while_its_ceiling_changes)
{
	struct task task = { .holds = &(struct hold){ .lock = "bus" }, .hold_count = 1 };
	struct model model = { .locking = LOCKING_CEILING, .tasks = &task, .task_count = 1 };
	struct plan *plan = plan_new(1);
	struct race race = { 0 };
	struct lock *locks = NULL;
	pthread_t takers[RACERS];

	plan->tasks[0].priority = 5;
	for (size_t i = 0; i < RACERS; i++)
		race.holders[i] = holder_new(&locks, &task);
	start(takers, RACERS, take_turns, &race);
	for (duration end = clock_now() + RACE; clock_now() < end || !race.rounds;) {
		locks_configure(locks, &model, plan, NULL);
		locks_drop_ceilings(locks);
	}
	finish(takers, RACERS, &race);
	assert_int_equal(race.guarded, race.rounds);
	for (size_t i = 0; i < RACERS; i++)
		holder_free(&locks, race.holders[i]);
	free(plan);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_timetable_is_seen_whole_and_never_after_it_is_freed),
		cmocka_unit_test(a_job_is_read_whole_and_once_or_is_counted_as_lost),
		cmocka_unit_test(a_lock_excludes_while_its_ceiling_changes),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
