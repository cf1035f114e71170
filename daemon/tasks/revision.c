#include "daemon/tasks/revision.h"

#include <grp.h>
#include <string.h>
#include <sys/stat.h>

#include "common/file/file.h"
#include "common/memory.h"
#include "common/network.h"
#include "common/slots.h"
#include "daemon/kernel/machine.h"
#include "daemon/kernel/privilege.h"
#include "daemon/kernel/trust.h"
#include "daemon/log.h"
#include "daemon/tasks/collect.h"
#include "daemon/tasks/dispatch.h"
#include "daemon/tasks/journal.h"
#include "daemon/tasks/launch.h"
#include "daemon/tasks/programs.h"

/* From the commit to the first release: time for every thread to get to its sleep. */
#define EPOCH_LEAD (20 * MILLISECOND)
#define PERIOD_MIN (20 * MICROSECOND)

static bool launches(const struct task *task)
{
	return task->work.kind == WORK_LOAD || task->work.kind == WORK_PLUGIN;
}

static int blame_task(const struct model *model, const struct task *task, int result,
		      struct error *error)
{
	error_format(error, "%s:%d: task \"%s\": %s", model->path, task->line, task->name,
		     error->text);
	return result;
}

static int check_task(const struct task *task, struct error *error)
{
	if (task->work.kind == WORK_NONE)
		return error_set(
			error, EINVAL,
			"it has nothing to run; write one of load, plugin, command or adopt, as in load = { constant = \"1ms\"; }");
	if (task->work.kind != WORK_ADOPT && task->period < PERIOD_MIN)
		return error_set(error, EINVAL,
				 "no thread can be woken every %s; write a period of %s or more",
				 duration_exact(task->period).text,
				 duration_exact(PERIOD_MIN).text);
	return task->work.kind == WORK_COMMAND ? programs_check(task, error) : 0;
}

static int check_model(const struct model *model, struct error *error)
{
	const char *groups[] = { model->access.read_group, model->access.change_group };

	for (size_t i = 0; i < model->task_count; i++) {
		int result = check_task(&model->tasks[i], error);

		if (result < 0)
			return blame_task(model, &model->tasks[i], result, error);
	}
	if (model->tuning.method == TUNING_TABLE &&
	    dispatch_admit(model, model_hyperperiod(model), error) < 0)
		return -EINVAL;
	for (size_t i = 0; i < LENGTH(groups); i++)
		if (groups[i] && !getgrnam(groups[i]))
			return error_set(
				error, EINVAL,
				"%s: `access` names the group \"%s\", which does not exist; create it, or name another",
				model->path, groups[i]);
	return 0;
}

static void warn_of_equal_names(const struct model *model)
{
	for (size_t i = 0; i < model->task_count; i++) {
		const struct task *task = &model->tasks[i];

		for (size_t k = 0; launches(task) && strlen(task->name) > THREAD_NAME_MAX &&
				   k < model->task_count;
		     k++) {
			const struct task *other = &model->tasks[k];

			if (k == i || !launches(other) ||
			    strncmp(task->name, other->name, THREAD_NAME_MAX) != 0)
				continue;
			log_warning(
				"%s:%d: the kernel keeps %d bytes of a name, so the threads of \"%s\" and \"%s\" look alike in ps",
				model->path, task->line, THREAD_NAME_MAX, task->name, other->name);
			break;
		}
	}
}

/* The event loop would wait for ever on a pipe or a terminal. */
static bool is_stream(const char *path)
{
	struct stat file;

	return !strcmp(path, "-") ||
	       (!stat(path, &file) && (S_ISFIFO(file.st_mode) || S_ISCHR(file.st_mode)));
}

int revision_read(struct system *system, const char *path, struct revision **revision,
		  struct error *error)
{
	struct model *model;
	struct plan *plan;

	if (system->model->task_count && is_stream(path))
		return error_set(
			error, EINVAL,
			"%s: a pipe or a device cannot be read again; give taktd a regular file",
			path);
	if (file_read_vetted(path, trust_file, &model, &plan, error) < 0)
		return -EINVAL;

	int result = network_refuse(model, error);

	if (!result)
		result = machine_place(model, plan, error);
	if (!result)
		result = check_model(model, error);
	if (result < 0) {
		model_free(model);
		free(plan);
		return result;
	}
	warn_of_equal_names(model);
	*revision = revision_new(system, model, plan);
	return 0;
}

static void copy_parts(struct assignment *to, const struct assignment *from, unsigned parts)
{
	if (parts & PART_PRIORITY)
		to->priority = from->priority;
	if (parts & PART_POLICY)
		to->policy = from->policy;
	if (parts & PART_OFFSET)
		to->offset = from->offset;
	if (parts & PART_CPU)
		to->cpu = from->cpu;
}

/* A part of the running plan stays, unless the file has changed its mind about it or pins it.
 * Returns the parts that stay. */
static unsigned carry_plan(const struct system *system, struct revision *revision, size_t index,
			   const struct runner *old)
{
	const struct task *task = &revision->model->tasks[index];
	const char *name = old->pattern_task ? old->pattern_task : old->declared.name;
	const struct assignment *stated =
		&system->declared_plan->tasks[model_find(system->declared, name)];
	const struct assignment *running = &system->plan->tasks[old->index];
	struct assignment *next = &revision->plan->tasks[index];
	unsigned kept = ~(task->given & (assignment_difference(stated, next) |
					 ~old->declared.given | task->fixed));

	if (!CPU_ISSET(running->cpu, &revision->model->cpus) &&
	    (revision->model->cpus_line || !runner_adopts(old)))
		kept &= ~PART_CPU;
	if (task->period != old->declared.period || task->sporadic)
		kept &= ~PART_OFFSET;
	copy_parts(next, running, kept);
	return kept;
}

static void carry_measurements(struct task *task, const struct task *measured)
{
	distribution_clear(&task->profile);
	task->profile = distribution_copy(&measured->profile);
	task->budget = measured->budget;
	if (task->work.kind != WORK_ADOPT)
		return;
	task->period = measured->period;
	task->sporadic = measured->sporadic;
	task->drifting = measured->drifting;
	task->release_jitter = duration_max(task->release_jitter, measured->release_jitter);
}

static void carry_further_tasks(const struct system *system, struct revision *revision)
{
	struct model *model = revision->model;

	for (size_t i = 0; i < system->model->task_count; i++) {
		const struct runner *runner = system->runners[i];
		ssize_t pattern =
			runner->pattern_task ? model_find(model, runner->pattern_task) : -1;

		if (pattern < 0 || !runner_survives(runner, &model->tasks[pattern]) ||
		    model_find(model, runner->declared.name) >= 0)
			continue;
		revision->plan->tasks[model->task_count] = revision->plan->tasks[pattern];
		model_clone_task(model, (size_t)pattern, runner->declared.name);
	}
	revision->plan->count = model->task_count;
}

/* Returns the parts of its plan that are settled. */
static unsigned carry_task(const struct system *system, struct revision *revision, size_t index)
{
	struct task *task = &revision->model->tasks[index];
	ssize_t found = model_find(system->model, task->name);
	struct runner *old = found < 0 ? NULL : system->runners[found];
	bool further = index >= revision->declared->task_count;

	if (old && (old->pattern_task != NULL) != further)
		old = NULL;

	unsigned settled = task->given | (old ? carry_plan(system, revision, index, old) : 0);
	bool survives = old && runner_survives(old, task);

	if (survives ||
	    (old && !runner_adopts(old) && work_equal(&old->declared.work, &task->work)))
		carry_measurements(task, &system->model->tasks[found]);
	else if (task->work.kind == WORK_LOAD) /* the best guess until it is measured */
		task->budget = duration_max(task_cost(task), task->work.load.burn.max);
	revision->runners[index] = survives ? old : NULL;
	revision->fresh[index] = !survives;
	return settled;
}

/* Whether each task runs on, at its old index and with its old offset and CPU. */
static bool same_places(const struct system *system, const struct revision *revision)
{
	bool same = revision->model->task_count == system->model->task_count;

	for (size_t i = 0; same && i < revision->model->task_count; i++)
		same = revision->runners[i] == system->runners[i] &&
		       !(assignment_difference(&revision->plan->tasks[i], &system->plan->tasks[i]) &
			 (PART_OFFSET | PART_CPU));
	return same;
}

/* The running table stays as long as it holds, unless the file has changed its mind. */
static void carry_table(const struct system *system, struct revision *revision)
{
	const struct plan *stated = revision->declared_plan, *before = system->declared_plan;
	bool restated = (stated->slot_count || before->slot_count) && !plan_equal(stated, before);

	if (system->plan->slot_count && !restated && same_places(system, revision) &&
	    revision->model->tuning.method >= system->model->tuning.method) {
		slots_take(&revision->plan, system->plan);

		struct view view = view_new(revision->model, revision->plan);

		if (!view.plan->slot_count || !view.analysis->feasible)
			plan_drop_table(revision->plan);
		view_clear(&view);
		revision->idle = revision->plan->slot_count &&
				 plan_equal(revision->plan, system->plan) &&
				 file_same(system->declared, before, revision->declared, stated);
	}
	if (!revision->plan->slot_count)
		slots_take(&revision->plan, stated);
}

struct revision *revision_new(struct system *system, struct model *declared, struct plan *plan)
{
	struct revision *revision = memory_new(1, sizeof(*revision));
	struct model *model = model_copy(declared);
	size_t most = declared->task_count + system->model->task_count;
	unsigned *given = memory_new(most, sizeof(*given));

	*revision = (struct revision){ declared,
				       plan,
				       model,
				       plan_new(most),
				       memory_new(most, sizeof(struct runner *)),
				       memory_new(most, sizeof(bool)),
				       false };
	memcpy(revision->plan->tasks, plan->tasks, plan->count * sizeof(*plan->tasks));
	carry_further_tasks(system, revision);
	/* New tasks find their places around the running ones. */
	for (size_t i = 0; i < model->task_count; i++) {
		given[i] = model->tasks[i].given;
		model->tasks[i].given = carry_task(system, revision, i);
	}
	if (system->model->task_count) {
		struct model *measured = model_copy(system->model);
		struct platform unmeasured = model->platform;

		plan_complete(revision->plan, model);
		model->platform = measured->platform;
		measured->platform = unmeasured;
		model_free(measured);
	}
	for (size_t i = 0; i < model->task_count; i++)
		model->tasks[i].given = given[i];
	free(given);
	carry_table(system, revision);
	return revision;
}

int revision_open(struct system *system, struct revision *revision, struct error *error)
{
	for (size_t i = 0; i < revision->declared->task_count; i++) {
		const struct task *task = &revision->declared->tasks[i];
		int result = revision->fresh[i]
				     ? runner_new(system, task, &revision->runners[i], error)
				     : 0;

		if (result < 0)
			return blame_task(revision->model, task, result, error);
	}
	return 0;
}

int revision_probe(struct system *system, const struct revision *revision, struct error *error)
{
	const struct model *model = revision->model;
	const struct assignment *highest = NULL;

	for (size_t i = 0; i < model->task_count; i++) {
		const struct task *task = &model->tasks[i];

		if (task->work.kind == WORK_ADOPT && !system->trace) {
			error_format(error,
				     "only the trace can find an adopted thread's jobs, and %s",
				     system->trace_trouble.text);
			return blame_task(model, task, -ENOTSUP, error);
		}
		if ((task->work.kind != WORK_ADOPT || model->tuning.apply) &&
		    (!highest || revision->plan->tasks[i].priority > highest->priority))
			highest = &revision->plan->tasks[i];
	}
	if (highest && privilege_probe(highest, &system->rr_slice, error) < 0)
		return -EPERM;
	if (highest && model->rr_quantum && model->rr_quantum != system->rr_slice)
		log_warning(
			"the kernel's round-robin slice is %s, not the file's %s; kernel.sched_rr_timeslice_ms sets it",
			duration_brief(system->rr_slice).text,
			duration_brief(model->rr_quantum).text);
	return 0;
}

int revision_prepare(struct revision *revision, struct error *error)
{
	for (size_t i = 0; i < revision->model->task_count; i++) {
		const struct task *task = &revision->model->tasks[i];

		if (revision->fresh[i] && launches(task) &&
		    launch_prepare(revision->runners[i], &revision->plan->tasks[i], error) < 0)
			return blame_task(revision->model, task, -EPERM, error);
	}
	return 0;
}

struct plan *revision_plan_for_survivors(const struct system *system,
					 const struct revision *revision)
{
	struct plan *plan = plan_without_table(system->plan);

	for (size_t i = 0; i < revision->model->task_count; i++)
		if (!revision->fresh[i])
			plan->tasks[revision->runners[i]->index] = revision->plan->tasks[i];
	return plan;
}

static void stop_leavers(struct system *system, const struct revision *revision)
{
	struct error error;
	bool restored = false;

	collect_jobs(system);
	for (size_t i = 0; i < revision->model->task_count; i++) {
		struct runner *runner = revision->runners[i];

		if (revision->fresh[i])
			continue;
		system->runners[runner->index] = NULL;
		/* From now on it is only advised. */
		if (runner->touched && !revision->model->tuning.apply) {
			runner_unbind(runner);
			restored = true;
		}
	}
	for (size_t i = 0; i < system->model->task_count; i++) {
		restored |= system->runners[i] && system->runners[i]->touched;
		runner_free(system->runners[i]);
	}
	if (restored && journal_save(system, &error) < 0)
		log_warning("%s", error.text);
}

#define SWAP(a, b)                           \
	do {                                 \
		__typeof__(a) swapped = (a); \
		(a) = (b);                   \
		(b) = swapped;               \
	} while (0)

void revision_commit(struct system *system, struct revision *revision)
{
	stop_leavers(system, revision);
	SWAP(system->declared, revision->declared);
	SWAP(system->declared_plan, revision->declared_plan);
	SWAP(system->model, revision->model);
	SWAP(system->plan, revision->plan);
	SWAP(system->runners, revision->runners);
	for (size_t i = 0; i < system->model->task_count; i++) {
		struct runner *runner = system->runners[i];
		const char *name =
			runner->pattern_task ? runner->pattern_task : runner->declared.name;
		struct task declared =
			task_copy(&system->declared->tasks[model_find(system->declared, name)],
				  runner->declared.name);

		task_clear(&runner->declared);
		runner->declared = declared;
	}
	if (!system->epoch)
		system->measured_since = system->epoch = clock_now() + EPOCH_LEAD;
	system_reshaped(system);
	for (size_t i = 0; i < system->model->task_count; i++)
		if (revision->fresh[i] && system->runners[i]->launch)
			launch_go(system->runners[i]->launch);
	programs_update(&system->programs, system->declared, system->event, system->socket);
	free(revision->fresh);
	revision->fresh = NULL;
	revision_free(revision);
}

void revision_free(struct revision *revision)
{
	if (!revision)
		return;
	for (size_t i = 0; revision->fresh && i < revision->model->task_count; i++)
		if (revision->fresh[i])
			runner_free(revision->runners[i]);
	model_free(revision->declared);
	model_free(revision->model);
	free(revision->declared_plan);
	free(revision->plan);
	free(revision->runners);
	free(revision->fresh);
	free(revision);
}
