/* The small text files of /proc and /sys. */
#pragma once

#include <fcntl.h>
#include <stdbool.h>
#include <stddef.h>

/* `path` counts from `directory`, which may be AT_FDCWD. The text is cut to fit, and loses its
 * last newline. */
int sysfile_read(int directory, const char *path, char *text, size_t size);

bool sysfile_number(const char *path, long long *number);

/* What follows "KEY:" and blanks at the start of a line, as in /proc/PID/status; or NULL. */
const char *sysfile_field(const char *text, const char *key);
