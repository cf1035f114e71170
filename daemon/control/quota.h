/* How much of the daemon's time each client process may take. All zeroes is a fresh quota. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "common/duration.h"

#define QUOTA_CALLS_A_SECOND 1000

struct quota {
	struct debtor {
		pid_t pid;
		duration cleared; /* when its calls so far are paid off */
	} debtors[64];
};

bool quota_allows(struct quota *quota, pid_t pid, duration now);

/* Books a call that took `work` of CPU time. A dear call counts as several. */
void quota_charge(struct quota *quota, pid_t pid, duration now, duration work);
