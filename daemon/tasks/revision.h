/* A file on its way to becoming the running system. The start is a revision of an empty system,
 * and a reload one of a running system. Until the commit, the running system is untouched. */
#pragma once

#include "daemon/tasks/system.h"

struct revision {
	struct model *declared;
	struct plan *declared_plan;
	struct model *model; /* with the measurements of the tasks that run on */
	struct plan *plan;
	struct runner **runners; /* the system's own where they run on; NULL until opened */
	bool *fresh;             /* the runner is the revision's */
	bool idle;               /* it changes nothing, so a table may run through it */
};

/* Reads and checks the file. -EINVAL is the file's fault; any other code is the machine's. */
int revision_read(struct system *system, const char *path, struct revision **revision,
		  struct error *error);

/* The same for a model that is no file's. Takes it and the plan. */
struct revision *revision_new(struct system *system, struct model *declared, struct plan *plan);

/* Makes the new runners, which loads and initialises their plugins. */
int revision_open(struct system *system, struct revision *revision, struct error *error);

/* Checks that the kernel grants what the plan needs, and starts the new threads, held back. */
int revision_probe(struct system *system, const struct revision *revision, struct error *error);
int revision_prepare(struct revision *revision, struct error *error);

/* The system's plan, with the revision's assignments for the tasks that run on. The caller frees
 * it, and applies it before the commit. */
struct plan *revision_plan_for_survivors(const struct system *system,
					 const struct revision *revision);

/* Stops the tasks that go, releases the new ones, and frees the revision. Cannot fail. */
void revision_commit(struct system *system, struct revision *revision);

void revision_free(struct revision *revision);
