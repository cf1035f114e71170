/* The daemon's side of a channel. The other side may be a stranger that scribbles on it, so
 * nothing read from it is trusted. */
#pragma once

#include "common/model.h"
#include "daemon/client/channel.h"
#include "daemon/measure/job.h"

/* All zeroes is a closed feed. */
struct feed {
	struct channel *channel;
	struct channel_terms terms;
	uint64_t read;
	duration last_end; /* of the last job, or the opening */
};

/* Gives the channel's memory, which cannot be resized, as a descriptor for the caller to close. */
int feed_open(struct feed *feed, const struct task *task, bool reads_cpu_clock, int *memory,
	      struct error *error);
void feed_close(struct feed *feed);

/* The next job that had ended by `now`. Adds those that were overwritten or garbled to `lost`. */
bool feed_next(struct feed *feed, duration now, struct job *job, uint64_t *lost);
