/* rt-app's workloads: each thread that keeps a rhythm of its own becomes a task. */
#pragma once

#include "tuner/import/draft.h"

int rtapp_import(struct draft *draft, const char *text);
