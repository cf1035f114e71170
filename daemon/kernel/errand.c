#include "daemon/kernel/errand.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/memory.h"

#define OUTPUT_MAX ((off_t)64 << 20)

struct errand {
	pid_t pid; /* 0 once it has ended */
	int input, output, errors;
	sd_event_source *end, *timer;
	bool overdue;
	errand_done *done;
	void *context;
};

void errand_cancel(struct errand *errand)
{
	if (!errand)
		return;
	sd_event_source_disable_unref(errand->end);
	sd_event_source_disable_unref(errand->timer);
	if (errand->pid) {
		kill(-errand->pid, SIGKILL);
		waitpid(errand->pid, NULL, 0);
	}
	close(errand->input);
	close(errand->output);
	close(errand->errors);
	free(errand);
}

static char *contents(int fd)
{
	struct stat file;
	size_t size = fstat(fd, &file) < 0 || file.st_size > OUTPUT_MAX ? 0 : (size_t)file.st_size;
	char *text = memory_new(size + 1, 1);

	if (pread(fd, text, size, 0) < 0)
		*text = '\0';
	return text;
}

/* In ASCII, as it goes into JSON and may have been cut anywhere. */
static const char *last_line(char *text)
{
	size_t length = strlen(text);

	while (length && text[length - 1] == '\n')
		text[--length] = '\0';
	for (; length && text[length - 1] != '\n'; length--)
		if (text[length - 1] < ' ' || text[length - 1] > '~')
			text[length - 1] = '?';
	return text + length;
}

static int on_end(sd_event_source *source, const siginfo_t *info, void *context)
{
	struct errand *errand = context;
	char *output = contents(errand->output), *errors = contents(errand->errors);
	const char *line = last_line(errors);
	char end[48] = "ran out of time", trouble[400];

	(void)source;
	if (!errand->overdue)
		child_describe_end(info->si_code, info->si_status, end, sizeof(end));
	snprintf(trouble, sizeof(trouble), "%s%s%s", end, *line ? ": " : "", line);
	errand->pid = 0;
	errand->done(&(struct errand_result){ info->si_code == CLD_EXITED ? info->si_status : -1,
					      output, trouble },
		     errand->context);
	free(output);
	free(errors);
	/* sd-event reaps the child after this returns, and holds its source until then. */
	errand_cancel(errand);
	return 0;
}

static int on_limit(sd_event_source *source, uint64_t now, void *context)
{
	struct errand *errand = context;

	(void)source, (void)now;
	errand->overdue = true;
	kill(-errand->pid, SIGKILL);
	return 0;
}

int errand_start(sd_event *event, const struct child *child, const char *input, duration limit,
		 errand_done *done, void *context, struct errand **started, struct error *error)
{
	struct errand *errand = memory_new(1, sizeof(*errand));
	struct child wired = *child;
	int result;

	errand->done = done;
	errand->context = context;
	wired.input = errand->input = memfd_create("input", MFD_CLOEXEC);
	wired.output = errand->output = memfd_create("output", MFD_CLOEXEC);
	wired.errors = errand->errors = memfd_create("errors", MFD_CLOEXEC);
	if (wired.input < 0 || wired.output < 0 || wired.errors < 0 ||
	    pwrite(wired.input, input, strlen(input), 0) != (ssize_t)strlen(input))
		result = error_set(error, errno, "cannot prepare for %s: %s", child->argv[0],
				   strerror(errno));
	else
		result = child_start(&wired, &errand->pid, error);
	if (!result &&
	    (sd_event_add_child(event, &errand->end, errand->pid, WEXITED, on_end, errand) < 0 ||
	     sd_event_add_time_relative(event, &errand->timer, CLOCK_MONOTONIC,
					(uint64_t)(limit / MICROSECOND), 0, on_limit, errand) < 0))
		result = error_set(error, EIO, "cannot wait for %s", child->argv[0]);
	if (result < 0)
		errand_cancel(errand);
	else
		*started = errand;
	return result;
}
