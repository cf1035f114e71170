/* Keeps the threads as planned, and keeps a runaway from taking the machine. */
#pragma once

#include "daemon/tasks/system.h"

#define GUARD_INTERVAL (250 * MILLISECOND)

/* Demotes each thread that has run too long without a sleep, and restores it once it has slept. */
void guard_runaways(struct system *system);

/* Puts back whatever someone else has changed. Not during a changeover. */
void guard_plan(struct system *system);
