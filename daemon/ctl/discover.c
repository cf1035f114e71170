/* A system of adopted tasks that only advises does all the measuring. */
#include "daemon/ctl/discover.h"

#include <string.h>
#include <unistd.h>

#include "common/file/file.h"
#include "common/memory.h"
#include "daemon/kernel/machine.h"
#include "daemon/kernel/scan.h"
#include "daemon/log.h"
#include "daemon/tasks/adopt.h"
#include "daemon/tasks/collect.h"
#include "daemon/tasks/revision.h"

#define THREADS_MAX 512

struct found {
	pid_t pid, tid;
	char name[64], process[64];
	struct schedule schedule;
	bool has_twin; /* a thread outside the census has its names */
};

struct census {
	const struct discovery *discovery;
	struct found threads[THREADS_MAX];
	size_t count;
};

static bool names_a_program(const struct adopt *match)
{
	return match->pid || match->process || match->unit || match->thread;
}

static void on_sighting(const struct sighting *sighting, void *context)
{
	struct census *census = context;
	const struct discovery *discovery = census->discovery;
	struct found found = { .pid = sighting->thread.pid, .tid = sighting->thread.tid };

	if (census->count == THREADS_MAX || thread_get(&sighting->thread, &found.schedule) < 0)
		return;
	if (discovery->cpu >= 0 && sighting->facts.cpu != discovery->cpu)
		return;
	/* Ordinary threads wander over every CPU, so they count only where they are bound to it. */
	if (!names_a_program(&discovery->match) && !schedule_realtime(&found.schedule) &&
	    (discovery->cpu < 0 || CPU_COUNT(&found.schedule.cpus) > 1))
		return;
	memcpy(found.name, sighting->facts.name, sizeof(found.name));
	memcpy(found.process, sighting->process.name, sizeof(found.process));
	census->threads[census->count++] = found;
}

static void on_possible_twin(const struct sighting *sighting, void *context)
{
	struct census *census = context;

	for (size_t i = 0; i < census->count; i++)
		if (census->threads[i].tid == sighting->thread.tid)
			return;
	for (size_t i = 0; i < census->count; i++)
		census->threads[i].has_twin |=
			!strcmp(census->threads[i].name, sighting->facts.name) &&
			!strcmp(census->threads[i].process, sighting->process.name);
}

/* The file keeps the pid and the unit that were asked for, but nothing else that chose a thread. */
static void find_twins(struct census *census, duration named_at)
{
	const struct adopt *asked = &census->discovery->match;
	struct adopt kept = { .pid = asked->pid, .unit = asked->unit };

	scan_threads(&(struct scan_match){ &kept, named_at }, 1, on_possible_twin, census);
}

/* A pattern that matches just that name; none for an empty one. */
static char *literal(const char *name)
{
	if (!*name)
		return NULL;

	char *pattern = memory_new(2 * strlen(name) + 1, 1), *at = pattern;

	for (; *name; name++) {
		if (strchr("*?[\\", *name))
			*at++ = '\\';
		*at++ = *name;
	}
	return pattern;
}

static struct system *watch(const struct census *census, struct system *system)
{
	struct model *model = model_new();
	struct plan *plan = plan_new(census->count);
	struct error unused;

	model->tuning.apply = false;
	if (census->discovery->cpu >= 0)
		CPU_SET(census->discovery->cpu, &model->cpus);
	else
		model->cpus = machine_default_cpus();
	for (size_t i = 0; i < census->count; i++) {
		char name[16];

		snprintf(name, sizeof(name), "%d", census->threads[i].tid);
		model_add_task(model, name)->work =
			(struct work){ .kind = WORK_ADOPT,
				       .adopt = { .tid = census->threads[i].tid,
						  .thread = literal(census->threads[i].name) } };
	}
	plan_complete(plan, model);

	struct revision *revision = revision_new(system, model, plan);

	revision_open(system, revision, &unused); /* only a plugin can fail */
	revision_commit(system, revision);
	adopt_scan(system);
	for (duration end = clock_now() + census->discovery->time; clock_now() < end;) {
		usleep(COLLECT_INTERVAL / MICROSECOND);
		collect_jobs(system);
		for (size_t i = 0; i < census->count; i++)
			if (!task_timed(&system->model->tasks[i]) &&
			    system->runners[i]->tally.counts.jobs)
				system_refresh(system);
	}
	system_refresh(system);
	return system;
}

static bool has_realtime_sibling(const struct census *census, const struct found *thread)
{
	for (size_t i = 0; i < census->count; i++)
		if (census->threads[i].pid == thread->pid &&
		    schedule_realtime(&census->threads[i].schedule))
			return true;
	return false;
}

/* Whether the daemon would take it for its name, as it takes a program's own threads. */
static bool worth_adopting(const struct census *census, const struct found *thread)
{
	return schedule_realtime(&thread->schedule) || !has_realtime_sibling(census, thread) ||
	       census->discovery->match.thread;
}

/* Names outlive a restart of the program, so IDs are written only where names are ambiguous. */
static struct adopt describe_match(const struct census *census, const struct found *thread)
{
	const char *unit = census->discovery->match.unit;
	struct adopt match = { .process = literal(thread->process),
			       .unit = unit ? memory_string(unit) : NULL,
			       .thread = literal(thread->name) };

	for (size_t i = 0; i < census->count; i++) {
		const struct found *other = &census->threads[i];

		if (other != thread && worth_adopting(census, other) &&
		    !strcmp(other->name, thread->name) && !strcmp(other->process, thread->process))
			match.tid = thread->tid;
	}
	if (!match.thread || thread->has_twin)
		match.tid = thread->tid;
	match.pid = match.tid ? 0 : census->discovery->match.pid;
	return match;
}

static char *describe_thread(const struct found *thread, const struct adopt *match,
			     const struct task *measured, const struct tally *tally)
{
	const char *rhythm = measured->sporadic   ? "no period; this is its least gap"
			     : measured->drifting ? "periodic, on a clock of its own"
						  : "periodic, on absolute timers";

	return memory_format(
		"Thread %d of process %d, now %s %d: %s.\n%llu jobs; execution median %s, longest %s; worst response %s.%s%s%s",
		thread->tid, thread->pid, schedule_policy_name(thread->schedule.policy),
		thread->schedule.priority, rhythm, (unsigned long long)tally->counts.jobs,
		duration_brief(histogram_quantile(&tally->exec, 0.5)).text,
		duration_brief(tally->exec.moments.max).text,
		duration_brief(tally->response.moments.max).text,
		tally->suspended ? "\nIt sleeps inside its jobs; wcet includes that time." : "",
		CPU_COUNT(&thread->schedule.cpus) > 1
			? "\nIt may now run on several CPUs; takt will pin it to one."
			: "",
		match->tid || match->pid
			? "\nThe number in `adopt` holds only until the program restarts."
			: "");
}

static struct task *add_task(struct model *model, const struct found *thread,
			     const struct task *measured)
{
	char name[TASK_NAME_MAX + 1];

	snprintf(name, sizeof(name), "%s", *thread->name ? thread->name : "thread");
	for (unsigned number = 2; model_find(model, name) >= 0; number++)
		snprintf(name, sizeof(name), "%.50s-%u", thread->name, number);

	struct task *task = model_add_task(model, name);

	task->period = measured->period;
	task->sporadic = measured->sporadic;
	task->drifting = measured->drifting;
	task->release_jitter = measured->release_jitter / MICROSECOND * MICROSECOND;
	task->wcet = (measured->budget + MICROSECOND - 1) / MICROSECOND * MICROSECOND;
	task->bcet = duration_max(measured->profile.min / MICROSECOND, 1) * MICROSECOND;
	return task;
}

static char *describe(const struct census *census, const struct system *system)
{
	struct model *model = model_new();
	struct plan *plan = plan_new(census->count);
	char **notes = memory_new(census->count, sizeof(*notes)), *heading, *text = NULL;
	size_t size;
	FILE *out = memory_check(open_memstream(&heading, &size));

	fprintf(out,
		"Written by `taktctl discover` after watching for %s. The times are measured, with a margin.\n"
		"Deadlines are the periods unless you write others; offsets are the phases that were seen.\n"
		"Run it with `taktd FILE`; to be advised only, add: tuning = { apply = false; };",
		duration_brief(census->discovery->time).text);
	for (size_t i = 0; i < census->count; i++) {
		const struct found *thread = &census->threads[i];
		const struct task *measured = &system->model->tasks[i];
		size_t index = model->task_count;

		if (!task_timed(measured) || !worth_adopting(census, thread)) {
			fprintf(out, "\nLeft out: thread %d (%s), which %s.", thread->tid,
				thread->name,
				task_timed(measured)
					? "is not real-time in a program that has such threads"
					: "woke too seldom");
			continue;
		}

		struct task *task = add_task(model, thread, measured);

		task->work = (struct work){ .kind = WORK_ADOPT,
					    .adopt = describe_match(census, thread) };
		task->given =
			PART_CPU | PART_OFFSET |
			(schedule_realtime(&thread->schedule) ? PART_PRIORITY | PART_POLICY : 0);
		/* Whoever pinned it had a reason, such as its interrupt's CPU. */
		if (CPU_COUNT(&thread->schedule.cpus) == 1)
			task->fixed = PART_CPU;
		plan->tasks[index] = system->plan->tasks[i];
		plan->tasks[index].offset -= plan->tasks[index].offset % MICROSECOND;
		CPU_SET(plan->tasks[index].cpu, &model->cpus);
		notes[index] = describe_thread(thread, &task->work.adopt, measured,
					       &system->runners[i]->tally);
	}
	fclose(out);
	plan->count = model->task_count;
	plan_complete(plan, model);
	if (model->task_count)
		text = file_format(model, plan,
				   &(struct file_comments){ heading, (const char *const *)notes });
	for (size_t i = 0; i < model->task_count; i++)
		free(notes[i]);
	free(notes);
	free(heading);
	free(plan);
	model_free(model);
	return text;
}

int discover(const struct discovery *discovery, char **text, struct error *error)
{
	struct census *census = memory_new(1, sizeof(*census));
	struct system *system = system_new();
	struct scan_match match = { &discovery->match, clock_read(CLOCK_BOOTTIME) };
	int result = 0;

	log_limit(LOG_WARNING);
	system_start_trace(system);
	census->discovery = discovery;
	scan_threads(&match, 1, on_sighting, census);
	find_twins(census, match.named_at);
	if (!system->trace)
		result = error_set(error, ENOTSUP, "cannot watch: %s", system->trace_trouble.text);
	else if (!census->count)
		result = error_set(
			error, ESRCH,
			names_a_program(&discovery->match)
				? "no thread matches"
				: "no real-time thread runs there; name a program with --pid, --process or --unit");
	else if (!(*text = describe(census, watch(census, system))))
		result = error_set(
			error, ESRCH,
			"none of the %zu threads woke often enough to show a rhythm; watch longer, with --time",
			census->count);
	system_free(system);
	free(census);
	return result;
}
