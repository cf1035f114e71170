/* Runs the tuner on a snapshot, as a child without privileges. */
#pragma once

#include "daemon/kernel/errand.h"
#include "daemon/loop/gate.h"

struct search;

struct finding {
	const struct plan *plan; /* for the view's tasks; NULL if the tuner failed */
	struct forecast forecast;
	const char *trouble;
};

/* The search is freed when this returns. */
typedef void search_done(const struct finding *finding, void *context);

/* The view must outlive the search. */
int search_start(sd_event *event, const char *tuner, const struct view *view, duration time,
		 search_done *done, void *context, struct search **search, struct error *error);
void search_cancel(struct search *search);
