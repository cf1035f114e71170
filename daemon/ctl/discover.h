/* Watches threads that already run, changes nothing, and writes the file that would adopt them. */
#pragma once

#include "common/model.h"

struct discovery {
	struct adopt match; /* borrowed */
	int cpu;            /* -1: any */
	duration time;
};

/* -ESRCH if nothing that matches has a rhythm; any other code means that there is no trace. The
 * caller frees the text. */
int discover(const struct discovery *discovery, char **text, struct error *error);
