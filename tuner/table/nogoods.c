/* Every nogood is tested in full before it is used, so a stale or colliding index costs only time,
 * and the indices are never cleared. */
#include "tuner/table/nogoods.h"

#include <string.h>

#include "common/memory.h"

enum {
	NOGOODS_MAX = 1 << 19,
	JOBS_KEPT = 1 << 23, /* in all nogoods together */
	BY_HASH = 1 << 20,
	BY_JOB = 1 << 12,
	RECENT = 24, /* of one job's nogoods are tried */
};

struct entry {
	struct nogood nogood;
	uint32_t older; /* with the same first job */
};

/* Entries count from 1. */
struct nogoods {
	uint32_t count, jobs_used;
	uint32_t by_job[BY_JOB];
	uint32_t by_hash[BY_HASH];
	struct entry entries[NOGOODS_MAX + 1];
	uint32_t jobs[JOBS_KEPT];
};

struct nogoods *nogoods_new(void)
{
	return memory_new(1, sizeof(struct nogoods));
}

void nogoods_free(struct nogoods *nogoods)
{
	free(nogoods);
}

void nogoods_forget(struct nogoods *nogoods)
{
	nogoods->count = nogoods->jobs_used = 0;
}

void nogoods_add(struct nogoods *nogoods, const struct situation *situation, struct nogood nogood)
{
	if (nogood.count > JOBS_KEPT)
		return;
	if (nogoods->count == NOGOODS_MAX || nogood.count > JOBS_KEPT - nogoods->jobs_used)
		nogoods_forget(nogoods);

	uint32_t *newest = &nogoods->by_job[nogood.jobs[0] % BY_JOB];

	nogood.jobs = memcpy(nogoods->jobs + nogoods->jobs_used, nogood.jobs,
			     nogood.count * sizeof(*nogood.jobs));
	nogoods->jobs_used += nogood.count;
	nogoods->entries[nogoods->count + 1] =
		(struct entry){ nogood, *newest <= nogoods->count ? *newest : 0 };
	*newest = nogoods->by_hash[situation->hash % BY_HASH] = ++nogoods->count;
}

static bool dooms(const struct nogood *nogood, const struct situation *situation)
{
	if (situation->now < nogood->from)
		return false;
	for (uint32_t i = 0; i < nogood->count; i++)
		if (situation->placed[nogood->jobs[i]])
			return false;
	return true;
}

static const struct nogood *find_from(const struct nogoods *nogoods,
				      const struct situation *situation, uint32_t at, int tries)
{
	for (; tries && at && at <= nogoods->count; tries--, at = nogoods->entries[at].older)
		if (dooms(&nogoods->entries[at].nogood, situation))
			return &nogoods->entries[at].nogood;
	return NULL;
}

const struct nogood *nogoods_find(const struct nogoods *nogoods, const struct situation *situation,
				  const uint32_t *urgent, size_t count)
{
	if (!nogoods->count)
		return NULL;

	const struct nogood *found =
		find_from(nogoods, situation, nogoods->by_hash[situation->hash % BY_HASH], 1);

	for (size_t i = 0; i < count && !found; i++)
		found = find_from(nogoods, situation, nogoods->by_job[urgent[i] % BY_JOB], RECENT);
	return found;
}
