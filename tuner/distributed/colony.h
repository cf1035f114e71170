/* One island of a search for placements, and the two ways in which it can evolve. */
#pragma once

#include "tuner/distributed/genome.h"

struct colony {
	struct breeder breeder;
	struct population elite;
	struct population scouts; /* not yet feasible, on fewer processors than the best plan */
	struct genome *children[2];
	unsigned generation;
	bool over;
};

struct evolution {
	size_t population;
	/* Moves the colony on until it is over, or has spent that share of its budget. */
	void (*evolve)(struct colony *colony, double until);
	/* Takes a genome from elsewhere into the population. */
	void (*admit)(struct colony *colony, struct genome *genome);
};

/* The genetic algorithm of Azketa and others, as published. */
extern const struct evolution azketa_evolution;

/* The same encoding and crossover, with each child annealed. */
extern const struct evolution annealed_evolution;
