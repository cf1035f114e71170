/* What this process may do, and why not. */
#pragma once

#include <linux/capability.h>

#include "daemon/kernel/thread.h"

/* Whether a CAP_* is effective, and counts: in a user namespace, the scheduler ignores it. */
bool privilege_has(int capability);

enum budget {
	BUDGET_GIVEN,
	BUDGET_NONE,
	BUDGET_NONE_IF_ENFORCED, /* by a kernel with RT_GROUP_SCHED */
};

/* The real-time budget of the group that the text of a /proc/PID/cgroup names. `root` is put
 * before /sys. */
enum budget privilege_cgroup_budget(const char *root, const char *cgroups, char *group,
				    size_t size);

/* Turns the failure of thread_assign() into its real cause and the remedy. Returns `result`. */
int privilege_explain(int result, const struct thread *thread, const struct assignment *assignment,
		      struct error *error);

/* Tries the assignment on a thread made for the purpose. Gives the kernel's RR slice, as that
 * thread was told it. */
int privilege_probe(const struct assignment *assignment, duration *rr_slice, struct error *error);

/* Locks all memory, now and to come, after checking that the limit leaves `more` bytes. */
int privilege_lock_memory(size_t more, struct error *error);
