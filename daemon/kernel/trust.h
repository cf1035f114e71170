/*
 * Whether others could have put something at a path, or changed it; see ACCESS in taktd(8).
 * Everything is trusted unless this process is root.
 *
 * What passes can be changed only by trusted users, so it still holds when the path is opened.
 */
#pragma once

#include <sys/types.h>

#include "common/error.h"

/* The error's text calls the path "it". */
int trust_file(const char *path, struct error *error);

/* For a program that is to run as `user`, who may then also own it. */
int trust_program(const char *path, uid_t user, struct error *error);

/* A directory and all that is directly in it. Being sticky does not excuse this one. */
int trust_directory(const char *path, struct error *error);
