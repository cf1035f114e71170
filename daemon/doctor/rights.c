/* What the examining process may do. */
#include <limits.h>
#include <string.h>

#include "daemon/doctor/checks.h"
#include "daemon/kernel/machine.h"
#include "daemon/kernel/privilege.h"
#include "daemon/kernel/sysfile.h"
#include "daemon/trace/trace.h"

#define MEMORY_WANTED_MB 64

static bool in_namespace(const struct exam *exam, enum namespace kind)
{
	return !*exam->patient->root && machine_in_namespace(kind);
}

static bool capable(struct exam *exam, int capability)
{
	const char *mask = sysfile_field(exam_read(exam, "/proc/self/status"), "CapEff");

	return mask && (strtoull(mask, NULL, 16) >> capability & 1) &&
	       !in_namespace(exam, NAMESPACE_USER);
}

/* From a line of /proc/self/limits; LLONG_MAX if there is none. */
static long long limit_of(struct exam *exam, const char *name, bool hard)
{
	const char *at = strstr(exam_read(exam, "/proc/self/limits"), name);

	if (!at)
		return 0;
	at += strlen(name);
	at += strspn(at, " ");
	if (hard) {
		at += strcspn(at, " ");
		at += strspn(at, " ");
	}
	return *at == 'u' ? LLONG_MAX : strtoll(at, NULL, 10);
}

void check_priority(struct exam *exam)
{
	long long limit = limit_of(exam, "Max realtime priority", false);
	long long timeout = limit_of(exam, "Max realtime timeout", false);
	int needed = exam->patient->priority;

	if (!capable(exam, CAP_SYS_NICE) && limit < needed)
		exam_find(
			exam, LEVEL_ERROR,
			exam_format(
				exam,
				"run as root, or set rtprio to %d in limits.conf or LimitRTPRIO= in the unit",
				needed),
			"priority %d needs CAP_SYS_NICE or an RLIMIT_RTPRIO that high, and the limit is %lld",
			needed, limit);
	else if (timeout > 0 && timeout <= INT32_MAX)
		exam_find(exam, LEVEL_WARNING, "set LimitRTTIME=infinity in the unit",
			  "RLIMIT_RTTIME ends the process if a task runs for %s without sleeping",
			  duration_brief(timeout * MICROSECOND).text);
	else if (capable(exam, CAP_SYS_NICE))
		exam_find(exam, LEVEL_OK, NULL, "CAP_SYS_NICE allows every priority");
	else
		exam_find(exam, LEVEL_NOTE, "to adopt other users' threads, grant CAP_SYS_NICE",
			  "RLIMIT_RTPRIO allows priority %d, for this user's threads only", needed);
}

/* The daemon raises the soft limit to the hard one. */
void check_memory_lock(struct exam *exam)
{
	long long megabytes = limit_of(exam, "Max locked memory", true) >> 20;

	if (capable(exam, CAP_IPC_LOCK) || megabytes == LLONG_MAX >> 20)
		exam_find(exam, LEVEL_OK, NULL, "any amount of memory may be locked");
	else if (megabytes >= MEMORY_WANTED_MB)
		exam_find(exam, LEVEL_OK, NULL, "%lld MB of memory may be locked", megabytes);
	else
		exam_find(
			exam, megabytes <= 8 ? LEVEL_ERROR : LEVEL_WARNING,
			"run as root, or raise memlock in limits.conf or LimitMEMLOCK= in the unit",
			"only %lld MB of memory may be locked; allow %d MB or more", megabytes,
			MEMORY_WANTED_MB);
}

void check_cgroup(struct exam *exam)
{
	const char *remedy = "give it cpu.rt_runtime_us, or take it from under the cpu controller";
	const char *groups = exam_config(exam, "RT_GROUP_SCHED");
	char group[256];
	enum budget budget = privilege_cgroup_budget(
		exam->patient->root, exam_read(exam, "/proc/self/cgroup"), group, sizeof(group));

	if (exam_number(exam, "/proc/sys/kernel/sched_rt_runtime_us") < 0 ||
	    strstr(exam_read(exam, "/proc/cmdline"), "rt_group_sched=0") ||
	    budget == BUDGET_GIVEN || (budget == BUDGET_NONE_IF_ENFORCED && groups && !*groups))
		exam_find(exam, LEVEL_OK, NULL, "no cgroup withholds real-time scheduling");
	else if (budget == BUDGET_NONE || groups)
		exam_find(exam, LEVEL_ERROR, remedy, "the cgroup %s has no real-time budget",
			  group);
	else
		exam_find(exam, LEVEL_NOTE, remedy,
			  "if the kernel has RT_GROUP_SCHED, the cgroup %s has no real-time budget",
			  group);
}

void check_tracing(struct exam *exam)
{
	const char *release = exam_read(exam, "/proc/sys/kernel/osrelease");
	const char *version = exam_read(exam, "/proc/sys/kernel/version");
	const char *cause, *remedy;

	if (!exam_exists(exam, "/sys/kernel/btf/vmlinux")) {
		cause = "the kernel has no BTF";
		remedy = "boot a kernel built with CONFIG_DEBUG_INFO_BTF";
	} else if (strstr(version, "PREEMPT_RT") && !trace_ring_safe_on_rt(release, version)) {
		cause = "this kernel's BPF ring buffer is unsafe under PREEMPT_RT";
		remedy = "boot 6.1.115, 6.6.84, 6.11.6 or later";
	} else if (!capable(exam, CAP_SYS_ADMIN) &&
		   !(capable(exam, CAP_BPF) && capable(exam, CAP_PERFMON))) {
		cause = "BPF needs CAP_BPF and CAP_PERFMON";
		remedy = "run as root, or grant both";
	} else if (in_namespace(exam, NAMESPACE_PID)) {
		cause = "BPF does not see the thread IDs of this PID namespace";
		remedy = "run in the host's PID namespace";
	} else {
		exam_find(exam, LEVEL_OK, NULL, "the kernel has BTF, and BPF is allowed");
		return;
	}
	exam_find(exam, LEVEL_WARNING, remedy, "%s, so taktd measures with CPU clocks only", cause);
}
