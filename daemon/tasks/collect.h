/* Turns the trace and the threads' own records into jobs, and books them. */
#pragma once

#include "daemon/tasks/system.h"

/* Often enough for the rings, which hold a second or so. */
#define COLLECT_INTERVAL (25 * MILLISECOND)

/* The first line of the job log. */
#define COLLECT_LOG_HEADING \
	"task,release_ns,start_ns,end_ns,exec_ns,skipped,stall_ns,plan,slot_ns\n"

void collect_jobs(struct system *system);
