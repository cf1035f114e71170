#include "daemon/measure/gauges.h"

#include <string.h>

#include "common/memory.h"

/* Of each task. A job whose partner is further back than this is not measured. */
#define JOBS_KEPT 128

struct trail {
	duration period;
	struct gauged_job *jobs; /* a ring; NULL for a task in no constraint */
	uint64_t count;
	size_t *constraints, constraint_count;
};

struct entry {
	struct constraint constraint;
	char *name;
	struct gauge gauge;
	duration
		answered; /* a latency from a slower task: the end of its last job with a partner */
};

struct gauges {
	struct trail *trails;
	size_t trail_count;
	struct entry *entries;
	size_t entry_count;
};

static void inherit(struct entry *entry, size_t hint, const struct gauges *old)
{
	for (size_t i = 0; old && i < old->entry_count; i++) {
		const struct entry *former = &old->entries[(hint + i) % old->entry_count];

		if (former->constraint.min == entry->constraint.min &&
		    former->constraint.max == entry->constraint.max &&
		    !strcmp(former->name, entry->name)) {
			entry->gauge = former->gauge;
			return;
		}
	}
}

static void enlist(struct trail *trail, duration period, size_t constraint)
{
	trail->period = period;
	if (!trail->jobs)
		trail->jobs = memory_new(JOBS_KEPT, sizeof(*trail->jobs));
	trail->constraints =
		memory_resize(trail->constraints, trail->constraint_count + 1, sizeof(size_t));
	trail->constraints[trail->constraint_count++] = constraint;
}

struct gauges *gauges_new(const struct model *model, struct gauges *old)
{
	struct gauges *gauges = memory_new(1, sizeof(*gauges));

	*gauges = (struct gauges){ memory_new(model->task_count, sizeof(struct trail)),
				   model->task_count,
				   memory_new(model->constraint_count, sizeof(struct entry)),
				   model->constraint_count };
	for (size_t i = 0; i < model->constraint_count; i++) {
		const struct constraint *constraint = &model->constraints[i];

		gauges->entries[i] = (struct entry){
			.constraint = constraint_copy(constraint),
			.name = model_constraint_name(model, constraint),
			.gauge.extent = EXTENT_EMPTY,
		};
		inherit(&gauges->entries[i], i, old);
		for (size_t k = 0; k < constraint->task_count; k++)
			enlist(&gauges->trails[constraint->tasks[k]],
			       model->tasks[constraint->tasks[k]].period, i);
	}
	gauges_free(old);
	return gauges;
}

void gauges_free(struct gauges *gauges)
{
	if (!gauges)
		return;
	for (size_t i = 0; i < gauges->trail_count; i++) {
		free(gauges->trails[i].jobs);
		free(gauges->trails[i].constraints);
	}
	for (size_t i = 0; i < gauges->entry_count; i++) {
		free(gauges->entries[i].constraint.tasks);
		free(gauges->entries[i].name);
	}
	free(gauges->trails);
	free(gauges->entries);
	free(gauges);
}

static const struct gauged_job *job_back(const struct trail *trail, uint64_t back)
{
	return back < trail->count && back < JOBS_KEPT
		       ? &trail->jobs[(trail->count - 1 - back) % JOBS_KEPT]
		       : NULL;
}

static const struct gauged_job *job_numbered(const struct trail *trail, int64_t number)
{
	const struct gauged_job *job;

	for (uint64_t back = 0; (job = job_back(trail, back)) && job->number >= number; back++)
		if (job->number == number)
			return job;
	return NULL;
}

static unsigned note(struct entry *entry, struct extent extent, unsigned excuses)
{
	struct gauge *gauge = &entry->gauge;

	extent_widen(&gauge->extent, extent);
	gauge->jobs++;
	if (constraint_margin(&entry->constraint, extent) >= 0)
		return 0;
	gauge->violations++;
	gauge->change_violations += (excuses & EXCUSE_CHANGE) != 0;
	gauge->stall_violations += excuses == EXCUSE_STALL;
	return !excuses;
}

static unsigned note_pair(struct entry *entry, const struct gauged_job *a,
			  const struct gauged_job *b)
{
	if (!a || !b)
		return 0;

	struct extent extent = { b->start - a->end, b->start - a->end };

	if (entry->constraint.kind == CONSTRAINT_START_JITTER)
		extent.least = extent.most = b->start - a->start;
	else if (entry->constraint.kind == CONSTRAINT_COMPLETION_JITTER)
		extent.least = extent.most = b->end - a->end;
	else if (entry->constraint.kind == CONSTRAINT_LATENCY)
		extent.most = b->end - a->start;
	return note(entry, extent, a->excuses | b->excuses);
}

static unsigned note_correlation(const struct gauges *gauges, struct entry *entry, int64_t number)
{
	struct extent starts = EXTENT_EMPTY;
	unsigned excuses = 0;

	for (size_t i = 0; i < entry->constraint.task_count; i++) {
		const struct gauged_job *job =
			job_numbered(&gauges->trails[entry->constraint.tasks[i]], number);

		if (!job)
			return 0;
		extent_widen(&starts, (struct extent){ job->start, job->start });
		excuses |= job->excuses;
	}
	return note(entry, (struct extent){ 0, starts.most - starts.least }, excuses);
}

/* At the end of `second`: the latest job of the first task that ended before it started. Where
 * that task is the slower, each of its jobs counts, and once. */
static unsigned note_across_rates(struct entry *entry, const struct trail *first, bool slower,
				  const struct gauged_job *second)
{
	const struct gauged_job *job;
	duration answered = entry->answered;
	unsigned violations = 0;

	for (uint64_t back = 0; (job = job_back(first, back)) && job->end > answered; back++) {
		if (job->end > second->start)
			continue;
		violations += note_pair(entry, job, second);
		if (!slower)
			break;
		entry->answered = duration_max(entry->answered, job->end);
	}
	return violations;
}

static unsigned measure(struct gauges *gauges, struct entry *entry, const struct trail *own)
{
	const struct constraint *constraint = &entry->constraint;
	const struct gauged_job *job = job_back(own, 0);

	if (constraint->task_count == 1)
		return note_pair(entry, job_back(own, 1), job);
	if (constraint->kind == CONSTRAINT_CORRELATION)
		return note_correlation(gauges, entry, job->number);

	const struct trail *first = &gauges->trails[constraint->tasks[0]],
			   *second = &gauges->trails[constraint->tasks[1]];

	if (first->period == second->period)
		return note_pair(entry, job_numbered(first, job->number),
				 job_numbered(second, job->number));
	return own == second ? note_across_rates(entry, first, first->period > second->period, job)
			     : 0;
}

unsigned gauges_add(struct gauges *gauges, size_t task, struct gauged_job job)
{
	struct trail *trail = &gauges->trails[task];
	unsigned violations = 0;

	if (!trail->jobs)
		return 0;
	trail->jobs[trail->count++ % JOBS_KEPT] = job;
	for (size_t i = 0; i < trail->constraint_count; i++)
		violations += measure(gauges, &gauges->entries[trail->constraints[i]], trail);
	return violations;
}

const struct gauge *gauges_read(const struct gauges *gauges, size_t constraint)
{
	return &gauges->entries[constraint].gauge;
}

void gauges_reset(struct gauges *gauges)
{
	for (size_t i = 0; i < gauges->entry_count; i++)
		gauges->entries[i].gauge = (struct gauge){ .extent = EXTENT_EMPTY };
}
