/* What a result says of constraints and offsets, for people. */
#pragma once

#include <jansson.h>
#include <stdio.h>

/* A table of the "constraints", with the measurements where the result has them, and a blank line.
 * Nothing where there are none. */
void proof_print_constraints(const json_t *result, FILE *out);

/* Lines on constraints that are unproven or were broken, on the "terms", and on the offsets. */
void proof_print_remarks(const json_t *result, FILE *out);

size_t proof_count_unproven(const json_t *result);

/* A line on the CPUs in use, where there are several to choose from. */
void proof_print_cpus(const json_t *result, FILE *out);
