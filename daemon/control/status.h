/* The running system, told as JSON or as a takt file. */
#pragma once

#include "daemon/tasks/system.h"

/* `state` is the loop's. */
json_t *status_json(const struct system *system, const char *state);

/* The caller frees the text. */
char *status_snapshot(const struct system *system);
