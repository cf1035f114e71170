/* What survives a restart: the plan, the profiles and the history, in state.json. */
#pragma once

#include "daemon/tasks/revision.h"

struct store {
	json_t *history;
	json_t *previous; /* the plan to roll back to, as view_list_plan() gives it; or NULL */
	json_t *previous_table; /* its table, as result_table() gives it; or NULL */
	bool tabled;            /* a table has been chosen, so searches are for tables */
	bool tuned;             /* a tuning or the operator has decided on the plan */
	bool on_probation;
	bool unread; /* the file holds what could not be loaded, so it is never replaced */
};

/* Takes the history in any case. The plan and the profiles go into the revision only if they were
 * saved for the same file; true then. */
bool store_load(struct store *store, struct system *system, struct revision *revision);

int store_save(const struct store *store, const struct system *system, struct error *error);
void store_clear(struct store *store);
