/* The part of the plan that the daemon's own threads read: when each is released. It is replaced
 * whole, under RCU, so a thread sees one plan or the next and takes no lock. */
#pragma once

#include <stddef.h>

#include "common/duration.h"

struct timetable;

/* For the main thread. `origins` has an instant of each slot's grid. Never waits for a reader. */
void timetable_publish(struct timetable **published, const duration *origins, size_t count);

/* When no reader is left. */
void timetable_retire(struct timetable **published);

/* A reader enters before it becomes real-time, and leaves before it ends. */
void timetable_enter(void);
void timetable_leave(void);
duration timetable_origin(struct timetable *const *published, size_t slot);
