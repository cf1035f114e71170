/*
 * Reports the context switches and wake-ups of watched threads, the switches of other real-time
 * threads on watched CPUs, and timers that fire late there. It only reports: all sums are done in
 * the daemon, which polls the ring, so nothing here wakes anyone.
 */
#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "daemon/trace/bpf/event.h"

#define MAX_RT_PRIO 100
#define TASK_DEAD 0x80
#define TASK_RTLOCK_WAIT 0x1000 /* on a PREEMPT_RT spinlock: held up, not asleep */

/* Just the fields that are read; libbpf finds them in the running kernel. */
#define RELOCATED __attribute__((preserve_access_index))

struct task_struct {
	unsigned int __state;
	int pid;
	int prio;
	char comm[16];
} RELOCATED;

struct task_struct___before_5_14 {
	long state;
} RELOCATED;

struct timerqueue_node {
	__s64 expires;
} RELOCATED;

struct hrtimer_clock_base {
	__s64 offset;
} RELOCATED;

struct hrtimer {
	struct timerqueue_node node;
	__s64 _softexpires;
	struct hrtimer_clock_base *base;
	__u8 is_soft;
} RELOCATED;

struct timer_state {
	__s64 due;   /* of the timer whose handler runs now, else 0 */
	__s64 alive; /* when this CPU was last seen to handle timers */
	__u32 tid;   /* under which that handler runs */
};

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, TRACE_THREADS_MAX);
	__type(key, __s32);
	__type(value, __s32);
} slots SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct timer_state);
} timers SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 21);
} events SEC(".maps");

__u8 watched_cpus[TRACE_CPUS_MAX];
__s64 stall_threshold;
__u64 lost;

/* The kernel lets only programs under a GPL-compatible licence read its structures. */
char licence[] SEC("license") = "Dual MIT/GPL";

static __always_inline bool cpu_watched(void)
{
	return watched_cpus[bpf_get_smp_processor_id() % TRACE_CPUS_MAX];
}

static __always_inline __s16 slot_of(__s32 tid)
{
	const __s32 *slot = tid ? bpf_map_lookup_elem(&slots, &tid) : NULL;

	return (__s16)(slot ? *slot : TRACE_NO_SLOT);
}

static __always_inline struct timer_state *timer_state(void)
{
	__u32 first = 0;

	return bpf_map_lookup_elem(&timers, &first);
}

static __always_inline void report(struct trace_event *event)
{
	event->time = (__s64)bpf_ktime_get_ns();
	event->cpu = bpf_get_smp_processor_id();
	event->lost = lost;
	if (bpf_ringbuf_output(&events, event, sizeof(*event), BPF_RB_NO_WAKEUP))
		__sync_fetch_and_add(&lost, 1);
}

/* The tracepoint passes the state only from Linux 5.18. */
static __always_inline long state_of(struct task_struct *task)
{
	if (bpf_core_field_exists(task->__state))
		return task->__state;
	return BPF_CORE_READ((struct task_struct___before_5_14 *)task, state);
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempt, struct task_struct *prev, struct task_struct *next)
{
	struct trace_event event = { .kind = TRACE_SWITCH,
				     .tid = prev->pid,
				     .next_tid = next->pid };
	int rank = prev->prio;

	event.slot = slot_of(event.tid);
	event.next_slot = slot_of(event.next_tid);
	if (event.slot == TRACE_NO_SLOT && event.next_slot == TRACE_NO_SLOT &&
	    !(cpu_watched() && (rank < MAX_RT_PRIO || next->prio < MAX_RT_PRIO)))
		return 0;

	long state = state_of(prev);

	event.blocked = !preempt && state && !(state & TASK_RTLOCK_WAIT);
	/* The kernel counts down, and deadline threads are at -1. */
	if (rank < MAX_RT_PRIO)
		event.priority = MAX_RT_PRIO - 1 - (rank < 0 ? 0 : rank);
	if (event.slot == TRACE_NO_SLOT && event.tid)
		bpf_get_current_comm(event.name, sizeof(event.name));
	report(&event);
	if (event.slot != TRACE_NO_SLOT && (state & TASK_DEAD))
		bpf_map_delete_elem(&slots, &event.tid);
	return 0;
}

/* Unlike sched_wakeup, this always runs where the waker does: inside the timer's handler. */
SEC("tp_btf/sched_waking")
int BPF_PROG(on_waking, struct task_struct *task)
{
	struct trace_event event = { .kind = TRACE_WAKE,
				     .tid = task->pid,
				     .next_slot = TRACE_NO_SLOT };

	event.slot = slot_of(event.tid);
	if (event.slot == TRACE_NO_SLOT || (state_of(task) & TASK_RTLOCK_WAIT))
		return 0;

	const struct timer_state *timer = timer_state();

	if (timer && timer->tid == (__u32)bpf_get_current_pid_tgid())
		event.due = timer->due;
	report(&event);
	return 0;
}

/* A timer that is set for the past fires late by no fault of the platform. */
SEC("tp_btf/hrtimer_start")
int BPF_PROG(on_timer_start)
{
	struct timer_state *state = cpu_watched() ? timer_state() : NULL;

	if (state)
		state->alive = (__s64)bpf_ktime_get_ns();
	return 0;
}

SEC("tp_btf/hrtimer_expire_entry")
int BPF_PROG(on_timer, struct hrtimer *timer)
{
	struct timer_state *state = timer_state();
	__s64 offset = timer->base->offset;

	if (!state)
		return 0;
	state->due = timer->_softexpires - offset;
	state->tid = (__u32)bpf_get_current_pid_tgid();
	/* A soft timer waits for a thread, which real-time work may rightly hold up. */
	if (timer->is_soft || !cpu_watched())
		return 0;

	__s64 now = (__s64)bpf_ktime_get_ns(), latest = timer->node.expires - offset;
	struct trace_event event = {
		.kind = TRACE_STALL,
		.due = latest > state->alive ? latest : state->alive,
		.slot = TRACE_NO_SLOT,
		.next_slot = TRACE_NO_SLOT,
	};

	if (state->alive && now - event.due > stall_threshold)
		report(&event);
	state->alive = now;
	return 0;
}

SEC("tp_btf/hrtimer_expire_exit")
int BPF_PROG(on_timer_end)
{
	struct timer_state *state = timer_state();

	if (state)
		state->due = 0;
	return 0;
}
