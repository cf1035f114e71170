/* The verbs of takt. Each prints its result, or else one message on standard error. */
#pragma once

#include "tuner/options.h"

enum exit_status verb_check(const struct options *options);
enum exit_status verb_analyze(const struct options *options);
enum exit_status verb_simulate(const struct options *options);
enum exit_status verb_tune(const struct options *options);
enum exit_status verb_import(const struct options *options);
