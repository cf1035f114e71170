#include "daemon/control/quota.h"

#include "common/memory.h"

#define CREDIT (2 * SECOND)
#define WORK_FACTOR 5 /* so that a process gets a fifth of the main thread at most */

/* A newcomer takes the place of the process that owes least. */
static struct debtor *find_debtor(struct quota *quota, pid_t pid)
{
	struct debtor *least = quota->debtors;

	for (struct debtor *debtor = least; debtor < quota->debtors + LENGTH(quota->debtors);
	     debtor++) {
		if (debtor->pid == pid)
			return debtor;
		if (debtor->cleared < least->cleared)
			least = debtor;
	}
	*least = (struct debtor){ .pid = pid };
	return least;
}

bool quota_allows(struct quota *quota, pid_t pid, duration now)
{
	return find_debtor(quota, pid)->cleared - now < CREDIT;
}

void quota_charge(struct quota *quota, pid_t pid, duration now, duration work)
{
	struct debtor *debtor = find_debtor(quota, pid);

	debtor->cleared = duration_max(debtor->cleared, now) +
			  duration_max(SECOND / QUOTA_CALLS_A_SECOND, work * WORK_FACTOR);
}
