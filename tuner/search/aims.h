/* Changes to a plan that are aimed at the constraints and deadlines which it fails. All keep to the
 * space. */
#pragma once

#include "common/analysis/analysis.h"
#include "tuner/search/space.h"

struct aims;

/* Borrows the space. */
struct aims *aims_new(const struct space *space);
void aims_free(struct aims *aims);

/* Notes what fails. The moves that follow are for the plan of this analysis. */
void aims_take(struct aims *aims, const struct analysis *analysis);

/* May leave the plan as it is. */
void aims_move(const struct aims *aims, struct plan *plan, struct random *random);

/* Ranks the tasks by the shortest response that their deadline or a constraint asks of them. */
void aims_order(const struct space *space, struct plan *plan);
