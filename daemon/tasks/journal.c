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

void journal_keep(const struct runner *runner)
{
	struct system *system = runner->system;

	if (!system->unrestored)
		system->unrestored = json_array();
	list_thread(system->unrestored, runner);
}

static int write_threads(const char *directory, json_t *threads, struct error *error)
{
	char boot[BOOT_ID_SIZE];

	if (!json_array_size(threads)) {
		state_remove(directory, JOURNAL_NAME);
		return 0;
	}
	if (!directory)
		return error_set(error, ENOENT,
				 "there is no state directory; name one with --state-dir");
	read_boot_id(boot);
	return state_write(directory, JOURNAL_NAME,
			   json_pack("{s:i, s:s, s:O}", "format", JOURNAL_FORMAT, "boot_id", boot,
				     "threads", threads),
			   error);
}

int journal_save(const struct system *system, struct error *error)
{
	if (system->journal_unread)
		return error_set(error, EIO,
				 "%s/" JOURNAL_NAME
				 " was not read at the start; mend or remove it, and restart",
				 system->state_directory);

	json_t *threads = json_array();
	int result = 0;

	json_array_extend(threads, system->unrestored);
	/* By slot: a runner that a reload is about to drop is still touched. */
	for (size_t i = 0; !result && i < system->slot_count; i++)
		if (system->slots[i])
			result = list_thread(threads, system->slots[i]);
	if (result < 0)
		error_format(error, "cannot look at an adopted thread: %s", strerror(-result));
	else
		result = write_threads(system->state_directory, threads, error);
	json_decref(threads);
	return result;
}

/* -EBADMSG if the entry is damaged. */
static int restore(json_t *entry, struct error *error)
{
	struct thread_facts facts;
	struct schedule old;
	struct error ignored;
	struct thread thread = { 0 };
	int pid, tid, reset_on_fork, result;
	json_int_t started;
	const char *cpus;

	if (json_unpack(entry, "{s:i, s:i, s:I, s:i, s:i, s:b, s:s}", "pid", &pid, "tid", &tid,
			"started_ns", &started, "policy", &old.policy, "priority", &old.priority,
			"reset_on_fork", &reset_on_fork, "cpus", &cpus) < 0 ||
	    pid <= 0 || tid <= 0 || cpulist_parse(cpus, &old.cpus, &ignored) < 0)
		return -EBADMSG;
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

/* The newest first: a thread that was adopted again before it could be put back is listed twice,
 * and the older entry has its own scheduling. */
static int restore_all(const json_t *threads, json_t *unrestored, bool *damaged,
		       struct error *error)
{
	int result = 0;

	for (size_t i = json_array_size(threads); i--;) {
		json_t *entry = json_array_get(threads, i);
		int restored = restore(entry, error);

		if (restored == -EBADMSG) {
			*damaged = true;
		} else if (restored < 0) {
			json_array_insert(unrestored, 0, entry);
			result = -EIO;
		}
	}
	return result;
}

int journal_replay(const char *directory, json_t **unrestored, struct error *error)
{
	json_t *journal;

	*unrestored = NULL;
	if (state_read(directory, JOURNAL_NAME, JOURNAL_FORMAT, &journal, error) < 0)
		return -EIO;
	*unrestored = json_array();
	if (!journal)
		return 0;

	const json_t *threads = json_object_get(journal, "threads");
	const char *written_in = json_string_value(json_object_get(journal, "boot_id"));
	bool damaged = !written_in || !json_is_array(threads);
	char boot[BOOT_ID_SIZE];
	struct error unsaved;
	int result = 0;

	read_boot_id(boot);
	if (!damaged && !strcmp(written_in, boot))
		result = restore_all(threads, *unrestored, &damaged, error);
	json_decref(journal);
	if (damaged &&
	    state_set_aside(directory, JOURNAL_NAME, "a part of it is damaged", error) < 0) {
		json_decref(*unrestored);
		*unrestored = NULL;
		return -EIO;
	}
	if (write_threads(directory, *unrestored, &unsaved) < 0)
		log_warning("%s", unsaved.text);
	if (damaged && !result)
		return error_set(error, EIO,
				 "a thread may not have been restored, as " JOURNAL_NAME
				 " was damaged");
	return result;
}
