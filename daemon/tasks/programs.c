#include "daemon/tasks/programs.h"

#include <errno.h>
#include <pwd.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/memory.h"
#include "daemon/kernel/child.h"
#include "daemon/kernel/privilege.h"
#include "daemon/kernel/trust.h"
#include "daemon/log.h"

#define PAUSE_MIN (100 * MILLISECOND)
#define PAUSE_MAX (10 * SECOND) /* a program that ran this long starts again from PAUSE_MIN */
#define STOP_PATIENCE (2 * SECOND)

struct program {
	struct program *next;
	struct task task;
	char *environment[3];
	sd_event *event;
	sd_event_source *source; /* its end, or the timer of its restart */
	pid_t pid;
	duration started, pause;
	unsigned restarts;
	char end[64];
};

static bool runnable(const char *path)
{
	struct stat file;

	return !stat(path, &file) && S_ISREG(file.st_mode) && !access(path, X_OK);
}

/* The file that the name stands for, or NULL. The caller frees it. */
static char *locate(const char *name)
{
	if (strchr(name, '/'))
		return runnable(name) ? memory_string(name) : NULL;

	char *path = memory_string(getenv("PATH") ? getenv("PATH") : "/bin:/usr/bin"), *rest = path;
	char *found = NULL;

	for (char *directory; !found && (directory = strsep(&rest, ":"));) {
		char *candidate = memory_format("%s/%s", *directory ? directory : ".", name);

		found = runnable(candidate) ? memory_string(candidate) : NULL;
		free(candidate);
	}
	free(path);
	return found;
}

/* On success the caller frees the path. */
static int locate_trusted(const struct command *command, char **path, struct error *error)
{
	const struct passwd *user = command->user ? getpwnam(command->user) : NULL;

	*path = locate(command->argv[0]);
	if (!*path)
		return error_set(error, EINVAL,
				 "%s is no program that can be run; write the path of one",
				 command->argv[0]);
	if (!trust_program(*path, user ? user->pw_uid : 0, error))
		return 0;
	error_format(error, "%s: %s", *path, error->text);
	free(*path);
	*path = NULL;
	return -EINVAL;
}

static int require_user(const char *name, struct error *error)
{
	return getpwnam(name) ? 0
			      : error_set(error, EINVAL,
					  "there is no user \"%s\"; write the name of one", name);
}

int programs_check(const struct task *task, struct error *error)
{
	const struct command *command = &task->work.command;
	char *path = NULL;

	for (size_t i = 0; command->allow && command->allow[i]; i++)
		if (require_user(command->allow[i], error) < 0)
			return -EINVAL;
	if (command->argv && locate_trusted(command, &path, error) < 0)
		return -EINVAL;
	free(path);
	if (!command->user)
		return 0;

	const struct passwd *user = getpwnam(command->user);

	if (!user)
		return require_user(command->user, error);
	if (user->pw_uid != geteuid() && !(privilege_has(CAP_SETUID) && privilege_has(CAP_SETGID)))
		return error_set(
			error, EPERM,
			"running a program as \"%s\" needs CAP_SETUID and CAP_SETGID; run as root, or leave `user` out",
			command->user);
	return 0;
}

static int on_end(sd_event_source *source, const siginfo_t *info, void *context);
static int on_pause_over(sd_event_source *source, uint64_t now, void *context);

static void pause_then_restart(struct program *program)
{
	bool ran_long = clock_now() - program->started >= PAUSE_MAX;

	program->pause = ran_long || !program->pause ? PAUSE_MIN
						     : duration_min(2 * program->pause, PAUSE_MAX);
	sd_event_add_time_relative(program->event, &program->source, CLOCK_MONOTONIC,
				   (uint64_t)(program->pause / MICROSECOND), 1000, on_pause_over,
				   program);
}

static void start(struct program *program)
{
	const struct command *command = &program->task.work.command;
	struct child child = {
		.argv = command->argv,
		.user = command->user,
		.environment = program->environment,
		.input = -1,
		.output = -1,
		.errors = -1,
	};
	struct error error;

	program->source = sd_event_source_disable_unref(program->source);
	program->started = clock_now();

	/* Each time, as it may have been replaced since the file was read. */
	int result = locate_trusted(command, &child.path, &error);

	if (!result)
		result = child_start(&child, &program->pid, &error);
	free(child.path);
	if (result < 0) {
		log_warning("task \"%s\": %s", program->task.name, error.text);
		program->pid = 0;
		pause_then_restart(program);
		return;
	}
	sd_event_add_child(program->event, &program->source, program->pid, WEXITED, on_end,
			   program);
}

static int on_pause_over(sd_event_source *source, uint64_t now, void *context)
{
	struct program *program = context;

	(void)source, (void)now;
	program->restarts++;
	start(program);
	return 0;
}

static int on_end(sd_event_source *source, const siginfo_t *info, void *context)
{
	struct program *program = context;
	enum restart rule = program->task.work.command.restart;
	bool failed = info->si_code != CLD_EXITED || info->si_status;
	bool again = rule == RESTART_ALWAYS || (rule == RESTART_ON_FAILURE && failed);

	(void)source;
	/* Whatever it left behind could hold its tasks. Not yet reaped, the number is still its. */
	kill(-program->pid, SIGKILL);
	program->pid = 0;
	program->source = sd_event_source_disable_unref(program->source);
	child_describe_end(info->si_code, info->si_status, program->end, sizeof(program->end));
	log_print(failed ? LOG_WARNING : LOG_INFO, "the program of task \"%s\" %s%s",
		  program->task.name, program->end, again ? "; restarting it" : "");
	if (again)
		pause_then_restart(program);
	return 0;
}

static bool has_ended(pid_t pid)
{
	siginfo_t info = { 0 };

	return waitid(P_PID, (id_t)pid, &info, WEXITED | WNOHANG | WNOWAIT) < 0 || info.si_pid;
}

static void stop_all(struct program *programs)
{
	duration limit = clock_now() + STOP_PATIENCE;

	for (struct program *program = programs; program; program = program->next) {
		sd_event_source_disable_unref(program->source);
		if (program->pid)
			kill(-program->pid, SIGTERM);
	}
	for (struct program *program = programs, *next; program; program = next) {
		while (program->pid && !has_ended(program->pid) && clock_now() < limit)
			usleep(2000);
		if (program->pid && !kill(-program->pid, SIGKILL))
			waitpid(program->pid, NULL, 0);
		next = program->next;
		free(program->environment[0]);
		free(program->environment[1]);
		task_clear(&program->task);
		free(program);
	}
}

static struct program *find(const struct program *programs, const char *task)
{
	while (programs && strcmp(programs->task.name, task) != 0)
		programs = programs->next;
	return (struct program *)programs;
}

void programs_update(struct program **programs, const struct model *model, sd_event *event,
		     const char *socket)
{
	struct program *unwanted = NULL;

	for (struct program **link = programs, *program; (program = *link);) {
		ssize_t task = model ? model_find(model, program->task.name) : -1;

		if (task >= 0 && program->source &&
		    work_equal(&model->tasks[task].work, &program->task.work)) {
			link = &program->next;
			continue;
		}
		*link = program->next;
		program->next = unwanted;
		unwanted = program;
	}
	stop_all(unwanted);
	for (size_t i = 0; model && i < model->task_count; i++) {
		const struct task *task = &model->tasks[i];

		if (!task->work.command.argv || find(*programs, task->name))
			continue;

		struct program *program = memory_new(1, sizeof(*program));

		program->next = *programs;
		program->task = task_copy(task, task->name);
		program->event = event;
		program->environment[0] = memory_format("TAKT_TASK=%s", task->name);
		program->environment[1] = memory_format("TAKT_SOCKET=%s", socket);
		*programs = program;
		start(program);
	}
}

const struct program *programs_find(const struct program *programs, const struct task *task)
{
	return find(programs, task->work.command.with ? task->work.command.with : task->name);
}

pid_t program_pid(const struct program *program)
{
	return program->pid;
}

unsigned program_restarts(const struct program *program)
{
	return program->restarts;
}

const char *program_end(const struct program *program)
{
	return program->end;
}
