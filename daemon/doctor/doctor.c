#include "daemon/doctor/doctor.h"

#include "common/cpulist.h"
#include "common/memory.h"
#include "daemon/doctor/checks.h"
#include "daemon/kernel/machine.h"

static const struct {
	const char *name;
	void (*run)(struct exam *exam);
} checks[] = {
	{ "kernel", check_kernel },         { "clock", check_clock },
	{ "priority", check_priority },     { "memory_lock", check_memory_lock },
	{ "tracing", check_tracing },       { "cgroup", check_cgroup },
	{ "throttling", check_throttling }, { "fair_server", check_fair_server },
	{ "rr_slice", check_rr_slice },     { "isolation", check_isolation },
	{ "siblings", check_siblings },     { "governor", check_governor },
	{ "idle_states", check_idle },      { "irqs", check_irqs },
	{ "threads", check_threads },
};

json_t *doctor_examine(const struct patient *patient)
{
	struct exam exam = { patient, patient->cpus, .findings = json_array() };

	exam.online =
		*patient->root ? exam_cpus(&exam, CPU_DIRECTORY "/online") : machine_online_cpus();
	exam.isolated = exam_cpus(&exam, CPU_DIRECTORY "/isolated");
	CPU_AND(&exam.isolated, &exam.isolated, &exam.online);
	if (!CPU_COUNT(&exam.cpus))
		exam.cpus = machine_choose_cpus(&exam.isolated, &exam.online);
	exam.cpu_list = cpulist_format(&exam.cpus);
	for (size_t i = 0; i < LENGTH(checks); i++) {
		exam.check = checks[i].name;
		checks[i].run(&exam);
		exam_tidy(&exam);
	}

	json_t *reply = json_pack("{s:s, s:i, s:i, s:o}", "cpus", exam.cpu_list, "errors",
				  exam.counts[LEVEL_ERROR], "warnings", exam.counts[LEVEL_WARNING],
				  "findings", exam.findings);

	free(exam.cpu_list);
	return reply;
}
