/* The status in Prometheus's text format. Pure. */
#pragma once

#include <jansson.h>

/* The caller frees the text. */
char *metrics_format(const json_t *status);
