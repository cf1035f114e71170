#include "common/table.h"

#include <stdarg.h>
#include <stdbool.h>
#include <string.h>

#include "common/duration.h"
#include "common/memory.h"

struct column {
	int width;
	bool left;
};

struct table {
	struct column *columns;
	size_t column_count;
	char **cells;
	size_t cell_count;
};

static int characters(const char *utf8)
{
	int count = 0;

	for (; *utf8; utf8++)
		count += (*utf8 & 0xc0) != 0x80;
	return count;
}

struct table *table_new(const char *headings)
{
	struct table *table = memory_new(1, sizeof(*table));

	table->column_count = 1;
	for (const char *at = headings; *at; at++)
		table->column_count += *at == '\t';
	table->columns = memory_new(table->column_count, sizeof(*table->columns));
	for (size_t i = 0; i < table->column_count; i++) {
		table->columns[i].left = !i || *headings == '<';
		headings += *headings == '<';

		size_t length = strcspn(headings, "\t");

		table_cell(table, "%.*s", (int)length, headings);
		headings += length + 1;
	}
	return table;
}

void table_cell(struct table *table, const char *format, ...)
{
	struct column *column = &table->columns[table->cell_count % table->column_count];
	va_list arguments;
	char *text;

	va_start(arguments, format);
	text = memory_check(vasprintf(&text, format, arguments) < 0 ? NULL : text);
	va_end(arguments);
	if (characters(text) > column->width)
		column->width = characters(text);
	table->cells = memory_resize(table->cells, table->cell_count + 1, sizeof(*table->cells));
	table->cells[table->cell_count++] = text;
}

void table_time(struct table *table, const json_t *time)
{
	duration value = json_is_real(time) ? duration_scale(1, json_real_value(time))
					    : json_integer_value(time);

	table_cell(table, "%s", json_is_number(time) ? duration_brief(value).text : "-");
}

void table_value(struct table *table, const json_t *value)
{
	if (json_is_integer(value))
		table_cell(table, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
	else
		table_cell(table, "%s", json_is_string(value) ? json_string_value(value) : "-");
}

void table_finish(struct table *table, FILE *out)
{
	int blanks = 0; /* held back, so that no line ends in them */

	for (size_t i = 0; i < table->cell_count; i++) {
		const struct column *column = &table->columns[i % table->column_count];
		int padding = column->width - characters(table->cells[i]);

		blanks += column->left ? 0 : padding;
		if (*table->cells[i]) {
			fprintf(out, "%*s%s", blanks, "", table->cells[i]);
			blanks = 0;
		}
		blanks += 2 + (column->left ? padding : 0);
		if ((i + 1) % table->column_count == 0) {
			fputc('\n', out);
			blanks = 0;
		}
		free(table->cells[i]);
	}
	free(table->cells);
	free(table->columns);
	free(table);
}
