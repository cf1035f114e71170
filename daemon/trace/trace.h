/* The scheduler's events, from the BPF program. For the main thread. */
#pragma once

#include <sched.h>
#include <stdbool.h>
#include <sys/types.h>

#include "common/duration.h"
#include "daemon/trace/bpf/event.h"

struct trace;

typedef void trace_handler(const struct trace_event *event, void *context);

/* Loads the program and checks that it sees this thread. The error says why tracing cannot work
 * here. */
int trace_open(struct trace **trace, struct error *error);
void trace_close(struct trace *trace);

/* The CPUs on which to look for foreign real-time threads, and for timers later than `stall`. */
void trace_watch_cpus(struct trace *trace, const cpu_set_t *cpus, duration stall);

/* A thread is forgotten when it ends. */
int trace_watch(struct trace *trace, pid_t tid, size_t slot);
void trace_forget(struct trace *trace, pid_t tid);

/* Hands over the waiting events; those of one CPU, or of one thread, come in order. */
void trace_drain(struct trace *trace, trace_handler *handle, void *context);

/* How many events have found the ring full. */
uint64_t trace_lost(const struct trace *trace);

/* Whether, in a PREEMPT_RT kernel of this release, the ring buffer is safe inside the scheduler.
 * `version` is uname's, where Debian puts the true release. */
bool trace_ring_safe_on_rt(const char *release, const char *version);
