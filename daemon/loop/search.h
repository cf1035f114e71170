/* Runs the tuner on a snapshot, as a child without privileges. */
#pragma once

#include "daemon/kernel/errand.h"
#include "daemon/loop/gate.h"

struct search;

struct finding {
	const struct plan *plan; /* for the view's tasks; NULL if the tuner failed */
	struct forecast forecast;
	const char *trouble;
	bool none; /* the tuner worked, and found no table */
};

/* The search is freed when this returns. */
typedef void search_done(const struct finding *finding, void *context);

enum search_goal {
	SEARCH_PRIORITIES,
	SEARCH_ROOMY_TABLE, /* one that holds even if the measured times grow a little */
	SEARCH_TABLE,
};

/* The view must outlive the search. A search for a table has no forecast, and no plan unless it
 * finds one. */
int search_start(sd_event *event, const char *tuner, const struct view *view, enum search_goal goal,
		 duration time, search_done *done, void *context, struct search **search,
		 struct error *error);
void search_cancel(struct search *search);
