/* Cuts the trace of an unmodified thread into jobs, by the cadence that it infers on the way. */
#pragma once

#include "common/model.h"
#include "daemon/measure/cadence.h"
#include "daemon/measure/job.h"

struct splitter;

/* Takes the period, and whether it is sporadic, from the task where it declares them. */
struct splitter *splitter_new(const struct task *declared);
void splitter_free(struct splitter *splitter);

void splitter_enter(struct splitter *splitter, duration time, int cpu);
void splitter_leave(struct splitter *splitter, duration time, bool blocked);

/* `due` is 0 without a timer. These two are true when they have finished a job. */
bool splitter_wake(struct splitter *splitter, duration time, duration due, struct job *job);
bool splitter_flush(struct splitter *splitter, duration now, struct job *job);

/* Infers the cadence again, if that is due. True if it is not what it was. */
bool splitter_review(struct splitter *splitter, duration now);

/* Drops the job in progress, as after lost events or for another thread. The cadence stays. */
void splitter_interrupt(struct splitter *splitter);

const struct cadence *splitter_cadence(const struct splitter *splitter);

/* Whether the thread takes CPU time worth a place in the analysis. */
bool splitter_active(const struct splitter *splitter);
