#include "daemon/state.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/file/file.h"
#include "common/memory.h"
#include "daemon/log.h"

int state_lock(const char *directory, struct error *error)
{
	char *path = memory_format("%s/lock", directory);
	bool there = !mkdir(directory, 0750) || errno == EEXIST;
	int fd = there ? open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600) : -1;

	if (fd < 0) {
		fd = error_set(error, errno, "cannot use the state directory %s: %s", directory,
			       strerror(errno));
	} else if (flock(fd, LOCK_EX | LOCK_NB) < 0) {
		close(fd);
		fd = error_set(error, EBUSY, "another taktd uses the state directory %s",
			       directory);
	}
	free(path);
	return fd;
}

int state_set_aside(const char *directory, const char *name, const char *reason,
		    struct error *error)
{
	char *path = memory_format("%s/%s", directory, name),
	     *aside = memory_format("%s.damaged", path);
	int result = 0;

	for (unsigned number = 2; !access(aside, F_OK); number++) {
		free(aside);
		aside = memory_format("%s.damaged.%u", path, number);
	}
	if (rename(path, aside) < 0)
		result = error_set(error, EIO, "%s cannot be used (%s), nor set aside: %s", path,
				   reason, strerror(errno));
	else
		log_warning("%s cannot be used (%s); it is set aside as %s", path, reason, aside);
	free(aside);
	free(path);
	return result;
}

/* Fails only where the bytes cannot be had; if they are not JSON, `state` stays NULL. */
static int load(const char *path, json_t **state)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);

	if (fd < 0)
		return -errno;

	FILE *file = memory_check(fdopen(fd, "r"));

	*state = json_loadf(file, 0, NULL);

	int result = ferror(file) ? -errno : 0;

	fclose(file);
	if (result < 0) {
		json_decref(*state);
		*state = NULL;
	}
	return result;
}

int state_read(const char *directory, const char *name, int format, json_t **state,
	       struct error *error)
{
	*state = NULL;
	if (!directory)
		return 0;

	char *path = memory_format("%s/%s", directory, name);
	int result = load(path, state);
	json_int_t found = json_integer_value(json_object_get(*state, "format"));

	free(path);
	if (result == -ENOENT || (found >= 1 && found <= format))
		return 0;
	if (result < 0)
		return error_set(error, EIO, "cannot read %s/%s: %s", directory, name,
				 strerror(-result));

	const char *reason = !*state          ? "it is damaged"
			     : found > format ? "a later takt wrote it"
					      : "it names no format";

	json_decref(*state);
	*state = NULL;
	return state_set_aside(directory, name, reason, error);
}

int state_write(const char *directory, const char *name, json_t *state, struct error *error)
{
	char *path = memory_format("%s/%s", directory, name);
	char *text = json_dumps(state, JSON_INDENT(1));
	int result = text ? file_replace(path, text, error)
			  : error_set(error, EINVAL, "cannot encode %s", path);

	json_decref(state);
	free(text);
	free(path);
	return result;
}

void state_remove(const char *directory, const char *name)
{
	char *path = directory ? memory_format("%s/%s", directory, name) : NULL;

	if (path)
		unlink(path);
	free(path);
}
