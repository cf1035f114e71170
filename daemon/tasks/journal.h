/* The old scheduling of adopted threads, on disk before any of them is touched, so that it can be
 * put back after a crash. */
#pragma once

#include "daemon/tasks/system.h"

/* Writes down every runner that is `touched`, and the system's unrestored threads; with none,
 * removes the file. */
int journal_save(const struct system *system, struct error *error);

/* Adds the runner's thread to the unrestored, if it is `touched`. */
void journal_keep(const struct runner *runner);

/* Restores the threads that a dead daemon left. Those that fail stay in the file, and come back as
 * a list. That is NULL if the file could not be loaded, and so must not be replaced. The caller
 * holds the directory's lock. */
int journal_replay(const char *directory, json_t **unrestored, struct error *error);
