#include "daemon/measure/oncpu.h"

#include <string.h>

#include "common/memory.h"

/* The runs at either end stay apart, as a job's start or end may lie in them. */
#define KEPT_APART ((size_t)16)

void oncpu_enter(struct oncpu *oncpu, duration time)
{
	oncpu->since = time;
}

void oncpu_leave(struct oncpu *oncpu, duration time)
{
	if (!oncpu->since)
		return;
	if (oncpu->count == oncpu->capacity) {
		oncpu->capacity = 2 * oncpu->capacity + KEPT_APART;
		oncpu->runs = memory_resize(oncpu->runs, oncpu->capacity, sizeof(*oncpu->runs));
	}
	oncpu->runs[oncpu->count++] = (struct oncpu_run){ oncpu->since, time, time - oncpu->since };
	oncpu->since = 0;
}

duration oncpu_claim(struct oncpu *oncpu, duration start, duration end)
{
	bool saw_start = false, saw_end = false;
	duration total = 0;

	for (size_t i = oncpu->first; i <= oncpu->count && !saw_end; i++) {
		struct oncpu_run open = { oncpu->since, end, end - oncpu->since };
		const struct oncpu_run *run = i < oncpu->count ? &oncpu->runs[i] : &open;

		if (!run->from || run->from > end)
			break;
		oncpu->first = i;
		if (run->to < start)
			continue;
		saw_start |= run->from <= start;
		saw_end = run->to >= end;
		total += duration_min(run->busy,
				      duration_min(run->to, end) - duration_max(run->from, start));
	}
	return saw_start && saw_end && start > oncpu->blind ? total : EXEC_UNKNOWN;
}

void oncpu_tidy(struct oncpu *oncpu, duration now)
{
	struct oncpu_run *runs = oncpu->runs;
	size_t kept = 0;

	for (size_t i = oncpu->first; i < oncpu->count; i++) {
		if (kept > KEPT_APART && i + KEPT_APART < oncpu->count && runs[i].to < now) {
			runs[kept - 1].to = runs[i].to;
			runs[kept - 1].busy += runs[i].busy;
		} else {
			runs[kept++] = runs[i];
		}
	}
	oncpu->first = 0;
	oncpu->count = kept;
}

void oncpu_reset(struct oncpu *oncpu, duration now)
{
	free(oncpu->runs);
	*oncpu = (struct oncpu){ .blind = now };
}
