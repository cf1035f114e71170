/* What else may take the tasks' CPUs ahead of them. */
#include <string.h>

#include "common/cpulist.h"
#include "common/memory.h"
#include "daemon/doctor/checks.h"
#include "daemon/kernel/sysfile.h"

/* Fields of /proc/PID/stat, as proc(5) numbers them, and flags from linux/sched.h. */
enum {
	STAT_FLAGS = 9,
	STAT_RT_PRIORITY = 40,
	STAT_POLICY = 41,
};
#define PF_KTHREAD 0x00200000
#define PF_NO_SETAFFINITY 0x04000000
#define POLICY_DEADLINE 6

void check_irqs(struct exam *exam)
{
	int *irqs = exam_numbered(exam, "/proc/irq");
	struct listing ours = { 0 };

	for (const int *irq = irqs; *irq >= 0; irq++) {
		const char *handlers = exam_read(exam, "/sys/kernel/irq/%d/actions", *irq);
		cpu_set_t cpus = exam_cpus(
			exam, exam_format(exam, "/proc/irq/%d/effective_affinity_list", *irq));

		if (!CPU_COUNT(&cpus))
			cpus = exam_cpus(exam,
					 exam_format(exam, "/proc/irq/%d/smp_affinity_list", *irq));
		if (*handlers && exam_overlaps(exam, &cpus))
			listing_add(&ours, "%d (%.40s)", *irq, handlers);
	}
	if (*irqs < 0)
		exam_find(exam, LEVEL_NOTE, NULL, "/proc/irq cannot be read");
	else if (ours.count)
		exam_find(
			exam, LEVEL_WARNING,
			"unless a task waits for the device, write other CPUs to /proc/irq/N/smp_affinity_list, or boot with irqaffinity=; keep irqbalance from undoing it",
			"device interrupts go to CPU %s: %s", exam->cpu_list,
			exam_listing(exam, &ours));
	else
		exam_find(exam, LEVEL_OK, NULL, "no device interrupt goes to CPU %s",
			  exam->cpu_list);
	free(irqs);
}

/* `end` is the bracket that ends the second field. */
static long stat_field(const char *end, int number)
{
	for (int field = 2; end && field < number; field++)
		end = strchr(end + 1, ' ');
	return end ? strtol(end, NULL, 10) : 0;
}

static bool is_daemon(struct exam *exam, int pid)
{
	return !strcmp(exam_read(exam, "/proc/%d/comm", pid), "taktd");
}

static void list_thread(struct exam *exam, int pid, int tid, struct listing *rivals)
{
	const struct patient *patient = exam->patient;
	const char *stat = exam_read(exam, "/proc/%d/task/%d/stat", pid, tid);
	const char *name = strchr(stat, '('), *end = strrchr(stat, ')');
	long priority = stat_field(end, STAT_RT_PRIORITY);
	long flags = stat_field(end, STAT_FLAGS);
	struct error ignored;
	char allowed[1024];
	cpu_set_t cpus;

	if (!name || !end || end < name ||
	    (!priority && stat_field(end, STAT_POLICY) != POLICY_DEADLINE))
		return;
	/* Nobody can move the kernel's per-CPU threads, and IRQ threads follow their interrupts. */
	if ((flags & PF_NO_SETAFFINITY) || ((flags & PF_KTHREAD) && !strncmp(name, "(irq/", 5)) ||
	    is_daemon(exam, pid) || (patient->is_task && patient->is_task(tid, patient->context)))
		return;

	const char *field = sysfile_field(exam_read(exam, "/proc/%d/task/%d/status", pid, tid),
					  "Cpus_allowed_list");

	if (!field)
		return;
	snprintf(allowed, sizeof(allowed), "%.*s", (int)strcspn(field, "\n"), field);
	if (!cpulist_parse(allowed, &cpus, &ignored) && exam_overlaps(exam, &cpus))
		listing_add(rivals, "%.*s (thread %d, %s)", (int)(end - name - 1), name + 1, tid,
			    priority ? exam_format(exam, "priority %ld", priority)
				     : "SCHED_DEADLINE");
}

void check_threads(struct exam *exam)
{
	int *pids = exam_numbered(exam, "/proc");
	struct listing rivals = { 0 };

	for (const int *pid = pids; *pid >= 0; pid++) {
		int *tids = exam_numbered(exam, exam_format(exam, "/proc/%d/task", *pid));

		for (const int *tid = tids; *tid >= 0; tid++) {
			list_thread(exam, *pid, *tid, &rivals);
			exam_tidy(exam);
		}
		free(tids);
	}
	free(pids);
	if (rivals.count)
		exam_find(exam, LEVEL_WARNING,
			  "move them with taskset -pc CPUS THREAD, or adopt them as tasks",
			  "other real-time threads may run on CPU %s: %s", exam->cpu_list,
			  exam_listing(exam, &rivals));
	else
		exam_find(exam, LEVEL_OK, NULL, "no other real-time thread may run on CPU %s",
			  exam->cpu_list);
}
