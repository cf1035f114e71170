#include "daemon/doctor/exam.h"

#include <ctype.h>
#include <dirent.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "common/cpulist.h"
#include "common/memory.h"
#include "common/result.h"
#include "daemon/kernel/sysfile.h"
#include "daemon/kernel/thread.h"

#define FILE_MAX 8192
#define LISTED_MAX 5

static const char *keep(struct exam *exam, char *text)
{
	exam->texts = memory_resize(exam->texts, exam->text_count + 1, sizeof(*exam->texts));
	return exam->texts[exam->text_count++] = text;
}

void exam_tidy(struct exam *exam)
{
	while (exam->text_count)
		free(exam->texts[--exam->text_count]);
	free(exam->texts);
	exam->texts = NULL;
}

/* The arguments from `format` on, as a text that is kept. */
#define FORMATTED(exam, format)                                                                 \
	({                                                                                      \
		va_list arguments_;                                                             \
		char *text_;                                                                    \
		va_start(arguments_, format);                                                   \
		text_ = memory_check(vasprintf(&text_, format, arguments_) < 0 ? NULL : text_); \
		va_end(arguments_);                                                             \
		keep(exam, text_);                                                              \
	})

const char *exam_format(struct exam *exam, const char *format, ...)
{
	return FORMATTED(exam, format);
}

const char *exam_cpu_list(struct exam *exam, const cpu_set_t *cpus)
{
	return keep(exam, cpulist_format(cpus));
}

static const char *rooted(struct exam *exam, const char *path)
{
	return exam_format(exam, "%s%s", exam->patient->root, path);
}

const char *exam_read(struct exam *exam, const char *format, ...)
{
	char text[FILE_MAX];

	sysfile_read(AT_FDCWD, rooted(exam, FORMATTED(exam, format)), text, sizeof(text));
	return keep(exam, memory_string(text));
}

long long exam_number(struct exam *exam, const char *format, ...)
{
	long long number;

	return sysfile_number(rooted(exam, FORMATTED(exam, format)), &number) ? number : -1;
}

cpu_set_t exam_cpus(struct exam *exam, const char *path)
{
	struct error ignored;
	cpu_set_t cpus;

	if (cpulist_parse(exam_read(exam, "%s", path), &cpus, &ignored) < 0)
		CPU_ZERO(&cpus);
	return cpus;
}

bool exam_exists(struct exam *exam, const char *path)
{
	return !access(rooted(exam, path), F_OK);
}

const char *exam_config(struct exam *exam, const char *name)
{
	const char *release = exam_read(exam, "/proc/sys/kernel/osrelease");
	const char *key = exam_format(exam, "CONFIG_%s=", name), *value = "";
	FILE *file = fopen(rooted(exam, exam_format(exam, "/boot/config-%s", release)), "re");
	char line[256];

	if (!file)
		return NULL;
	while (!*value && fgets(line, sizeof(line), file))
		if (!strncmp(line, key, strlen(key)))
			value = exam_format(exam, "%.*s", (int)strcspn(line + strlen(key), "\n"),
					    line + strlen(key));
	fclose(file);
	return value;
}

static int is_numbered(const struct dirent *entry)
{
	return isdigit((unsigned char)*entry->d_name) && strlen(entry->d_name) < 10;
}

int *exam_numbered(struct exam *exam, const char *directory)
{
	struct dirent **entries = NULL;
	int found = scandir(rooted(exam, directory), &entries, is_numbered, versionsort);
	size_t count = found < 0 ? 0 : (size_t)found;
	int *numbers = memory_new(count + 1, sizeof(*numbers));

	for (size_t i = 0; i < count; i++) {
		numbers[i] = (int)strtol(entries[i]->d_name, NULL, 10);
		free(entries[i]);
	}
	free(entries);
	numbers[count] = -1;
	return numbers;
}

bool exam_overlaps(const struct exam *exam, const cpu_set_t *cpus)
{
	cpu_set_t both;

	CPU_AND(&both, cpus, &exam->cpus);
	return CPU_COUNT(&both);
}

void exam_find(struct exam *exam, enum level level, const char *remedy, const char *format, ...)
{
	static const char *const names[] = { "ok", "note", "warning", "error" };
	const char *summary = FORMATTED(exam, format);
	char clean[1024];

	/* It may quote names that strangers chose. */
	thread_clean_name(clean, sizeof(clean), summary, strlen(summary));
	exam->counts[level]++;
	json_array_append_new(exam->findings,
			      json_pack("{s:s, s:s, s:o, s:o}", "check", exam->check, "level",
					names[level], "summary", result_text(clean), "remedy",
					remedy ? result_text(remedy) : json_null()));
}

void listing_add(struct listing *listing, const char *format, ...)
{
	size_t used = strlen(listing->text);
	va_list arguments;
	char item[72];

	if (listing->count++ >= LISTED_MAX)
		return;
	va_start(arguments, format);
	vsnprintf(item, sizeof(item), format, arguments);
	va_end(arguments);
	snprintf(listing->text + used, sizeof(listing->text) - used, "%s%s", used ? ", " : "",
		 item);
}

const char *exam_listing(struct exam *exam, const struct listing *listing)
{
	if (listing->count <= LISTED_MAX)
		return exam_format(exam, "%s", listing->text);
	return exam_format(exam, "%s and %zu more", listing->text, listing->count - LISTED_MAX);
}
