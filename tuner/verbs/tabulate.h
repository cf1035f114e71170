/* `takt tune --method table`, and what people read of a table. */
#pragma once

#include "tuner/verbs/answer.h"

/* Gives the answer and replaces the plan, which may then still lack a table. NULL, with a message
 * on standard error, where the system cannot have one. */
json_t *tabulate(const struct search *search, bool preempt, const struct model *model,
		 struct plan **plan);

/* Both print nothing of an answer that has nothing to do with tables. */
void tabulate_print_slots(const json_t *answer, const struct model *model, const struct plan *plan);
void tabulate_print_outcome(const json_t *answer, const struct plan *plan);
