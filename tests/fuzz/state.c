/* Any bytes, as either file of the state directory, are used or set aside; what is used can be
 * analysed, rolled back to and saved again. The threads are mocks: thread.c is not linked. */
#include "daemon/state.h"

#include <dirent.h>
#include <unistd.h>

#include "common/file/file.h"
#include "common/result.h"
#include "daemon/kernel/sysfile.h"
#include "daemon/log.h"
#include "daemon/loop/history.h"
#include "daemon/loop/store.h"
#include "daemon/tasks/journal.h"
#include "tests/fuzz/fuzz.h"

/* The seeds were saved for these files: the first if they speak of adoption. */
#define FILE_WITH(b) \
	"cpus=\"1\";tasks=({name=\"a\";period=\"2ms\";wcet=\"1ms\";},{name=\"b\";" b "});"
#define ADOPTING FILE_WITH("adopt={pid=1;};")
#define PERIODIC FILE_WITH("period=\"2ms\";")

static char *directory;
static size_t refusals;

int sysfile_read(int at, const char *path, char *text, size_t size)
{
	(void)at, (void)path;
	snprintf(text, size, "boot");
	return 0;
}

int thread_open(struct thread *thread, pid_t pid, pid_t tid)
{
	require(pid > 0 && tid > 0, "0 stands for the caller");
	*thread = (struct thread){ .pid = pid, .tid = tid };
	return tid % 3 ? 0 : -ESRCH;
}

int thread_facts(const struct thread *thread, struct thread_facts *facts)
{
	*facts = (struct thread_facts){ .started = thread->pid };
	return 0;
}

int thread_restore(const struct thread *thread, const struct schedule *schedule)
{
	(void)schedule;
	refusals += thread->tid % 2;
	return thread->tid % 2 ? -EPERM : 0;
}

void thread_close(struct thread *thread)
{
	(void)thread;
}

/* It would take most of the time. */
int fsync(int fd)
{
	(void)fd;
	return 0;
}

static void empty_directory(void)
{
	DIR *listing = memory_check(opendir(directory));

	for (const struct dirent *entry; (entry = readdir(listing));)
		unlinkat(dirfd(listing), entry->d_name, 0);
	closedir(listing);
}

static void remove_directory(void)
{
	rmdir(directory);
}

static void put(const char *name, const uint8_t *data, size_t size)
{
	char *path = memory_format("%s/%s", directory, name);
	FILE *file = memory_check(fopen(path, "we"));

	require(fwrite(data, 1, size, file) == size && !fclose(file), path);
	free(path);
}

static void replay_journal(void)
{
	struct system system = { .state_directory = directory };
	struct error error;
	json_t *again;

	refusals = 0;
	journal_replay(directory, &system.unrestored, &error);
	require(system.unrestored && json_array_size(system.unrestored) == refusals, "the replay");
	require(!journal_save(&system, &error), error.text);
	journal_replay(directory, &again, &error);
	require(json_equal(system.unrestored, again), "an entry is lost");
	json_decref(system.unrestored);
	json_decref(again);
}

static void analyse(const struct model *model, const struct plan *plan)
{
	struct view view = view_new(model, plan);

	view_clear(&view);
}

static void roll_back(const struct store *store, const struct system *system)
{
	struct plan *plan = plan_without_table(system->plan);
	struct error error;

	if (!view_overlay(system->model, plan, store->previous, &error) &&
	    (!store->previous_table ||
	     !result_read_table(store->previous_table, system->model, &plan, &error)))
		analyse(system->model, plan);
	free(plan);
}

/* Starts as the daemon does, and saves. The caller frees the plan that it ran. */
static struct plan *run(const char *declared, bool *resumed)
{
	struct system system = { .state_directory = directory };
	struct runner *runners[2];
	struct revision revision = { .runners = runners };
	struct store store;
	struct error error;

	require(!file_parse("takt.conf", declared, strlen(declared), &revision.declared,
			    &revision.declared_plan, &error),
		error.text);
	revision.model = model_copy(revision.declared);
	revision.plan = plan_copy(revision.declared_plan);
	for (size_t i = 0; i < LENGTH(runners); i++) {
		runners[i] = memory_new(1, sizeof(struct runner));
		runners[i]->declared = revision.declared->tasks[i];
	}
	*resumed = store_load(&store, &system, &revision);
	system.declared = revision.declared;
	system.declared_plan = revision.declared_plan;
	system.model = revision.model;
	system.plan = revision.plan;

	analyse(system.model, system.plan);
	roll_back(&store, &system);

	json_t *entry = history_entry("start", OUTCOME_KEPT, "", system.plans, true);

	history_add(store.history, entry);
	json_decref(entry);
	require(!store_save(&store, &system, &error), error.text);

	store_clear(&store);
	for (size_t i = 0; i < LENGTH(runners); i++)
		free(runners[i]);
	model_free(system.declared);
	model_free(system.model);
	free(system.declared_plan);
	return system.plan;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	bool resumed;

	if (!directory) {
		directory = memory_format("%s/takt-fuzz-XXXXXX",
					  getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
		require(mkdtemp(directory), directory);
		atexit(remove_directory);
		log_limit(LOG_ERR);
	}
	put("adopted.json", data, size);
	put("state.json", data, size);
	replay_journal();

	const char *file = memmem(data, size, "adopt", strlen("adopt")) ? ADOPTING : PERIODIC;
	struct plan *first = run(file, &resumed), *second = run(file, &resumed);

	require(resumed && plan_equal(first, second), "what was saved does not come back");
	free(first);
	free(second);
	empty_directory();
	return 0;
}
