#include "daemon/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static int least_urgent = LOG_INFO;

void log_limit(int level)
{
	least_urgent = level;
}

/* The variable is inherited, so systemd.exec(5) says to compare it with the stream. */
static bool on_journal(void)
{
	const char *journal = getenv("JOURNAL_STREAM");
	struct stat stream;
	char name[48];

	if (!journal || fstat(fileno(stderr), &stream) < 0)
		return false;
	snprintf(name, sizeof(name), "%llu:%llu", (unsigned long long)stream.st_dev,
		 (unsigned long long)stream.st_ino);
	return !strcmp(name, journal);
}

void log_print(int level, const char *format, ...)
{
	va_list arguments;
	char text[1024];

	if (level > least_urgent)
		return;
	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	/* Any process chooses its threads' names, and must not write lines of the log with them. */
	for (char *letter = text; *letter; letter++)
		if ((unsigned char)*letter < ' ' || *letter == '\x7f')
			*letter = '?';
	if (on_journal())
		fprintf(stderr, "<%d>%s\n", level, text);
	else
		fprintf(stderr, "%s: %s%s\n", program_invocation_short_name,
			level == LOG_WARNING ? "warning: " : "", text);
}

void log_input_error(const char *text)
{
	if (on_journal())
		log_error("%s", text);
	else
		fprintf(stderr, "%s\n", text);
}
