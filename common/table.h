/* Aligned columns of text for people. The first column is set left and the others right; a
 * heading that starts with '<' sets its column left too. */
#pragma once

#include <jansson.h>
#include <stdio.h>

struct table;

/* The headings are separated by tabs. */
struct table *table_new(const char *headings);

/* Cells fill the rows from left to right. */
void table_cell(struct table *table, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* A JSON number of nanoseconds, in brief; "-" for anything else. */
void table_time(struct table *table, const json_t *time);

/* A JSON string or integer as it is; "-" for anything else. */
void table_value(struct table *table, const json_t *value);

/* Prints the table and frees it. */
void table_finish(struct table *table, FILE *out);
