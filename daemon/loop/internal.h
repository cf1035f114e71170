/* The loop's parts: loop.c keeps the queue, requests.c carries a request out, trial.c watches
 * the plan that comes of it, and mode.c starts and ends its table. */
#pragma once

#include "daemon/loop/history.h"
#include "daemon/loop/loop.h"
#include "daemon/loop/probation.h"
#include "daemon/loop/search.h"
#include "daemon/loop/trigger.h"
#include "daemon/tasks/changeover.h"

/* A request, from the queue to its outcome. */
struct order {
	struct order *next;
	struct request request;
	const char *trigger;
	bool unasked;

	struct view view;       /* what is searched */
	unsigned shape, drifts; /* of the system at that time */
	enum search_goal goal;
	struct search *search;
	struct revision *revision;

	struct plan *plan; /* what is being applied */
	struct changeover *changeover;
	json_t *risks; /* see transition_risks() */
	struct verdict verdict;
	struct forecast forecast; /* NAN without a search */
};

struct trial {
	duration began;    /* of the running plan's probation; 0 if it is on none */
	duration watching; /* since when the offsets are reached; else 0 */
	struct record old;
	double predicted;
	unsigned shape, drifts;
	uint64_t jobs, misses; /* the system's counts when the running plan began */
};

struct mode {
	bool in_force;   /* the history says that a table runs */
	uint64_t inputs; /* for which it was last checked; see trigger_inputs() */
};

struct loop {
	struct system *system;
	const char *path, *tuner;
	struct store store;
	struct order *queue, *current;
	struct trigger trigger;
	struct trial trial;
	struct mode mode;
	duration refreshed, saved;
	bool save_failed;
};

/* loop.c */
void loop_save(struct loop *loop);
void loop_put_first(struct loop *loop, enum request_kind kind, const char *trigger,
		    const char *reason);

/* Ends the current order. `plan` is for the system's tasks, or NULL where none was found. */
void loop_finish(struct loop *loop, enum outcome outcome, const char *reason, json_t *changes,
		 const struct plan *plan);

/* requests.c */
void request_begin(struct loop *loop);
void request_advance(struct loop *loop);

/* trial.c; the first is called just before a plan changes, and the second just after. */
void trial_close(struct loop *loop);
void trial_open(struct loop *loop, bool on_probation, double predicted);
void trial_advance(struct loop *loop, duration now);

/* mode.c */
void mode_advance(struct loop *loop);
bool mode_wants_table(const struct loop *loop);
void mode_explain(struct loop *loop, const char *reason);

/* Back to priorities. A table that the plan still has takes over again when it can. */
void mode_leave(struct loop *loop, const char *trigger, const char *reason);

/* Where the file lets the daemon tune unasked. */
void mode_solve_again(struct loop *loop, const char *trigger, duration wait);
