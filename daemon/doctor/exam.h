/* What the doctor's checks share. Each check makes one finding. */
#pragma once

#include <stdio.h>

#include "daemon/doctor/doctor.h"

#define CPU_DIRECTORY "/sys/devices/system/cpu"
#define EXAM_FORMAT(at) __attribute__((format(printf, at, (at) + 1)))

enum level {
	LEVEL_OK,
	LEVEL_NOTE,    /* good to know, or not to be found out */
	LEVEL_WARNING, /* it costs latency or a feature */
	LEVEL_ERROR,   /* taktd cannot run */
};

struct exam {
	const struct patient *patient;
	cpu_set_t cpus, online, isolated;
	char *cpu_list; /* `cpus`, as text */
	const char *check;
	json_t *findings;
	int counts[LEVEL_ERROR + 1];
	char **texts;
	size_t text_count;
};

/* The first few of many things, for a sentence. All zeroes is empty. */
struct listing {
	char text[400];
	size_t count;
};

/* Texts that these return last until the end of the check. */
const char *exam_format(struct exam *exam, const char *format, ...) EXAM_FORMAT(2);
const char *exam_cpu_list(struct exam *exam, const cpu_set_t *cpus);
const char *exam_listing(struct exam *exam, const struct listing *listing);

/* These take a path on the patient. What cannot be read is "", -1 or the empty set. */
const char *exam_read(struct exam *exam, const char *format, ...) EXAM_FORMAT(2);
long long exam_number(struct exam *exam, const char *format, ...) EXAM_FORMAT(2);
cpu_set_t exam_cpus(struct exam *exam, const char *path);
bool exam_exists(struct exam *exam, const char *path);

/* The value of CONFIG_name in the kernel's configuration: "" if unset, NULL if unknown. */
const char *exam_config(struct exam *exam, const char *name);

/* The names in a directory that are numbers, in rising order, ended by -1. The caller frees it. */
int *exam_numbered(struct exam *exam, const char *directory);

bool exam_overlaps(const struct exam *exam, const cpu_set_t *cpus);
void exam_find(struct exam *exam, enum level level, const char *remedy, const char *format, ...)
	EXAM_FORMAT(4);
void exam_tidy(struct exam *exam);

void listing_add(struct listing *listing, const char *format, ...) EXAM_FORMAT(2);
