#include "daemon/kernel/sysfile.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int sysfile_read(int directory, const char *path, char *text, size_t size)
{
	int fd = openat(directory, path, O_RDONLY | O_CLOEXEC);
	ssize_t length = fd < 0 ? -1 : read(fd, text, size - 1);
	int result = length < 0 ? -errno : 0;

	if (fd >= 0)
		close(fd);
	if (length > 0 && text[length - 1] == '\n')
		length--;
	text[length < 0 ? 0 : length] = '\0';
	return result;
}

bool sysfile_number(const char *path, long long *number)
{
	char text[32], *end;

	if (sysfile_read(AT_FDCWD, path, text, sizeof(text)) < 0)
		return false;
	*number = strtoll(text, &end, 10);
	return end != text;
}

const char *sysfile_field(const char *text, const char *key)
{
	size_t length = strlen(key);

	for (const char *line = text; line; line = strchr(line, '\n')) {
		line += *line == '\n';
		if (!strncmp(line, key, length) && line[length] == ':')
			return line + length + 1 + strspn(line + length + 1, " \t");
	}
	return NULL;
}
