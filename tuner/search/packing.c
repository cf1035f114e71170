/*
 * Every CPU stays feasible, and the teams that have no place wait in a pool. The heaviest goes
 * where there is room, or else pushes out the lightest teams that make room for it. A team gains
 * weight each time that it has to push, so the awkward ones settle first.
 */
#include "tuner/search/packing.h"

#include <math.h>
#include <string.h>

#include "common/analysis/level.h"
#include "common/cpulist.h"
#include "common/memory.h"
#include "tuner/search/audsley.h"

#define FULL (1 + 1e-9)
#define GAIN 0.1 /* of the mean load of a team, for each push */

enum {
	POOL = -1,
	PATIENCE = 30, /* pushes for each team without a lighter pool */
	RIVALS = 16,   /* the CPUs that one push considers */
};

struct team {
	size_t leader;
	double load, weight;
	double key; /* to sort by */
	int cpu, best_cpu;
};

struct packer {
	const struct space *space;
	struct meter *meter;
	struct random random;
	const struct plan *start;
	struct plan *plan; /* with POOL for a CPU */
	struct team *teams;
	size_t team_count;
	int open[CPU_SETSIZE];
	size_t open_count;
	double load[CPU_SETSIZE];

	/* The tasks of one CPU as a system of their own, which borrows from the whole. */
	struct model part;
	struct plan *before, *after;
	size_t *members;
	double *patience;
	struct team **evicted, **chosen;
};

/* Gives whether they were all on that CPU at the start. */
static bool isolate(struct packer *packer, int cpu)
{
	size_t count = 0;
	bool native = true;

	for (size_t i = 0; i < packer->plan->count; i++) {
		if (packer->plan->tasks[i].cpu != cpu)
			continue;

		struct task *task = &packer->part.tasks[count];

		*task = packer->space->model->tasks[i];
		task->given = PART_CPU | (task->fixed & PART_PRIORITY);
		native &= packer->start->tasks[i].cpu == cpu;
		packer->before->tasks[count] = packer->plan->tasks[i];
		packer->patience[count] = (double)task_deadline(task);
		packer->members[count++] = i;
	}
	packer->part.task_count = packer->before->count = count;
	plan_assign(packer->after, packer->before);
	packer->meter->steps += 400 + packer->plan->count / 8 + count * (30 + count);
	packer->meter->evaluations++;
	return native;
}

/* Leaves an order for the CPU in `after`: its old one, else deadline-monotonic, else Audsley's. */
static bool order(struct packer *packer, int cpu)
{
	bool native = isolate(packer, cpu);
	struct level_analyser *analyser = level_analyser_new(&packer->part);
	struct plan *after = packer->after;
	bool feasible = native && level_feasible(analyser, after);

	if (!feasible) {
		for (size_t i = 0; i < after->count; i++)
			if (!(packer->part.tasks[i].fixed & PART_POLICY))
				after->tasks[i].policy = POLICY_FIFO;
		plan_complete(after, &packer->part);
		feasible = level_feasible(analyser, after);
	}
	if (!feasible) {
		audsley_order(&(struct space){ .model = &packer->part, .start = packer->before },
			      packer->meter, packer->patience, 1, after);
		packer->meter->steps += 1000;
		feasible = level_feasible(analyser, after);
	}
	level_analyser_free(analyser);
	return feasible;
}

static bool fits(struct packer *packer, int cpu)
{
	return packer->load[cpu] <= FULL && order(packer, cpu);
}

static void put(struct packer *packer, struct team *team, int cpu)
{
	if (team->cpu != POOL)
		packer->load[team->cpu] -= team->load;
	if (cpu != POOL)
		packer->load[cpu] += team->load;
	team->cpu = cpu;
	SPACE_TEAM (packer->space, team->leader, task)
		packer->plan->tasks[task].cpu = cpu;
	packer->meter->steps++;
}

/* For a team of the pool. */
static bool try_put(struct packer *packer, struct team *team, int cpu)
{
	put(packer, team, cpu);
	if (fits(packer, cpu))
		return true;
	put(packer, team, POOL);
	return false;
}

static int by_key(const void *a, const void *b)
{
	const struct team *one = *(struct team *const *)a, *other = *(struct team *const *)b;

	if (one->key != other->key)
		return one->key < other->key ? -1 : 1;
	return (one > other) - (one < other);
}

/* Sends light teams other than `guest` to the pool until the rest fit, and lists them in `evicted`.
 * Gives their weight, or INFINITY if even all were not enough. */
static double evict(struct packer *packer, int cpu, const struct team *guest, size_t *count)
{
	struct team **teams = packer->evicted;
	size_t present = 0, out = 0;
	double weight = 0;
	bool fitting = false;

	for (struct team *team = packer->teams; team < packer->teams + packer->team_count; team++) {
		if (team->cpu != cpu || team == guest)
			continue;
		team->key = team->weight * exp2(4 * random_unit(&packer->random));
		teams[present++] = team;
	}
	qsort(teams, present, sizeof(struct team *), by_key);
	while (!fitting && out < present) {
		put(packer, teams[out++], POOL);
		fitting = fits(packer, cpu);
	}
	/* The last had to go, but those before it may now have room again. */
	for (size_t i = out - 1; fitting && i-- > 0 && meter_spent(packer->meter) < 1;)
		try_put(packer, teams[i], cpu);
	*count = 0;
	for (size_t i = 0; i < out; i++) {
		if (teams[i]->cpu != POOL)
			continue;
		weight += teams[i]->weight;
		teams[(*count)++] = teams[i];
	}
	return fitting ? weight : INFINITY;
}

static int by_rising_load(const void *a, const void *b, void *load)
{
	int one = *(const int *)a, other = *(const int *)b;
	double left = ((const double *)load)[one], right = ((const double *)load)[other];

	return left != right ? (left > right) - (left < right) : one - other;
}

static void sort_open(struct packer *packer)
{
	qsort_r(packer->open, packer->open_count, sizeof(int), by_rising_load, packer->load);
	packer->meter->steps += 4 * packer->open_count + packer->team_count / 4;
}

static bool find_room(struct packer *packer, struct team *team)
{
	sort_open(packer);
	for (size_t i = 0; i < packer->open_count; i++)
		if (try_put(packer, team, packer->open[i]))
			return true;
	return false;
}

static void push_in(struct packer *packer, struct team *team)
{
	size_t first = random_below(&packer->random, packer->open_count), chosen = 0, count;
	double least = INFINITY;
	int best = POOL;

	for (size_t i = 0; i < packer->open_count && i < RIVALS; i++) {
		int cpu = packer->open[(first + i) % packer->open_count];

		if (meter_spent(packer->meter) >= 1)
			break;
		put(packer, team, cpu);

		double weight = evict(packer, cpu, team, &count);

		put(packer, team, POOL);
		for (size_t k = 0; k < count; k++)
			put(packer, packer->evicted[k], cpu);
		if (weight < least) {
			least = weight;
			best = cpu;
			chosen = count;
			memcpy(packer->chosen, packer->evicted, count * sizeof(struct team *));
		}
	}
	while (chosen)
		put(packer, packer->chosen[--chosen], POOL);
	put(packer, team, best);
}

/* NULL for an empty pool. */
static struct team *heaviest(const struct packer *packer, double *pool_load)
{
	struct team *found = NULL;

	*pool_load = 0;
	for (struct team *team = packer->teams; team < packer->teams + packer->team_count; team++) {
		if (team->cpu != POOL)
			continue;
		*pool_load += team->load;
		if (!found || team->weight > found->weight)
			found = team;
	}
	return found;
}

/* Ends in the state whose pool was the lightest. */
static void drain_pool(struct packer *packer)
{
	double least = INFINITY, load, mean = 0;
	size_t count = packer->team_count, stale = 0;

	for (size_t i = 0; i < count; i++)
		mean += packer->teams[i].load / (double)count;
	for (;;) {
		struct team *team = heaviest(packer, &load);

		if (load < least) {
			least = load;
			stale = 0;
			for (size_t i = 0; i < count; i++)
				packer->teams[i].best_cpu = packer->teams[i].cpu;
		}
		if (!team || stale > PATIENCE * count || meter_spent(packer->meter) >= 1)
			break;
		if (find_room(packer, team))
			continue;
		stale++;
		push_in(packer, team);
		/* One that fits nowhere must not keep the others waiting. */
		team->weight = team->cpu == POOL ? 0 : team->weight + GAIN * mean;
	}
	for (size_t i = 0; i < count; i++)
		put(packer, &packer->teams[i], packer->teams[i].best_cpu);
}

/* A team that cannot move as a whole gathers, as far as it may, on the CPU of one that is tied. */
static void gather(struct packer *packer, size_t task)
{
	const struct space *space = packer->space;
	struct assignment *tasks = packer->plan->tasks;

	if (!space_ties(space, task) || !CPU_ISSET(tasks[task].cpu, &space->model->cpus))
		return;
	SPACE_TEAM (space, task, member)
		if (!space_ties(space, member))
			tasks[member].cpu = tasks[task].cpu;
}

static void form_teams(struct packer *packer, const cpu_set_t *open)
{
	const struct space *space = packer->space;
	const struct task *tasks = space->model->tasks;

	for (size_t i = 0; i < packer->plan->count; i++)
		gather(packer, i);
	for (size_t i = 0; i < packer->plan->count; i++)
		if (!space->moves[i])
			packer->load[packer->plan->tasks[i].cpu] += task_load(&tasks[i]);
	for (size_t i = 0; i < packer->team_count; i++) {
		struct team *team = &packer->teams[i];
		int cpu = packer->plan->tasks[space->movable[i]].cpu;

		*team = (struct team){ .leader = space->movable[i], .cpu = POOL };
		SPACE_TEAM (space, team->leader, task)
			team->load += task_load(&tasks[task]);
		team->weight = team->load;
		put(packer, team, CPU_ISSET(cpu, open) ? cpu : POOL);
	}
}

static void pack(struct packer *packer)
{
	size_t count;
	double load;

	for (size_t i = 0; i < packer->open_count; i++)
		if (!fits(packer, packer->open[i]))
			evict(packer, packer->open[i], NULL, &count);
	drain_pool(packer);
	for (struct team *team; (team = heaviest(packer, &load));) {
		sort_open(packer);
		put(packer, team, *packer->open);
	}

	cpu_set_t used = plan_cpus(packer->plan);

	for (int cpu = -1; (cpu = cpulist_next(&used, cpu)) >= 0;) {
		order(packer, cpu);
		for (size_t i = 0; i < packer->after->count; i++)
			packer->plan->tasks[packer->members[i]] = packer->after->tasks[i];
	}
}

void packing_run(const struct space *space, const cpu_set_t *open, struct meter *meter,
		 uint64_t seed, struct plan *plan)
{
	size_t count = plan->count;
	struct packer packer = {
		.space = space,
		.meter = meter,
		.random = { seed },
		.start = plan,
		.plan = plan_copy(plan),
		.teams = memory_new(space->movable_count, sizeof(struct team)),
		.team_count = space->movable_count,
		.part = *space->model,
		.before = plan_new(count),
		.after = plan_new(count),
		.members = memory_new(count, sizeof(size_t)),
		.patience = memory_new(count, sizeof(double)),
		.evicted = memory_new(count, sizeof(struct team *)),
		.chosen = memory_new(count, sizeof(struct team *)),
	};

	packer.part.tasks = memory_new(count, sizeof(struct task));
	packer.part.term_count = packer.part.constraint_count = 0;
	for (int cpu = -1; (cpu = cpulist_next(open, cpu)) >= 0;)
		packer.open[packer.open_count++] = cpu;
	form_teams(&packer, open);
	pack(&packer);
	plan_assign(plan, packer.plan);
	free(packer.plan);
	free(packer.teams);
	free(packer.part.tasks);
	free(packer.before);
	free(packer.after);
	free(packer.members);
	free(packer.patience);
	free(packer.evicted);
	free(packer.chosen);
}
