/* The latest deadline misses, each with its cause. */
#pragma once

#include <jansson.h>

#include "daemon/measure/timeline.h"

/* The name of the task in a slot, or NULL. */
typedef const char *slot_namer(size_t slot, const void *context);

/* Appends to a JSON array, and drops an old entry when it is full. `free_from` is that of
 * recent_free_from(). */
void misses_add(json_t *misses, const struct job *job, const struct task *task, duration free_from,
		const struct timeline *timeline, slot_namer *name, const void *context);
