/* The daemon's replies, for people. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

void show_status(FILE *out, const json_t *status, bool wide);
void show_outcome(FILE *out, const json_t *outcome);
void show_history(FILE *out, const json_t *reply);
void show_misses(FILE *out, const json_t *reply);
void show_findings(FILE *out, const json_t *reply);
