#include "tuner/search/islands.h"

#include <pthread.h>

#include "common/memory.h"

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

static void migrate(const struct islands *islands)
{
	const struct migration *migration = &islands->migration;
	size_t hold = migration->most * migration->size;
	size_t hops = migration->broadcast ? islands->count - 1 : 1;
	size_t *counts = memory_new(islands->count, sizeof(*counts));
	char *migrants = memory_new(islands->count, hold);

	for (size_t from = 0; from < islands->count; from++)
		while (counts[from] < migration->most &&
		       migration->emigrate(islands->context, from, counts[from],
					   migrants + from * hold + counts[from] * migration->size))
			counts[from]++;
	for (size_t from = 0; from < islands->count; from++)
		for (size_t hop = 1; hop <= hops; hop++)
			for (size_t i = 0; i < counts[from]; i++)
				migration->immigrate(islands->context,
						     (from + hop) % islands->count,
						     migrants + from * hold + i * migration->size);
	free(migrants);
	free(counts);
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

	while (started + 1 < islands->count &&
	       !pthread_create(&threads[started], NULL, serve, &crew))
		started++;
	pthread_mutex_lock(&crew.lock);
	while (!crew.over) {
		evolve_unclaimed(&crew);
		while (crew.finished < islands->count)
			pthread_cond_wait(&crew.rest, &crew.lock);
		crew.over = !islands->meet(islands->context);
		if (!crew.over && islands->count > 1 && islands->migration.most)
			migrate(islands);
		if (!crew.over)
			crew.claimed = crew.finished = 0;
		pthread_cond_broadcast(&crew.work);
	}
	pthread_mutex_unlock(&crew.lock);
	while (started)
		pthread_join(threads[--started], NULL);
	free(threads);
}
