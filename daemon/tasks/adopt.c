#include "daemon/tasks/adopt.h"

#include <fnmatch.h>
#include <string.h>

#include "common/cpulist.h"
#include "common/memory.h"
#include "daemon/kernel/privilege.h"
#include "daemon/kernel/scan.h"
#include "daemon/log.h"
#include "daemon/tasks/journal.h"

/* A new process gets this long to name its threads and make them real-time itself. */
#define PROCESS_SETTLING (300 * MILLISECOND)
#define FURTHER_TASK_KEPT (10 * SECOND)
#define FURTHER_TASKS_MAX 256

struct candidate {
	struct runner *pattern;
	struct thread thread;
	struct schedule schedule; /* as its program left it */
	char name[64];
	bool singled_out;        /* by its ID, or by a name of its own */
	bool stands_for_process; /* its only thread, or asked for by the process's name */
};

struct search {
	struct system *system;
	struct runner **patterns;
	struct candidate *candidates;
	size_t count;
};

static void on_sighting(const struct sighting *sighting, void *context)
{
	struct search *search = context;
	struct runner *pattern = search->patterns[sighting->match];
	const struct runner *holder = system_find_thread(search->system, sighting->thread.tid);
	const struct adopt *match = &pattern->declared.work.adopt;
	struct candidate candidate = {
		.pattern = pattern,
		.singled_out = match->tid || sighting->facts.kernel ||
			       (match->thread &&
				strcmp(sighting->facts.name, sighting->process.name) != 0),
		.stands_for_process =
			(match->thread || sighting->facts.alone) &&
			clock_read(CLOCK_BOOTTIME) - sighting->process.started >= PROCESS_SETTLING,
	};

	if (holder)
		candidate.schedule = holder->original;
	else if (thread_get(&sighting->thread, &candidate.schedule) < 0)
		return;
	candidate.thread = thread_duplicate(&sighting->thread);
	memcpy(candidate.name, sighting->facts.name, sizeof(candidate.name));
	search->candidates =
		memory_resize(search->candidates, search->count + 1, sizeof(candidate));
	search->candidates[search->count++] = candidate;
}

static bool has_realtime_sibling(const struct search *search, const struct candidate *candidate)
{
	for (size_t i = 0; i < search->count; i++) {
		const struct candidate *sibling = &search->candidates[i];

		if (sibling->pattern == candidate->pattern &&
		    sibling->thread.pid == candidate->thread.pid &&
		    schedule_realtime(&sibling->schedule))
			return true;
	}
	return false;
}

/* Of a program that has or had real-time threads, the others are its housekeeping. */
static bool housekeeping(const struct search *search, const struct candidate *candidate)
{
	return !candidate->singled_out && !schedule_realtime(&candidate->schedule) &&
	       (schedule_realtime(&candidate->pattern->original) ||
		has_realtime_sibling(search, candidate));
}

static bool wanted(const struct search *search, const struct candidate *candidate)
{
	if (!candidate->thread.tid || system_find_thread(search->system, candidate->thread.tid))
		return false;
	if (candidate->singled_out || schedule_realtime(&candidate->schedule))
		return true;
	return candidate->stands_for_process && !housekeeping(search, candidate);
}

/* Until a plan says otherwise, the thread keeps whatever the file leaves open. */
static void inherit(struct runner *runner, const struct schedule *schedule)
{
	struct system *system = runner->system;
	struct assignment *assignment = &system->plan->tasks[runner->index];
	bool advising = !system->model->tuning.apply;
	unsigned open = advising ? ~0U : runner->planned ? 0 : ~runner->declared.given;
	int cpu = CPU_COUNT(&schedule->cpus) == 1 ? cpulist_next(&schedule->cpus, -1) : -1;

	if (schedule_realtime(schedule) && (open & PART_PRIORITY)) {
		assignment->priority = schedule->priority;
		if (open & PART_POLICY)
			assignment->policy = schedule->policy == SCHED_RR ? POLICY_RR : POLICY_FIFO;
	}
	if (cpu >= 0 && (open & PART_CPU) &&
	    (advising || !system->model->cpus_line || CPU_ISSET(cpu, &system->model->cpus)))
		assignment->cpu = cpu;
	runner->original = *schedule;
	runner->astray = !schedule_follows(schedule, assignment);
}

/* Whether only the part of the name that the kernel has cut off could tell it from another. */
static bool ambiguous(const struct search *search, const struct candidate *candidate)
{
	const char *name = candidate->pattern->declared.work.adopt.thread;

	if (!name || !fnmatch(name, candidate->name, 0))
		return false;
	for (size_t i = 0; i < search->count; i++) {
		const struct candidate *other = &search->candidates[i];

		if (other != candidate && other->pattern == candidate->pattern &&
		    !strcmp(other->name, candidate->name))
			return true;
	}
	return false;
}

static void take(const struct search *search, struct runner *runner,
		 const struct candidate *candidate)
{
	struct thread thread = thread_duplicate(&candidate->thread);

	if (!thread.tid)
		return;
	runner_bind(runner, thread);
	inherit(runner, &candidate->schedule);
	log_info("task \"%s\" is thread %d (%s) of process %d", runner->declared.name, thread.tid,
		 candidate->name, thread.pid);
	if (ambiguous(search, candidate))
		log_warning(
			"task \"%s\" may have the wrong thread, as the kernel has cut several names to \"%s\"; write `tid`",
			runner->declared.name, candidate->name);
}

static bool comes_from(const struct runner *runner, const struct runner *pattern)
{
	return runner == pattern ||
	       (runner->pattern_task && !strcmp(runner->pattern_task, pattern->declared.name));
}

/* A restarted program's thread gets its old task, and so its old plan and measurements. */
static struct runner *vacancy(const struct system *system, const struct candidate *candidate,
			      bool same_name)
{
	for (size_t i = 0; i < system->model->task_count; i++) {
		struct runner *runner = system->runners[i];

		if (!runner->thread.tid && comes_from(runner, candidate->pattern) &&
		    (!same_name || !strcmp(runner->thread_name, candidate->name)))
			return runner;
	}
	return NULL;
}

static struct runner *further_task(struct system *system, struct runner *pattern)
{
	struct error trouble;

	for (unsigned number = 2;
	     number <= FURTHER_TASKS_MAX && system->model->task_count < MODEL_TASKS_MAX; number++) {
		char name[TASK_NAME_MAX + 1];
		int stem = (int)strnlen(pattern->declared.name, TASK_NAME_MAX - sizeof(".999"));

		while ((pattern->declared.name[stem] & 0xc0) == 0x80)
			stem--;
		snprintf(name, sizeof(name), "%.*s.%u", stem, pattern->declared.name, number);
		if (model_find(system->model, name) < 0)
			return system_clone_task(system, pattern, name);
	}
	error_format(
		&trouble,
		"it matches more than %d threads, and the rest are left alone; narrow the match",
		FURTHER_TASKS_MAX);
	runner_complain(pattern, &trouble);
	return NULL;
}

/* A program that was slow to start has shown its real-time threads after all. */
static void give_back_housekeeping(const struct search *search)
{
	struct error trouble;

	for (size_t i = 0; i < search->count; i++) {
		const struct candidate *candidate = &search->candidates[i];
		struct runner *holder = system_find_thread(search->system, candidate->thread.tid);

		if (!candidate->thread.tid || !holder || !comes_from(holder, candidate->pattern) ||
		    !housekeeping(search, candidate) || !has_realtime_sibling(search, candidate))
			continue;
		log_info("task \"%s\" leaves thread %d for a real-time one", holder->declared.name,
			 holder->thread.tid);
		runner_unbind(holder);
		tally_forget_profile(&holder->tally);
		holder->thread_name[0] = '\0';
		if (journal_save(search->system, &trouble) < 0)
			log_warning("%s", trouble.text);
	}
}

static void place_candidates(struct search *search)
{
	/* Every task of the file gets a thread before any of them gets a second. */
	enum {
		SAME_NAME,
		VACANT,
		FURTHER
	};

	for (int pass = SAME_NAME; pass <= FURTHER; pass++) {
		for (size_t i = 0; i < search->count; i++) {
			const struct candidate *candidate = &search->candidates[i];
			struct runner *runner;

			if (!wanted(search, candidate))
				continue;
			runner = pass == FURTHER
					 ? further_task(search->system, candidate->pattern)
					 : vacancy(search->system, candidate, pass == SAME_NAME);
			if (runner)
				take(search, runner, candidate);
		}
	}
}

static void explain_vacancy(const struct search *search, struct runner *pattern)
{
	const char *name = pattern->declared.work.adopt.thread;
	struct error trouble = { "no thread matches" };

	if (name && strcspn(name, "*?[") > THREAD_NAME_MAX)
		error_format(
			&trouble,
			"no thread matches; pthread_setname_np() refuses a name of over %d bytes, so see `ps -L` for the real one",
			THREAD_NAME_MAX);
	for (size_t i = 0; i < search->count; i++) {
		const struct candidate *candidate = &search->candidates[i];
		const struct runner *holder =
			system_find_thread(search->system, candidate->thread.tid);

		if (candidate->pattern != pattern || !candidate->thread.tid)
			continue;
		if (holder) {
			error_format(&trouble, "its thread belongs to task \"%s\"",
				     holder->declared.name);
			break;
		}
		error_format(
			&trouble,
			"no real-time thread matches; to adopt an ordinary one, single it out with `thread` or `tid`");
	}
	runner_complain(pattern, &trouble);
}

/* Nothing that could not be put back is touched. */
static bool to_schedule(struct runner *runner)
{
	struct error trouble;

	if (!runner_adopts(runner) || !runner->thread.tid || runner->touched ||
	    !runner->system->model->tuning.apply)
		return false;
	if (runner->original.policy != SCHED_DEADLINE)
		return true;
	error_format(&trouble, "its thread is under SCHED_DEADLINE, and is left so");
	runner_complain(runner, &trouble);
	return false;
}

static void schedule_thread(struct runner *runner)
{
	const struct assignment *assignment = &runner->system->plan->tasks[runner->index];
	int result = schedule_realtime(&runner->original)
			     ? thread_assign(&runner->thread, assignment)
			     : thread_promote(&runner->thread, assignment);
	struct error trouble = { "" };

	runner->astray = result < 0;
	if (result < 0 && result != -ESRCH) {
		privilege_explain(result, &runner->thread, assignment, &trouble);
		runner_complain(runner, &trouble);
	}
	runner->trouble = trouble;
}

static void schedule_newcomers(struct system *system)
{
	struct runner **newcomers = memory_new(system->model->task_count, sizeof(struct runner *));
	struct error trouble;
	size_t count = 0;

	for (size_t i = 0; i < system->model->task_count; i++) {
		if (to_schedule(system->runners[i])) {
			newcomers[count++] = system->runners[i];
			system->runners[i]->touched = true;
		}
	}

	bool saved = count && !journal_save(system, &trouble);

	if (count && !saved)
		error_format(
			&trouble,
			"its thread is left alone, as its old scheduling cannot be written down: %s",
			trouble.text);
	for (size_t i = 0; i < count; i++) {
		newcomers[i]->touched = saved;
		if (saved)
			schedule_thread(newcomers[i]);
		else
			runner_complain(newcomers[i], &trouble);
	}
	free(newcomers);
}

void adopt_scan(struct system *system)
{
	size_t tasks = system->model->task_count, count = 0;
	struct scan_match *matches = memory_new(tasks, sizeof(*matches));
	struct search search = { system, memory_new(tasks, sizeof(struct runner *)), NULL, 0 };

	for (size_t i = 0; i < tasks; i++) {
		struct runner *runner = system->runners[i];

		if (runner_adopts(runner) && !runner->pattern_task) {
			matches[count] = (struct scan_match){ &runner->declared.work.adopt,
							      runner->named_at };
			search.patterns[count++] = runner;
		}
	}
	if (count) {
		system_reap(system);
		scan_threads(matches, count, on_sighting, &search);
		give_back_housekeeping(&search);
		place_candidates(&search);
		/* One that has had a thread waits for a restart, which is no trouble. */
		for (size_t i = 0; i < count; i++)
			if (!search.patterns[i]->thread.tid && !search.patterns[i]->lost_at)
				explain_vacancy(&search, search.patterns[i]);
		system_configure(system);
		schedule_newcomers(system);
	}
	for (size_t i = system->model->task_count; i-- > 0;) {
		struct runner *runner = system->runners[i];

		if (runner->splitter && splitter_cadence(runner->splitter)->hasty &&
		    !*runner->trouble.text)
			runner_complain(
				runner,
				&(struct error){
					"its thread is released more often than `period` says; correct that, or leave it out" });
		if (runner->pattern_task && !runner->thread.tid &&
		    clock_now() - runner->lost_at > FURTHER_TASK_KEPT)
			system_remove_task(system, i);
	}
	for (size_t i = 0; i < search.count; i++)
		thread_close(&search.candidates[i].thread);
	free(search.candidates);
	free(search.patterns);
	free(matches);
}

void adopt_notice_change(struct runner *runner, const struct schedule *schedule)
{
	const struct assignment *assignment = &runner->system->plan->tasks[runner->index];
	struct schedule own = *schedule, before = runner->original;
	struct error trouble;

	/* What is still as we set it is not the program's wish. */
	if (runner->touched && !runner->astray) {
		if (CPU_COUNT(&own.cpus) == 1 && CPU_ISSET(assignment->cpu, &own.cpus))
			own.cpus = before.cpus;
		if (schedule_realtime(&own) && own.priority == assignment->priority) {
			own.policy = before.policy;
			own.priority = before.priority;
		}
		own.reset_on_fork = before.reset_on_fork;
	}
	inherit(runner, &own);
	if (!runner->touched)
		return;
	if (!schedule_equal(&before, &own) && journal_save(runner->system, &trouble) < 0)
		log_warning("%s", trouble.text);
	schedule_thread(runner);
}
