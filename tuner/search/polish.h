/* The last step of the default method: of the plans as good as the one found, the nearest to the
 * start. */
#pragma once

#include "tuner/search/seeds.h"

/* Judges in the judge's present scenario, and stops trying when the meter runs out. */
void polish(const struct space *space, struct judge *judge, struct meter *meter,
	    struct member *best);
