/*
 * A client that locks its memory and does nothing but wait, until SIGTERM. It prints its jobs and
 * its page faults meanwhile, and marks that span in the log of shim.c. Then it allocates a megabyte
 * and prints the faults of that too, to show that either would be seen.
 */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <takt.h>

static volatile sig_atomic_t stop;

static void on_signal(int number)
{
	stop = number;
}

static long faults(void)
{
	struct rusage usage;

	getrusage(RUSAGE_THREAD, &usage);
	return usage.ru_minflt + usage.ru_majflt;
}

static void mark(const char *line)
{
	const char *log = getenv("SHIM_LOG");
	int fd = log ? open(log, O_WRONLY | O_APPEND) : -1;

	if (fd >= 0 && (write(fd, line, strlen(line)) < 0 || close(fd) < 0))
		abort();
}

int main(void)
{
	signal(SIGTERM, on_signal);
	if (mlockall(MCL_CURRENT | MCL_FUTURE) < 0)
		return 1;

	struct takt_task *task = takt_attach(NULL);
	long before = faults(), jobs = 0;

	if (!task)
		return 1;
	mark("attached\n");
	while (!stop)
		jobs += takt_wait(task) >= 0;

	long during = faults() - before;

	mark("done\n");

	char *volatile block = malloc(1 << 20);

	free(block);
	printf("steady %ld %ld %ld\n", jobs, during, faults() - before - during);
	takt_detach(task);
	return 0;
}
