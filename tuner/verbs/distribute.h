/* `takt analyze` and `takt tune` for a model with a network. */
#pragma once

#include "tuner/verbs/answer.h"

/* With no search, it takes the file's plan. Frees what answer_read_any() gave. */
enum exit_status distribute(const struct options *options, const struct search *search,
			    struct model *model, struct plan *plan);
