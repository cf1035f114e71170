/* How the tasks' CPUs are set up. */
#include <string.h>

#include "common/cpulist.h"
#include "common/duration.h"
#include "daemon/doctor/checks.h"

#define IDLE_EXIT_MAX_US 20

static cpu_set_t without(const cpu_set_t *cpus, const cpu_set_t *unwanted)
{
	cpu_set_t rest;

	CPU_AND(&rest, cpus, unwanted);
	CPU_XOR(&rest, &rest, cpus);
	return rest;
}

void check_isolation(struct exam *exam)
{
	cpu_set_t partitioned = exam_cpus(exam, "/sys/fs/cgroup/cpuset.cpus.isolated");
	cpu_set_t absent = without(&exam->cpus, &exam->online);
	cpu_set_t spare = without(&exam->online, &exam->cpus);
	cpu_set_t shared = without(&exam->cpus, &exam->isolated);

	shared = without(&shared, &partitioned);
	if (CPU_COUNT(&absent))
		exam_find(exam, LEVEL_ERROR,
			  exam_format(exam, "choose among CPUs %s",
				      exam_cpu_list(exam, &exam->online)),
			  "CPU %s is offline or absent", exam_cpu_list(exam, &absent));
	else if (!CPU_COUNT(&spare))
		exam_find(exam, LEVEL_WARNING, "leave one CPU out of `cpus`, if there are several",
			  "no CPU is left for the daemon, the tuner and the rest of the system");
	else if (CPU_COUNT(&shared))
		exam_find(exam, LEVEL_WARNING,
			  exam_format(exam, "boot with isolcpus=managed_irq,domain,%s rcu_nocbs=%s",
				      exam->cpu_list, exam->cpu_list),
			  "CPU %s is not isolated, so any process may run there",
			  exam_cpu_list(exam, &shared));
	else
		exam_find(exam, LEVEL_OK, NULL, "CPU %s is isolated", exam->cpu_list);
}

void check_siblings(struct exam *exam)
{
	struct listing pairs = { 0 };

	for (int cpu = -1; (cpu = cpulist_next(&exam->cpus, cpu)) >= 0;) {
		cpu_set_t core = exam_cpus(exam, exam_format(exam,
							     CPU_DIRECTORY
							     "/cpu%d/topology/thread_siblings_list",
							     cpu));

		CPU_CLR(cpu, &core);
		if (CPU_COUNT(&core))
			listing_add(&pairs, "CPU %d with %s", cpu, exam_cpu_list(exam, &core));
	}
	if (pairs.count)
		exam_find(exam, LEVEL_WARNING, "boot with nosmt, or take the siblings offline",
			  "a core is shared, so execution times depend on other work: %s",
			  exam_listing(exam, &pairs));
	else
		exam_find(exam, LEVEL_OK, NULL, "CPU %s shares no core", exam->cpu_list);
}

void check_governor(struct exam *exam)
{
	struct listing varying = { 0 };
	bool scaled = false;

	for (int cpu = -1; (cpu = cpulist_next(&exam->cpus, cpu)) >= 0;) {
		const char *governor =
			exam_read(exam, CPU_DIRECTORY "/cpu%d/cpufreq/scaling_governor", cpu);
		long long least =
			exam_number(exam, CPU_DIRECTORY "/cpu%d/cpufreq/scaling_min_freq", cpu);
		long long most =
			exam_number(exam, CPU_DIRECTORY "/cpu%d/cpufreq/scaling_max_freq", cpu);

		scaled |= *governor != '\0';
		if (*governor && strcmp(governor, "performance") != 0 &&
		    strcmp(governor, "userspace") != 0 && (least < 0 || least != most))
			listing_add(&varying, "%s on CPU %d", governor, cpu);
	}
	if (varying.count)
		exam_find(exam, LEVEL_WARNING,
			  exam_format(exam, "cpupower -c %s frequency-set -g performance",
				      exam->cpu_list),
			  "the frequency may change, and execution times with it: %s",
			  exam_listing(exam, &varying));
	else
		exam_find(exam, LEVEL_OK, NULL,
			  scaled ? "the governor holds the frequency"
				 : "the kernel does not scale the frequency");
}

static void list_deep_states(struct exam *exam, int cpu, struct listing *deep)
{
	const char *cap =
		exam_read(exam, CPU_DIRECTORY "/cpu%d/power/pm_qos_resume_latency_us", cpu);
	long long allowed = strtoll(cap, NULL, 10); /* 0 is no cap */

	if (!strcmp(cap, "n/a"))
		return;
	for (int number = 0;; number++) {
		const char *state =
			exam_format(exam, CPU_DIRECTORY "/cpu%d/cpuidle/state%d", cpu, number);
		long long exit = exam_number(exam, "%s/latency", state);

		if (exit < 0)
			return;
		if (exit > IDLE_EXIT_MAX_US && (!allowed || exit <= allowed) &&
		    exam_number(exam, "%s/disable", state) <= 0)
			listing_add(deep, "%s on CPU %d (%lldus)",
				    exam_read(exam, "%s/name", state), cpu, exit);
	}
}

void check_idle(struct exam *exam)
{
	struct listing deep = { 0 };

	for (int cpu = -1; (cpu = cpulist_next(&exam->cpus, cpu)) >= 0;)
		list_deep_states(exam, cpu, &deep);
	if (deep.count)
		exam_find(exam, LEVEL_WARNING,
			  exam_format(exam, "cpupower -c %s idle-set -D %d", exam->cpu_list,
				      IDLE_EXIT_MAX_US + 1),
			  "deep idle states are slow to wake from: %s", exam_listing(exam, &deep));
	else
		exam_find(exam, LEVEL_OK, NULL, "no idle state in use takes over %dus to leave",
			  IDLE_EXIT_MAX_US);
}
