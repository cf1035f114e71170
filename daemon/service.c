#include "daemon/service.h"

#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "common/cpulist.h"
#include "common/file/file.h"
#include "common/memory.h"
#include "daemon/control/control.h"
#include "daemon/control/listener.h"
#include "daemon/kernel/child.h"
#include "daemon/kernel/privilege.h"
#include "daemon/kernel/trust.h"
#include "daemon/log.h"
#include "daemon/loop/gate.h"
#include "daemon/state.h"
#include "daemon/tasks/adopt.h"
#include "daemon/tasks/collect.h"
#include "daemon/tasks/guard.h"
#include "daemon/tasks/journal.h"
#include "daemon/tasks/launch.h"
#include "daemon/tasks/lifeline.h"

#define SCAN_INTERVAL (500 * MILLISECOND)
#define HELPER_STACK ((size_t)128 << 10)
#define MEMORY_TO_GROW ((size_t)8 << 20)

struct service {
	const struct service_options *options;
	sd_event *event;
	struct listener listener;
	int state_lock;
	char *tuner;
	struct system *system;
	struct loop *loop;
	struct control *control;
	struct lifeline *lifeline;
	cpu_set_t avoided;
	duration guarded, scanned, ticked;
	char status[128];
};

static void avoid_cpus(struct service *service, const cpu_set_t *cpus)
{
	if (!CPU_EQUAL(cpus, &service->avoided))
		lifeline_avoid(service->lifeline, cpus, service->system->trace);
	service->avoided = *cpus;
}

static void tell_status(struct service *service)
{
	const struct system *system = service->system;
	char status[sizeof(service->status)];
	uint64_t misses = 0;

	for (size_t i = 0; i < system->model->task_count; i++)
		misses += system->runners[i]->tally.counts.misses;
	snprintf(status, sizeof(status), "%zu %s, plan %u, %s, %llu missed %s",
		 system->model->task_count, system->model->task_count == 1 ? "task" : "tasks",
		 system->plans, loop_state(service->loop), (unsigned long long)misses,
		 misses == 1 ? "deadline" : "deadlines");
	if (strcmp(status, service->status) != 0)
		sd_notifyf(false, "STATUS=%s", status);
	memcpy(service->status, status, sizeof(status));
}

static bool due(duration *last, duration interval, duration now)
{
	if (now - *last < interval)
		return false;
	*last = now;
	return true;
}

static int on_tick(sd_event_source *source, uint64_t planned, void *context)
{
	struct service *service = context;
	struct system *system = service->system;
	duration now = clock_now();

	(void)planned;
	collect_jobs(system);
	loop_advance(service->loop);
	if (due(&service->guarded, GUARD_INTERVAL, now))
		guard_runaways(system);
	if (loop_at_rest(service->loop) && due(&service->scanned, SCAN_INTERVAL, now)) {
		guard_plan(system);
		adopt_scan(system);
	}
	if (due(&service->ticked, SECOND, now)) {
		control_tick(service->control);
		tell_status(service);

		cpu_set_t used = plan_cpus(system->plan);

		avoid_cpus(service, system->model->fewest_cpus ? &used : &system->model->cpus);
	}
	lifeline_beat(service->lifeline);
	if (service->options->run_for && now - system->epoch >= service->options->run_for)
		return sd_event_exit(service->event, 0);
	sd_event_source_set_time(source,
				 (uint64_t)((clock_now() + COLLECT_INTERVAL) / MICROSECOND));
	return sd_event_source_set_enabled(source, SD_EVENT_ONESHOT);
}

static void on_reloaded(json_t *outcome, void *context)
{
	(void)outcome, (void)context;
	sd_notify(false, "READY=1");
}

static int on_signal(sd_event_source *source, const struct signalfd_siginfo *signal, void *context)
{
	struct service *service = context;

	(void)source;
	if (signal->ssi_signo != SIGHUP)
		return sd_event_exit(service->event, 0);
	sd_notifyf(false, "RELOADING=1\nMONOTONIC_USEC=%lld",
		   (long long)(clock_now() / MICROSECOND));
	loop_submit(service->loop,
		    &(struct request){ .kind = REQUEST_RELOAD, .done = on_reloaded });
	return 0;
}

/* Before any thread, as they inherit all of it. */
static int prepare_process(struct service *service, struct error *error)
{
	static const int handled[] = { SIGTERM, SIGINT, SIGHUP };
	pthread_attr_t attributes;
	struct rlimit files;
	sigset_t blocked;
	int result;

	/* Every thread's stack is locked, and each heap would be. */
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, HELPER_STACK);
	pthread_setattr_default_np(&attributes);
	pthread_attr_destroy(&attributes);
	mallopt(M_ARENA_MAX, 1);
	if (!getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&blocked);
	sigaddset(&blocked, SIGCHLD);
	sigaddset(&blocked, SIGCONT); /* for collect_jobs() */
	for (size_t i = 0; i < LENGTH(handled); i++)
		sigaddset(&blocked, handled[i]);
	sigprocmask(SIG_BLOCK, &blocked, NULL);

	result = sd_event_new(&service->event);
	for (size_t i = 0; result >= 0 && i < LENGTH(handled); i++)
		result = sd_event_add_signal(service->event, NULL, handled[i], on_signal, service);
	return result < 0
		       ? error_set(error, EIO, "cannot make the event loop: %s", strerror(-result))
		       : 0;
}

static const char *state_directory(const struct service_options *options)
{
	if (options->state_directory)
		return options->state_directory;
	return getenv("STATE_DIRECTORY") ? getenv("STATE_DIRECTORY") : STATE_DEFAULT;
}

/* Its files say which threads to schedule, and how. */
static int trust_state(const char *directory, struct error *error)
{
	if (trust_directory(directory, error) < 0)
		return error_set(error, EPERM, "the state directory %s: %s", directory,
				 error->text);
	return 0;
}

static int open_state(struct service *service, struct error *error)
{
	const char *directory = state_directory(service->options);

	service->state_lock = state_lock(directory, error);
	if (service->state_lock < 0 && service->options->state_directory)
		return -EIO;
	if (service->state_lock < 0) {
		log_warning("%s; nothing will be saved, unless --state-dir names another",
			    error->text);
		return 0;
	}
	if (trust_state(directory, error) < 0)
		return -EPERM;
	file_sweep(directory);
	service->system->state_directory = directory;
	if (journal_replay(directory, &service->system->unrestored, error) < 0)
		log_warning("%s", error->text);
	service->system->journal_unread = !service->system->unrestored;
	return 0;
}

static int open_job_log(struct service *service, struct error *error)
{
	const char *path = service->options->job_log;

	if (!path)
		return 0;
	service->system->job_log = fopen(path, "we");
	if (!service->system->job_log)
		return error_set(error, EINVAL, "cannot write %s: %s", path, strerror(errno));
	fputs(COLLECT_LOG_HEADING, service->system->job_log);
	return 0;
}

static int lock_memory(const struct model *model, struct error *error)
{
	size_t more = MEMORY_TO_GROW;

	for (size_t i = 0; i < model->task_count; i++)
		more += launch_stack_size(&model->tasks[i]) + channel_size(4096);
	/* Loading the BPF program leaves megabytes free. Later, giving memory back would interrupt
	 * the tasks' CPUs to flush their TLBs. */
	malloc_trim(0);
	mallopt(M_TRIM_THRESHOLD, -1);
	mallopt(M_MMAP_MAX, 0);
	return privilege_lock_memory(more, error);
}

static void announce(const struct system *system, bool resumed)
{
	struct view view = view_new(system->model, system->plan);
	char *cpus = cpulist_format(&system->model->cpus), failure[256];

	log_info("%zu %s on CPU %s, %s plan %u; listening on %s", system->model->task_count,
		 system->model->task_count == 1 ? "task" : "tasks", cpus,
		 resumed ? "resuming" : "starting with", system->plans, system->socket);
	if (!system->trace)
		log_warning("measuring with the threads' CPU clocks, as %s",
			    system->trace_trouble.text);
	gate_describe_failure(&view, failure, sizeof(failure));
	if (!view.analysis->feasible)
		log_warning("the plan is not proven: %s", failure);
	view_clear(&view);
	free(cpus);
}

/* Everything that can fail, with the user's mistakes first. No task has run when it returns. */
static int prepare(struct service *service, struct revision *revision, struct error *error)
{
	struct system *system = service->system;
	int result = revision_open(system, revision, error);

	if (result < 0)
		return result;
	system_start_trace(system);
	result = revision_probe(system, revision, error);
	if (!result)
		result = listener_open(service->options->socket, &service->listener, error);
	if (!result)
		result = open_state(service, error);
	return result < 0 ? result : open_job_log(service, error);
}

static int start(struct service *service, struct error *error)
{
	struct system *system = service->system;
	struct revision *revision = NULL;
	struct store store = { 0 };
	bool resumed = false;
	int result = prepare_process(service, error);

	system->event = service->event;
	if (!result)
		result = revision_read(system, service->options->file, &revision, error);
	if (!result)
		result = prepare(service, revision, error);
	if (!result) {
		system->socket = service->listener.path;
		resumed = store_load(&store, system, revision);
		avoid_cpus(service, &revision->model->cpus);
		result = lock_memory(revision->model, error);
	}
	if (!result)
		result = revision_prepare(revision, error);
	if (result < 0) {
		store_clear(&store);
		revision_free(revision);
		return result;
	}
	revision_commit(system, revision);
	adopt_scan(system);
	system_refresh(system);
	service->loop = loop_new(system, store, service->options->file, service->tuner);
	if (control_new(system, service->loop, service->listener.socket, &service->control) < 0 ||
	    sd_event_add_time_relative(service->event, NULL, CLOCK_MONOTONIC, 0, 1000, on_tick,
				       service) < 0)
		return error_set(error, EIO, "cannot set up the event loop");
	sd_event_set_watchdog(service->event, true);
	announce(system, resumed);
	return 0;
}

static void stop(struct service *service)
{
	FILE *job_log = service->system->job_log;

	loop_free(service->loop);
	control_free(service->control);
	/* It lifts this thread while a runaway is being stopped, so it goes last. */
	system_free(service->system);
	lifeline_free(service->lifeline);
	listener_remove(&service->listener);
	if (job_log && fclose(job_log))
		log_warning("cannot write %s: %s", service->options->job_log, strerror(errno));
	if (service->state_lock >= 0)
		close(service->state_lock);
	sd_event_unref(service->event);
	free(service->tuner);
}

int service_run(const struct service_options *options)
{
	struct service service = {
		.options = options,
		.state_lock = -1,
		.tuner = options->tuner ? memory_string(options->tuner) : child_sibling("takt"),
		.system = system_new(),
		.lifeline = lifeline_new(),
	};
	struct error error;
	int result = start(&service, &error);

	if (!result) {
		tell_status(&service);
		sd_notify(false, "READY=1");
		if (sd_event_loop(service.event) < 0)
			result = error_set(&error, EIO, "the event loop has failed");
		sd_notify(false, "STOPPING=1");
	}
	if (result == -EINVAL)
		log_input_error(error.text);
	else if (result < 0)
		log_error("%s", error.text);
	sd_notifyf(false, "STATUS=%.*s", result < 0 ? (int)strcspn(error.text, "\n") : 0,
		   result < 0 ? error.text : "");
	stop(&service);
	return !result ? EXIT_DONE : result == -EINVAL ? EXIT_INPUT : EXIT_MACHINE;
}

int service_restore(const struct service_options *options)
{
	const char *directory = state_directory(options);
	struct error error;

	if (access(directory, F_OK) < 0 && errno == ENOENT)
		return EXIT_DONE;

	int lock = state_lock(directory, &error);
	json_t *unrestored = NULL;
	int result = lock < 0 ? lock : trust_state(directory, &error);

	if (!result)
		result = journal_replay(directory, &unrestored, &error);
	json_decref(unrestored);
	if (lock >= 0)
		close(lock);
	if (result < 0)
		log_error("%s", error.text);
	return !result ? EXIT_DONE : result == -EBUSY ? EXIT_REFUSED : EXIT_MACHINE;
}
