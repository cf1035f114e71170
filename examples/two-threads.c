/*
 * A client: one thread samples a sensor, and another filters the samples. takt gives each its
 * releases, priority and CPU.
 *
 *	cc -pthread -o two-threads two-threads.c $(pkg-config --cflags --libs libtakt)
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include <takt.h>

static _Atomic double sample, estimate;

/* Stands for real work. */
static double smooth(double value, double towards, int rounds)
{
	for (int i = 0; i < rounds; i++)
		value += (towards - value) / rounds;
	return value;
}

static void sense(void)
{
	sample = smooth(sample, 1, 10000);
}

static void filter(void)
{
	estimate = smooth(estimate, sample, 60000);
}

static void run(const char *name, void (*step)(void))
{
	struct takt_task *task = takt_attach(name);

	if (!task) {
		perror(name);
		exit(EXIT_FAILURE);
	}
	while (takt_wait(task) >= 0)
		step();
	takt_detach(task);
}

static void *run_filter(void *unused)
{
	run("filter", filter);
	return unused;
}

int main(void)
{
	pthread_attr_t attributes;
	pthread_t thread;

	/* A default stack alone would use up an ordinary user's limit of locked memory. */
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, 256 << 10);
	if (mlockall(MCL_CURRENT | MCL_FUTURE) < 0)
		perror("mlockall");
	if (pthread_create(&thread, &attributes, run_filter, NULL))
		return EXIT_FAILURE;
	run("sense", sense);
	return pthread_join(thread, NULL);
}
