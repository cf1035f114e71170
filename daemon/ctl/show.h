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

/* Fields of a reply: "" or 0 where they are absent or null. */
const char *reply_text(const json_t *object, const char *key);
json_int_t reply_number(const json_t *object, const char *key);
