#include "tuner/search/islands.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "tuner/search/ranks.h"

struct crew {
	const struct islands *islands;
	pthread_mutex_t lock;
	pthread_cond_t work, rest;
	size_t claimed, finished; /* islands of this generation */
	bool over;
};

/* With the lock held. */
static void evolve_unclaimed(struct crew *crew)
{
	const struct islands *islands = crew->islands;

	while (crew->claimed < islands->count) {
		size_t island = crew->claimed++;

		pthread_mutex_unlock(&crew->lock);
		islands->evolve(islands->context, island);
		pthread_mutex_lock(&crew->lock);
		if (++crew->finished == islands->count)
			pthread_cond_signal(&crew->rest);
	}
}

static void *serve(void *argument)
{
	struct crew *crew = argument;

	pthread_mutex_lock(&crew->lock);
	for (evolve_unclaimed(crew); !crew->over; evolve_unclaimed(crew))
		pthread_cond_wait(&crew->work, &crew->lock);
	pthread_mutex_unlock(&crew->lock);
	return NULL;
}

/* What a rank brings to a meeting: this, then the common bytes, then a boat for each island. */
struct manifest {
	_Alignas(max_align_t) size_t boats;
	bool over;
};

struct boat {
	_Alignas(max_align_t) size_t count; /* of the migrants that follow */
};

static size_t padded(size_t size)
{
	return (size + sizeof(struct boat) - 1) / sizeof(struct boat) * sizeof(struct boat);
}

static size_t boat_offset(const struct islands *islands, size_t boat)
{
	size_t hold = padded(islands->migration.most * islands->migration.size);

	return sizeof(struct manifest) + padded(islands->common_size) +
	       boat * (sizeof(struct boat) + hold);
}

static struct boat *boat_at(const struct islands *islands, void *manifest, size_t boat)
{
	return (struct boat *)((char *)manifest + boat_offset(islands, boat));
}

static void *seat(const struct islands *islands, struct boat *boat, size_t number)
{
	return (char *)(boat + 1) + number * islands->migration.size;
}

static struct parcels *embark(const struct islands *islands, bool over)
{
	const struct migration *migration = &islands->migration;
	size_t size = boat_offset(islands, islands->count);
	size_t most = over || islands->count * ranks_count() == 1 ? 0 : migration->most;
	struct manifest *manifest = memory_new(1, size);
	char subject[48];

	*manifest = (struct manifest){ islands->count, over };
	if (islands->common_size)
		memcpy(manifest + 1, islands->common, islands->common_size);
	for (size_t from = 0; from < islands->count; from++) {
		struct boat *boat = boat_at(islands, manifest, from);

		while (boat->count < most &&
		       migration->emigrate(islands->context, from, boat->count,
					   seat(islands, boat, boat->count)))
			boat->count++;
	}
	snprintf(subject, sizeof(subject), "%zx %zx %zx", migration->size, migration->most,
		 islands->common_size);

	struct parcels *fleet = ranks_trade(subject, manifest, size);

	free(manifest);
	return fleet;
}

/* Islands are numbered through all ranks. This rank's begin at `first`. */
static void land(const struct islands *islands, struct boat *boat, size_t from, size_t first,
		 size_t total)
{
	size_t hops = islands->migration.broadcast || total == 1 ? total - 1 : 1;

	for (size_t hop = 1; hop <= hops; hop++) {
		size_t to = (from + hop) % total;

		for (size_t i = 0; to >= first && to - first < islands->count && i < boat->count;
		     i++)
			islands->migration.immigrate(islands->context, to - first,
						     seat(islands, boat, i));
	}
}

/* Gives whether the run is over, here or on any other rank. */
static bool migrate(const struct islands *islands, bool over)
{
	struct parcels *fleet = embark(islands, over);
	size_t first = 0, total = 0, from = 0;

	for (size_t rank = 0; rank < fleet->count; rank++) {
		const struct manifest *manifest = fleet->each[rank].bytes;

		first = rank == fleet->own ? total : first;
		total += manifest->boats;
		over |= manifest->over;
	}
	if (islands->common_size)
		memcpy(islands->common, (struct manifest *)fleet->each->bytes + 1,
		       islands->common_size);
	for (size_t rank = 0; !over && rank < fleet->count; rank++) {
		struct manifest *manifest = fleet->each[rank].bytes;

		for (size_t i = 0; i < manifest->boats; i++)
			land(islands, boat_at(islands, manifest, i), from++, first, total);
	}
	free(fleet);
	return over;
}

void islands_run(const struct islands *islands)
{
	struct crew crew = {
		.islands = islands,
		.lock = PTHREAD_MUTEX_INITIALIZER,
		.work = PTHREAD_COND_INITIALIZER,
		.rest = PTHREAD_COND_INITIALIZER,
	};
	pthread_t *threads = memory_new(islands->count, sizeof(*threads));
	size_t started = 0;

	if (islands->common_size)
		ranks_agree("common", (struct merit){ 0 }, islands->common, islands->common_size);
	while (started + 1 < islands->count &&
	       !pthread_create(&threads[started], NULL, serve, &crew))
		started++;
	pthread_mutex_lock(&crew.lock);
	while (!crew.over) {
		evolve_unclaimed(&crew);
		while (crew.finished < islands->count)
			pthread_cond_wait(&crew.rest, &crew.lock);
		crew.over = migrate(islands, !islands->meet(islands->context));
		if (!crew.over)
			crew.claimed = crew.finished = 0;
		pthread_cond_broadcast(&crew.work);
	}
	pthread_mutex_unlock(&crew.lock);
	while (started)
		pthread_join(threads[--started], NULL);
	free(threads);
}
