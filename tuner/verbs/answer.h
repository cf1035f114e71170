/*
 * What the verbs share. Each builds its answer as JSON, and what people read is made from that, so
 * the two never disagree. Only a table's slots are printed straight from the plan.
 */
#pragma once

#include "common/analysis/headroom.h"
#include "common/result.h"
#include "tuner/options.h"
#include "tuner/simulation/estimate.h"

/* Reads a file whose tasks are all timed, or says on standard error why it cannot. */
bool answer_read(const char *path, struct model **model, struct plan **plan);

/* The same, for the verbs that also take several machines. */
bool answer_read_any(const struct options *options, struct model **model, struct plan **plan);

/* result_new() of a fresh analysis. */
json_t *answer_new(const struct model *model, const struct plan *plan);
json_t *answer_from(const struct model *model, const struct plan *plan,
		    const struct analysis *analysis);

/* Adds headroom_scale, and headroom_ns to each task. */
void answer_add_headroom(json_t *answer, const struct headroom *headroom);

/* Adds the objective with its interval, and jobs, misses and response_ns to each task. */
void answer_add_estimate(json_t *answer, const struct estimate *estimate);

/* Prints the answer, or with --emit its plan, releases it, and gives the exit status that goes with
 * it. */
enum exit_status answer_finish(json_t *answer, const struct model *model, const struct plan *plan,
			       const struct options *options);

/* On standard output, for people: a table and a verdict, of whichever fields the answer has. */
void answer_print(const json_t *answer, const struct model *model, const struct plan *plan);
