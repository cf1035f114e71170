/* Fields of a JSON object, for printing: "" or 0 where one is absent or null. */
#pragma once

#include <jansson.h>

#include "common/duration.h"

static inline const char *field_text(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text ? text : "";
}

static inline double field_real(const json_t *object, const char *key)
{
	return json_number_value(json_object_get(object, key));
}

static inline json_int_t field_integer(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);

	return json_is_real(value) ? duration_scale(1, json_real_value(value))
				   : json_integer_value(value);
}
