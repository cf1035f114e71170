/* Rows of delimited text, as in RFC 4180 but with any delimiter. Cells come trimmed. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
	CSV_COLUMNS_MAX = 16384 /* a spreadsheet's */
};

/* Set the first three members to start; release the rest with csv_clear(). */
struct csv {
	const char *at;
	char delimiter;
	int next_line;

	int line; /* on which the row starts */
	char **cells;
	size_t cell_count; /* up to the last one that is not empty */
	char *buffer;
};

/* Reads the next row that is not empty. Gives 1, or 0 at the end; -EINVAL for a quote that is never
 * closed, -E2BIG for too many cells. */
int csv_next(struct csv *csv);

/* "" beyond the row's end. */
const char *csv_cell(const struct csv *csv, size_t column);

void csv_clear(struct csv *csv);
