/* `takt report`: tunes a system, and writes the page about it. */
#pragma once

#include "tuner/options.h"

/* The status tells whether the file's own plan is feasible, as the page's verdict does. */
enum exit_status verb_report(const struct options *options);
