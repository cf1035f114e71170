/* The doctor's checks, by the file that holds them. */
#pragma once

#include "daemon/doctor/exam.h"

/* kernel.c */
void check_kernel(struct exam *exam);
void check_clock(struct exam *exam);
void check_throttling(struct exam *exam);
void check_fair_server(struct exam *exam);
void check_rr_slice(struct exam *exam);

/* rights.c */
void check_priority(struct exam *exam);
void check_memory_lock(struct exam *exam);
void check_cgroup(struct exam *exam);
void check_tracing(struct exam *exam);

/* cpus.c */
void check_isolation(struct exam *exam);
void check_siblings(struct exam *exam);
void check_governor(struct exam *exam);
void check_idle(struct exam *exam);

/* rivals.c */
void check_irqs(struct exam *exam);
void check_threads(struct exam *exam);
