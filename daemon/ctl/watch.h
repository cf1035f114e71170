/* The status, live in a terminal. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* Draws over the last status, cut to the terminal's size; elsewhere, prints one after another. */
void watch_draw(const json_t *status, bool wide);
