/* The state directory: JSON files that carry their format's number, and are replaced atomically.
 * A directory of NULL is none: it reads as empty. */
#pragma once

#include <jansson.h>

#include "common/error.h"

#define STATE_DEFAULT "/var/lib/takt"

/* Makes the directory if need be, and locks it for as long as the returned descriptor is open.
 * -EBUSY if another daemon has it. */
int state_lock(const char *directory, struct error *error);

/* `state` is NULL if there is no such file. One that is damaged, or newer than `format`, is set
 * aside. After a failure the file is still there, unread, and must not be replaced. */
int state_read(const char *directory, const char *name, int format, json_t **state,
	       struct error *error);

/* Renames the file so that it is neither read again nor lost, with a warning. */
int state_set_aside(const char *directory, const char *name, const char *reason,
		    struct error *error);

/* Takes the reference to `state`. */
int state_write(const char *directory, const char *name, json_t *state, struct error *error);

void state_remove(const char *directory, const char *name);
