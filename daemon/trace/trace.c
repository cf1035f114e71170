#include "daemon/trace/trace.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "common/memory.h"
#include "daemon/kernel/machine.h"
#include "daemon/kernel/privilege.h"

/* The analyser takes it that no function of a system header frees memory. This one does. */
#ifdef __clang_analyzer__
void frees_skeleton(struct bpf_object_skeleton *skeleton);
#define bpf_object__destroy_skeleton frees_skeleton
#endif
#include "trace.skel.h"

struct trace {
	struct trace_bpf *program;
	struct ring_buffer *ring;
	trace_handler *handle;
	void *context;
};

/* It took a sleeping lock until these releases (CVE-2024-50138). */
bool trace_ring_safe_on_rt(const char *release, const char *version)
{
	static const char *const fixed[][2] = {
		{ "6.1.", "6.1.115" },
		{ "6.6.", "6.6.84" },
		{ "6.11.", "6.11.6" },
	};
	const char *debian = strstr(version, "Debian ");

	if (debian)
		release = debian + strlen("Debian ");
	for (size_t i = 0; i < LENGTH(fixed); i++)
		if (!strncmp(release, fixed[i][0], strlen(fixed[i][0])))
			return strverscmp(release, fixed[i][1]) >= 0;
	return strverscmp(release, "6.12") >= 0;
}

static int check_machine(struct error *error)
{
	struct utsname kernel;

	if (machine_in_namespace(NAMESPACE_PID))
		return error_set(
			error, ENOTSUP,
			"this process is in a PID namespace, and BPF sees only the host's thread IDs; run it in the host's");
	if (!privilege_has(CAP_SYS_ADMIN) &&
	    !(privilege_has(CAP_BPF) && privilege_has(CAP_PERFMON)))
		return error_set(error, EPERM,
				 "BPF needs CAP_BPF and CAP_PERFMON; run as root, or grant both");
	if (access("/sys/kernel/btf/vmlinux", R_OK) < 0)
		return error_set(error, ENOTSUP,
				 "the kernel has no BTF; use one built with CONFIG_DEBUG_INFO_BTF");
	if (machine_is_preempt_rt() && !uname(&kernel) &&
	    !trace_ring_safe_on_rt(kernel.release, kernel.version))
		return error_set(
			error, ENOTSUP,
			"the BPF ring buffer of PREEMPT_RT kernel %s can sleep inside the scheduler; use 6.1.115, 6.6.84, 6.11.6 or later",
			kernel.release);
	return 0;
}

static int on_event(void *context, void *data, size_t size)
{
	struct trace *trace = context;

	if (size >= sizeof(struct trace_event))
		trace->handle(data, trace->context);
	return 0;
}

static void note_own_switch(const struct trace_event *event, void *seen)
{
	if (event->kind == TRACE_SWITCH && event->tid == gettid())
		*(bool *)seen = true;
}

static bool sees_this_thread(struct trace *trace)
{
	bool seen = false;

	trace_watch(trace, gettid(), 0);
	for (int i = 0; i < 20 && !seen; i++) {
		usleep(1000);
		trace_drain(trace, note_own_switch, &seen);
	}
	trace_forget(trace, gettid());
	trace_drain(trace, note_own_switch, &seen);
	return seen;
}

static int load(struct trace *trace, struct error *error)
{
	/* Its own account of a failure runs to pages. */
	if (!getenv("LIBBPF_LOG_LEVEL"))
		libbpf_set_print(NULL);
	trace->program = trace_bpf__open_and_load();
	if (!trace->program || trace_bpf__attach(trace->program) < 0)
		return error_set(
			error, errno,
			"the kernel refused the BPF program: %s; set LIBBPF_LOG_LEVEL=debug for its reasons",
			strerror(errno));
	trace->ring =
		ring_buffer__new(bpf_map__fd(trace->program->maps.events), on_event, trace, NULL);
	if (!trace->ring)
		return error_set(error, errno, "cannot map the BPF ring buffer: %s",
				 strerror(errno));
	if (!sees_this_thread(trace))
		return error_set(error, ENOTSUP,
				 "the BPF program runs, but does not see this process's threads");
	return 0;
}

int trace_open(struct trace **opened, struct error *error)
{
	int result = check_machine(error);

	if (result < 0)
		return result;

	struct trace *trace = memory_new(1, sizeof(*trace));

	result = load(trace, error);
	if (result < 0)
		trace_close(trace);
	else
		*opened = trace;
	return result;
}

void trace_close(struct trace *trace)
{
	if (!trace)
		return;
	ring_buffer__free(trace->ring);
	trace_bpf__destroy(trace->program);
	free(trace);
}

void trace_watch_cpus(struct trace *trace, const cpu_set_t *cpus, duration stall)
{
	trace->program->bss->stall_threshold = stall;
	for (int cpu = 0; cpu < TRACE_CPUS_MAX; cpu++)
		trace->program->bss->watched_cpus[cpu] = CPU_ISSET(cpu, cpus) != 0;
}

int trace_watch(struct trace *trace, pid_t tid, size_t slot)
{
	__s32 value = (__s32)slot;

	return bpf_map__update_elem(trace->program->maps.slots, &tid, sizeof(tid), &value,
				    sizeof(value), BPF_ANY);
}

void trace_forget(struct trace *trace, pid_t tid)
{
	bpf_map__delete_elem(trace->program->maps.slots, &tid, sizeof(tid), 0);
}

void trace_drain(struct trace *trace, trace_handler *handle, void *context)
{
	trace->handle = handle;
	trace->context = context;
	ring_buffer__consume(trace->ring);
}

uint64_t trace_lost(const struct trace *trace)
{
	return __atomic_load_n(&trace->program->bss->lost, __ATOMIC_RELAXED);
}
