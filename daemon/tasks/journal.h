/* The old scheduling of adopted threads, on disk before any of them is touched, so that it can be
 * put back after a crash. */
#pragma once

#include "daemon/tasks/system.h"

/* Writes down every runner that is `touched`; with none, removes the file. */
int journal_save(const struct system *system, struct error *error);

/* Restores the threads that a dead daemon left, and removes the file if all went well. The caller
 * holds the directory's lock. */
int journal_replay(const char *directory, struct error *error);
