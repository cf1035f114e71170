/* What the BPF program tells the daemon. Times are CLOCK_MONOTONIC nanoseconds. */
#pragma once

#include <linux/types.h>

enum {
	TRACE_CPUS_MAX = 1024,
	TRACE_THREADS_MAX = 16384,
	TRACE_NO_SLOT = -1,
	TRACE_OWN_SLOT = 0x7fff, /* the daemon's helpers: no task, and no stranger either */
};

enum trace_kind {
	TRACE_SWITCH, /* `tid` left the CPU to `next_tid` */
	TRACE_WAKE,   /* `tid` was woken; by a timer, if `due` is set */
	TRACE_STALL,  /* the CPU served no timer from `due` until `time` */
};

struct trace_event {
	__s64 time, due;
	__u64 lost; /* events, before this one */
	__s32 tid, next_tid;
	__s16 slot, next_slot; /* as given to trace_watch(), or TRACE_NO_SLOT */
	__u16 cpu;
	__u8 kind;
	__u8 priority : 7; /* of `tid`; 0 if it is not real-time */
	__u8 blocked : 1;  /* `tid` sleeps; it was not preempted */
	char name[16];     /* of `tid` */
};
