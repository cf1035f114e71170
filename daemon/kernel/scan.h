/* Finds the threads that an `adopt` group describes. */
#pragma once

#include "daemon/kernel/thread.h"

struct scan_match {
	const struct adopt *adopt;
	/* On CLOCK_BOOTTIME. A pid or tid matches only what had started by then: anything later has
	 * merely reused the number. */
	duration named_at;
};

struct sighting {
	size_t match; /* its index */
	struct thread thread;
	struct thread_facts facts;
	struct thread_facts process; /* of its main thread */
};

/* The sighting is borrowed; thread_duplicate() keeps its thread. */
typedef void scan_visitor(const struct sighting *sighting, void *context);

/* Visits the threads of other processes once for each match, by rising ID. A kernel thread matches
 * only a `thread` pattern that starts with a plain character. */
void scan_threads(const struct scan_match *matches, size_t count, scan_visitor *visit,
		  void *context);

/* A shell pattern against a name of which the kernel may have kept only the first 15 bytes. */
bool scan_name_matches(const char *pattern, const char *name);

/* A shell pattern against the units in the text of /proc/PID/cgroup. ".service" may be left out. */
bool scan_unit_matches(const char *pattern, const char *cgroups);
