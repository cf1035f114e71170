/* Starts and supervises the programs of `command` tasks. SIGCHLD must be blocked. */
#pragma once

#include <systemd/sd-event.h>

#include "common/model.h"

struct program;

/* Fails unless the task's program and users exist. */
int programs_check(const struct task *task, struct error *error);

/* Makes the list fit the model: stops what has gone or changed, and starts what is new or had
 * ended. NULL stops all. Waits for programs to stop, and kills those that take two seconds. */
void programs_update(struct program **programs, const struct model *model, sd_event *event,
		     const char *socket);

/* The program that is to hold a task, or NULL. */
const struct program *programs_find(const struct program *programs, const struct task *task);

/* 0 while it does not run. It leads a session of that number. */
pid_t program_pid(const struct program *program);

unsigned program_restarts(const struct program *program);

/* How it last ended; empty if it never did. */
const char *program_end(const struct program *program);
