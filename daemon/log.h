/* Messages on standard error, with their levels where that is the journal. Never for a real-time
 * thread. */
#pragma once

#include <syslog.h>

void log_print(int level, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* From now on, drops what is less urgent than that. */
void log_limit(int level);

#define log_error(...) log_print(LOG_ERR, __VA_ARGS__)
#define log_warning(...) log_print(LOG_WARNING, __VA_ARGS__)
#define log_info(...) log_print(LOG_INFO, __VA_ARGS__)

/* Without the program's name, so that a line starts with FILE:LINE as editors expect. */
void log_input_error(const char *text);
