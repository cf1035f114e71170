/*
 * The mutexes that the daemon's own threads share. Each inherits priorities. A ceiling is kept on
 * top of that by the holder, who raises itself: the C library's ceiling mutexes remember a thread's
 * priority, and would put it back after a plan has changed it.
 */
#pragma once

#include "common/plan.h"
#include "daemon/client/takt-plugin.h"

struct lock;   /* the head of a list of them is a system's locks */
struct holder; /* one task's use of its locks */

/* For the main thread. NULL for a task without locks, which the functions below accept. */
struct holder *holder_new(struct lock **locks, const struct task *task);
void holder_free(struct lock **locks, struct holder *holder);

/* For the task's hold of that index. Its calls are for the task's thread. */
struct takt_lock *holder_lock(struct holder *holder, size_t hold);

/* For the task's thread: gives back whatever it holds. */
void holder_release(struct holder *holder);

/* Odd while the thread may be at a ceiling, and never the same twice. */
unsigned holder_lifts(const struct holder *holder);

/* Sets the ceilings for a plan. While it is changing to `next`, they cover both; else pass NULL. */
void locks_configure(struct lock *locks, const struct model *model, const struct plan *plan,
		     const struct plan *next);

/* For a table, which keeps a lock's users apart and sets their priorities itself. */
void locks_drop_ceilings(struct lock *locks);
