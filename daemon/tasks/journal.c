#include "daemon/tasks/journal.h"

#include <string.h>
#include <unistd.h>

#include "common/cpulist.h"
#include "common/file/file.h"
#include "common/memory.h"
#include "daemon/kernel/sysfile.h"
#include "daemon/log.h"
#include "daemon/state.h"

#define JOURNAL_NAME "adopted.json"
#define JOURNAL_FORMAT 1
#define BOOT_ID_SIZE 40

static void read_boot_id(char id[BOOT_ID_SIZE])
{
	sysfile_read(AT_FDCWD, "/proc/sys/kernel/random/boot_id", id, BOOT_ID_SIZE);
}

static int list_thread(json_t *threads, const struct runner *runner)
{
	const struct schedule *old = &runner->original;
	struct thread_facts facts;
	int result = runner->touched ? thread_facts(&runner->thread, &facts) : -ESRCH;

	if (result < 0)
		return result == -ESRCH ? 0 : result;

	char *cpus = cpulist_format(&old->cpus);

	json_array_append_new(threads,
			      json_pack("{s:i, s:i, s:I, s:i, s:i, s:b, s:s}", "pid",
					runner->thread.pid, "tid", runner->thread.tid, "started_ns",
					(json_int_t)facts.started, "policy", old->policy,
					"priority", old->priority, "reset_on_fork",
					old->reset_on_fork, "cpus", cpus));
	free(cpus);
	return 0;
}

int journal_save(const struct system *system, struct error *error)
{
	json_t *threads = json_array();
	char boot[BOOT_ID_SIZE];
	int result = 0;

	/* By slot: a runner that a reload is about to drop is still touched. */
	for (size_t i = 0; !result && i < system->slot_count; i++)
		if (system->slots[i])
			result = list_thread(threads, system->slots[i]);
	read_boot_id(boot);
	if (result < 0)
		error_format(error, "cannot look at an adopted thread: %s", strerror(-result));
	else if (!json_array_size(threads))
		state_remove(system->state_directory, JOURNAL_NAME);
	else if (!system->state_directory)
		result = error_set(error, ENOENT,
				   "there is no state directory; name one with --state-dir");
	else
		result = state_write(system->state_directory, JOURNAL_NAME,
				     json_pack("{s:i, s:s, s:O}", "format", JOURNAL_FORMAT,
					       "boot_id", boot, "threads", threads),
				     error);
	json_decref(threads);
	return result;
}

static int restore(json_t *entry, struct error *error)
{
	struct thread_facts facts;
	struct schedule old;
	struct thread thread = { 0 };
	int pid, tid, reset_on_fork, result;
	json_int_t started;
	const char *cpus;

	if (json_unpack(entry, "{s:i, s:i, s:I, s:i, s:i, s:b, s:s}", "pid", &pid, "tid", &tid,
			"started_ns", &started, "policy", &old.policy, "priority", &old.priority,
			"reset_on_fork", &reset_on_fork, "cpus", &cpus) < 0 ||
	    cpulist_parse(cpus, &old.cpus, error) < 0)
		return error_set(error, EINVAL, "an entry of " JOURNAL_NAME " is damaged");
	old.reset_on_fork = reset_on_fork;
	result = thread_open(&thread, pid, tid);
	if (!result)
		result = thread_facts(&thread, &facts);
	/* With another start time, it has merely reused the number. */
	if (!result && facts.started == started) {
		result = thread_restore(&thread, &old);
		if (!result)
			log_info("restored the scheduling of thread %d (%s)", tid, facts.name);
	}
	thread_close(&thread);
	if (result < 0 && result != -ESRCH)
		return error_set(error, -result, "cannot restore thread %d: %s", tid,
				 strerror(-result));
	return 0;
}

int journal_replay(const char *directory, struct error *error)
{
	json_t *journal = state_read(directory, JOURNAL_NAME, JOURNAL_FORMAT);
	const json_t *threads = json_object_get(journal, "threads");
	const char *written_in = json_string_value(json_object_get(journal, "boot_id"));
	char boot[BOOT_ID_SIZE];
	int result = 0;

	read_boot_id(boot);
	if (written_in && !strcmp(written_in, boot))
		for (size_t i = 0; i < json_array_size(threads); i++)
			if (restore(json_array_get(threads, i), error) < 0)
				result = -EIO;
	json_decref(journal);
	if (!result)
		state_remove(directory, JOURNAL_NAME);
	return result;
}
