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

/* From the most wanted down. A roomy table holds even if the measured times grow a little. Tables
 * for several CPUs may always preempt. */
enum search_goal {
	SEARCH_ROOMY_TABLE,
	SEARCH_ROOMY_PREEMPTIVE_TABLE,
	SEARCH_TABLE,
	SEARCH_PREEMPTIVE_TABLE,
	SEARCH_PRIORITIES,
};

/* The view must outlive the search. A search for a table has no forecast, and no plan unless it
 * finds one. */
int search_start(sd_event *event, const char *tuner, const struct view *view, enum search_goal goal,
		 duration time, search_done *done, void *context, struct search **search,
		 struct error *error);

/* What to try where a search for a table has found none. */
enum search_goal search_next_goal(const struct view *view, enum search_goal goal);

void search_cancel(struct search *search);
