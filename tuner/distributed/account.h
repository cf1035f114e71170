/* What is to be said of a distributed system's plan: as JSON, and from that for people. */
#pragma once

#include <jansson.h>

#include "common/analysis/holistic.h"

/* { feasible, objective, tasks, messages, transactions, processors, buses, faults, ... } */
json_t *account_new(const struct model *model, const struct place *places);

/* Adds what machines_headroom() and machines_contract() gave. */
void account_add_contract(json_t *account, double headroom, const struct passage *contract);

/* On standard output. */
void account_print(const json_t *account);
