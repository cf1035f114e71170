#include "daemon/tasks/attach.h"

#include <pwd.h>
#include <unistd.h>

#include "daemon/kernel/privilege.h"
#include "daemon/log.h"
#include "daemon/tasks/collect.h"
#include "daemon/tasks/programs.h"

static bool allowed(const struct system *system, const struct task *task, const struct ucred *peer)
{
	const struct program *program = programs_find(system->programs, task);

	/* By session, so that the program may be a script that starts the real one. */
	if (program && program_pid(program) && peer->pid &&
	    getsid(peer->pid) == program_pid(program))
		return true;
	for (char **name = task->work.command.allow; name && *name; name++) {
		const struct passwd *user = getpwnam(*name);

		if (user && user->pw_uid == peer->uid)
			return true;
	}
	return false;
}

bool attach_possible(const struct system *system, const struct ucred *peer)
{
	for (size_t i = 0; i < system->model->task_count; i++)
		if (system->model->tasks[i].work.kind == WORK_COMMAND &&
		    allowed(system, &system->model->tasks[i], peer))
			return true;
	return false;
}

static int schedule_client(struct runner *runner, const struct thread *thread, struct error *error)
{
	const struct assignment *assignment = &runner->system->plan->tasks[runner->index];
	int result = thread_get(thread, &runner->original);

	/* It may be real-time by an earlier daemon's doing. libtakt restores what it really had. */
	runner->original.policy = SCHED_OTHER;
	runner->original.priority = 0;
	runner->original.reset_on_fork = false;
	if (!result)
		result = thread_promote(thread, assignment);
	return result < 0 ? privilege_explain(result, thread, assignment, error) : 0;
}

int attach_thread(struct system *system, const char *name, const struct ucred *peer, pid_t tid,
		  struct runner **attached, int *memory, struct error *error)
{
	ssize_t index = model_find(system->model, name);
	struct runner *runner = index < 0 ? NULL : system->runners[index];
	struct thread thread;

	if (!runner || runner->declared.work.kind != WORK_COMMAND)
		return -ENOENT;
	if (!allowed(system, &runner->declared, peer))
		return -EACCES;
	if (thread_open_inner(&thread, peer->pid, tid) < 0)
		return error_set(error, EPERM, "process %d has no thread %d", peer->pid, tid);
	system_reap(system);

	int result = runner->thread.tid || system_find_thread(system, thread.tid) ? -EBUSY : 0;

	if (!result &&
	    feed_open(&runner->feed, &runner->declared, !system->trace, memory, error) < 0)
		result = -EPERM;
	if (result < 0) {
		thread_close(&thread);
		return result;
	}
	runner_bind(runner, thread);
	if (schedule_client(runner, &thread, error) < 0) {
		runner_unbind(runner);
		runner_complain(runner, error);
		close(*memory);
		return -EPERM;
	}
	runner->feed.channel->origin = system_origin(system, runner);
	*attached = runner;
	return 0;
}

/* A client has nothing more to say, so anything that can be read is its farewell. */
static int on_farewell(sd_event_source *source, int socket, uint32_t events, void *context)
{
	struct runner *runner = context;

	(void)source, (void)socket, (void)events;
	log_info("thread %d has left task \"%s\"", runner->thread.tid, runner->declared.name);
	collect_jobs(runner->system);
	runner_unbind(runner);
	return 0;
}

void attach_keep(struct runner *runner, int socket)
{
	if (socket >= 0 && sd_event_add_io(runner->system->event, &runner->link, socket, EPOLLIN,
					   on_farewell, runner) >= 0) {
		sd_event_source_set_io_fd_own(runner->link, true);
		log_info("thread %d has attached to task \"%s\"", runner->thread.tid,
			 runner->declared.name);
		return;
	}
	thread_set(&runner->thread, &runner->original);
	runner_unbind(runner);
	if (socket >= 0)
		close(socket);
}

void attach_abandon(struct runner *runner)
{
	runner->link = sd_event_source_disable_unref(runner->link);
}
