/* Lays out the values of a file. Private to the file's writer. */
#pragma once

#include <stdio.h>

#include "common/file/keys.h"

struct writer {
	FILE *file;
	FILE *out; /* the line */
	char *line;
	size_t line_size;
	int depth;
	bool first;    /* nothing stands in the innermost bracket yet */
	bool unbroken; /* the next item stays on the line of the last */
};

void start_line(struct writer *writer);
void flush_line(struct writer *writer, int indent, const char *end);
void open_bracket(struct writer *writer, const char *bracket);
void close_bracket(struct writer *writer, const char *bracket);
void separate(struct writer *writer, const char *separator);
void write_key(struct writer *writer, const char *key);
void open_group(struct writer *writer);
void close_group(struct writer *writer);
void write_string(struct writer *writer, const char *text);
void write_time(struct writer *writer, duration time);
void write_integer(struct writer *writer, int64_t value);
void write_element(struct writer *writer, const char *text);
void write_words(struct writer *writer, char *const *words);
bool same_field(const struct key *key, const void *fields, const void *defaults);
void write_field(struct writer *writer, const struct key *key, const void *fields);
void write_fields(struct writer *writer, const struct key *keys, const void *fields,
		  const void *defaults);
bool has_fields(const struct key *keys, const void *fields, const void *defaults);
void write_fixed(struct writer *writer, const struct choice *parts, unsigned fixed);

/* For a model with a network: what a step's group has of it, and the rest. */
void write_step(struct writer *writer, const struct model *model, size_t index);
void write_network(struct writer *writer, const struct model *model);
