/* Loads and calls a task's plugin. */
#pragma once

#include "daemon/tasks/locks.h"

struct plugin_instance;

/* Loads it, checks its version and symbols, and calls its init. Borrows the holder. */
int plugin_open(const struct task *task, struct holder *holder, struct plugin_instance **instance,
		struct error *error);

/* For the real-time thread. Anything but 0 asks for the task to stop. */
int plugin_step(struct plugin_instance *instance, uint64_t index, duration release,
		int64_t skipped);

/* Calls its finish, and unloads it. */
void plugin_close(struct plugin_instance *instance);
