#include "daemon/kernel/scan.h"

#include <dirent.h>
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/memory.h"
#include "daemon/kernel/sysfile.h"

#define WILDCARDS "*?["

struct scan {
	const struct scan_match *matches;
	size_t count;
	pid_t *pids;   /* for each match, the one process that it can lie in, else 0 */
	bool *applies; /* ... and whether it fits the process at hand */
	scan_visitor *visit;
	void *context;
};

bool scan_name_matches(const char *pattern, const char *name)
{
	char head[256];

	if (!fnmatch(pattern, name, 0))
		return true;
	if (strlen(name) != THREAD_NAME_MAX)
		return false;
	/* The name may have been cut, so a start of the pattern may match it; but not one in which
	 * a star stands for the end of the name, as that would match whatever was cut off. */
	for (size_t length = 1; pattern[length] && length < sizeof(head); length++) {
		if (pattern[length - 1] == '*')
			return false;
		snprintf(head, sizeof(head), "%.*s", (int)length, pattern);
		if (!fnmatch(head, name, 0))
			return true;
	}
	return false;
}

bool scan_unit_matches(const char *pattern, const char *cgroups)
{
	char *text = memory_string(cgroups), *rest = text;
	char *service = memory_format("%s.service", pattern);
	bool found = false;

	for (char *part; !found && (part = strsep(&rest, "/\n"));)
		found = strchr(part, '.') &&
			(!fnmatch(pattern, part, 0) || !fnmatch(service, part, 0));
	free(service);
	free(text);
	return found;
}

static pid_t next_id(DIR *directory)
{
	for (struct dirent *entry; (entry = readdir(directory));)
		if (entry->d_name[0] >= '1' && entry->d_name[0] <= '9')
			return (pid_t)strtol(entry->d_name, NULL, 10);
	return 0;
}

/* A program may rename its main thread, so the name that it was started by counts too. */
static bool process_named(const struct thread *leader, const char *pattern, const char *name)
{
	char command[512];

	if (scan_name_matches(pattern, name))
		return true;
	sysfile_read(leader->directory, "cmdline", command, sizeof(command));

	const char *slash = strrchr(command, '/');

	return *command &&
	       !fnmatch(pattern, slash && !strchr(pattern, '/') ? slash + 1 : command, 0);
}

static bool process_matches(const struct scan_match *scan_match, const struct thread *leader,
			    const struct thread_facts *facts)
{
	const struct adopt *match = scan_match->adopt;
	char cgroups[4096];

	if (match->pid && (match->pid != leader->pid || facts->started > scan_match->named_at))
		return false;
	if (facts->kernel && (!match->thread || !strcspn(match->thread, WILDCARDS)))
		return false;
	if (match->process && !process_named(leader, match->process, facts->name))
		return false;
	return !match->unit ||
	       (!sysfile_read(leader->directory, "cgroup", cgroups, sizeof(cgroups)) &&
		scan_unit_matches(match->unit, cgroups));
}

static bool thread_matches(const struct scan_match *scan_match, const struct sighting *sighting)
{
	const struct adopt *match = scan_match->adopt;

	if (match->tid &&
	    (match->tid != sighting->thread.tid || sighting->facts.started > scan_match->named_at))
		return false;
	return !match->thread || scan_name_matches(match->thread, sighting->facts.name);
}

static void scan_thread(const struct scan *scan, struct sighting *sighting, pid_t pid, pid_t tid)
{
	if (thread_open(&sighting->thread, pid, tid) < 0)
		return;

	bool alive = !thread_facts(&sighting->thread, &sighting->facts);

	for (sighting->match = 0; alive && sighting->match < scan->count; sighting->match++)
		if (scan->applies[sighting->match] &&
		    thread_matches(&scan->matches[sighting->match], sighting))
			scan->visit(sighting, scan->context);
	thread_close(&sighting->thread);
}

static bool select_matches(const struct scan *scan, pid_t pid, struct thread_facts *facts)
{
	bool wanted = false, any = false;
	struct thread leader;

	for (size_t i = 0; i < scan->count; i++)
		wanted |= scan->applies[i] = !scan->pids[i] || scan->pids[i] == pid;
	if (!wanted || pid == getpid() || thread_open(&leader, pid, pid) < 0)
		return false;

	bool alive = !thread_process_facts(&leader, facts);

	for (size_t i = 0; alive && i < scan->count; i++)
		any |= scan->applies[i] =
			scan->applies[i] && process_matches(&scan->matches[i], &leader, facts);
	thread_close(&leader);
	return any;
}

static void scan_process(const struct scan *scan, pid_t pid)
{
	struct sighting sighting;
	char path[32];

	snprintf(path, sizeof(path), "/proc/%d/task", pid);

	DIR *threads = select_matches(scan, pid, &sighting.process) ? opendir(path) : NULL;

	if (!threads)
		return;
	for (pid_t tid; (tid = next_id(threads));)
		scan_thread(scan, &sighting, pid, tid);
	closedir(threads);
}

static pid_t process_of(pid_t tid)
{
	char path[32], text[1024];
	const char *field;

	snprintf(path, sizeof(path), "/proc/%d/status", tid);
	sysfile_read(AT_FDCWD, path, text, sizeof(text));
	field = sysfile_field(text, "Tgid");
	return field ? (pid_t)strtol(field, NULL, 10) : -1;
}

void scan_threads(const struct scan_match *matches, size_t count, scan_visitor *visit,
		  void *context)
{
	DIR *processes = count ? opendir("/proc") : NULL;

	if (!processes)
		return;

	struct scan scan = {
		matches, count,  memory_new(count, sizeof(pid_t)), memory_new(count, sizeof(bool)),
		visit,   context
	};

	for (size_t i = 0; i < count; i++)
		scan.pids[i] = matches[i].adopt->tid ? process_of(matches[i].adopt->tid)
						     : matches[i].adopt->pid;
	for (pid_t pid; (pid = next_id(processes));)
		scan_process(&scan, pid);
	closedir(processes);
	free(scan.pids);
	free(scan.applies);
}
