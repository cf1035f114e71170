/* These hold for any number of ranks. cli/test_mpi.py runs them on three. */
#include "tuner/search/ranks.h"

#include "common/memory.h"
#include "tests/unit/unit.h"
#include "tuner/search/islands.h"

/* Rank r has r + 1 islands. */
struct voyage {
	size_t first; /* the number of this rank's first island, counting through all */
	size_t *from; /* for each island, the one that sent its migrant */
	size_t meetings;
	size_t common;
};

static size_t islands_before(size_t rank)
{
	return rank * (rank + 1) / 2;
}

static void rest(void *context, size_t island)
{
	(void)context, (void)island;
}

/* Only the last rank ever wants to stop. */
static bool meet(void *context)
{
	struct voyage *voyage = context;

	voyage->common = 100 + ranks_own();
	return ++voyage->meetings < 3 || ranks_own() + 1 < ranks_count();
}

static bool send_number(void *context, size_t island, size_t number, void *migrant)
{
	(void)number;
	*(size_t *)migrant = ((struct voyage *)context)->first + island;
	return true;
}

static void note_number(void *context, size_t island, void *migrant)
{
	((struct voyage *)context)->from[island] = *(size_t *)migrant;
}

TEST(the_islands_of_all_ranks_form_one_ring_and_end_together)
{
	size_t count = ranks_own() + 1, total = islands_before(ranks_count());
	struct voyage voyage = { .first = islands_before(ranks_own()),
				 .from = memory_new(count, sizeof(size_t)) };
	struct migration ring = { sizeof(size_t), 1, false, send_number, note_number };

	islands_run(&(struct islands){ count, &voyage, rest, meet, ring, &voyage.common,
				       sizeof(voyage.common) });
	assert_int_equal(voyage.meetings, 3);
	assert_int_equal(voyage.common, 100);
	for (size_t i = 0; i < count; i++)
		assert_int_equal(voyage.from[i], (voyage.first + i + total - 1) % total);
	free(voyage.from);
}

TEST(a_choice_waits_for_ranks_that_go_their_own_way)
{
	size_t winner = ranks_own();

	for (size_t round = 0; round < ranks_own(); round++) {
		struct parcels *parcels = ranks_trade("detour", NULL, 0);

		assert_int_equal(parcels->count, ranks_count() - 1 - round);
		free(parcels);
	}
	ranks_agree("winner", (struct merit){ 0, -(double)winner }, &winner, sizeof(winner));
	assert_int_equal(winner, ranks_count() - 1);
	assert_int_equal(ranks_conclude(ranks_own() + 1), islands_before(ranks_count()));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_islands_of_all_ranks_form_one_ring_and_end_together),
		cmocka_unit_test(a_choice_waits_for_ranks_that_go_their_own_way),
	};
	struct error error;

	if (ranks_join(&error) < 0)
		return 1;

	int failed = cmocka_run_group_tests(tests, NULL, NULL);

	ranks_leave();
	return failed;
}
