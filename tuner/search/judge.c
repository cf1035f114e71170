#include "tuner/search/judge.h"

#include <math.h>

#include "tuner/simulation/simulator.h"

/* The surcharge if every task shared a level. On Linux, what a shared level does hangs on ticks
 * and on the order of wake-ups, so it must earn its place. */
#define SHARING_LINUX 0.03
#define SHARING_POSIX 0.0002

/* A neighbour is dropped when it is behind by this many times the usual error of the stage. */
#define DOUBT 1.5
#define ERROR_AT_FIRST 0.03
#define ERROR_MEMORY 32

enum {
	STAGES = 5,
	STAGE_GROWTH = 3,
	STAGE_SLOTS_MIN = 60,
	STEPS_A_SORTED_RELEASE = 5,
};

/* What a simulation gave at the end of each stage. */
struct course {
	struct release *releases; /* ends with a `ready` of INFINITY */
	size_t reach[STAGES];
	double costs[STAGES];
};

struct judge {
	const struct space *space;
	struct meter *meter;
	struct level_analyser *analyser;
	struct simulator *simulator;
	struct feed *feed;
	struct scenario *scenario;
	uint16_t (*members)[PRIORITY_MAX + 1]; /* by CPU; all 0 between calls */

	/* Stages are numbered back from the last, which runs to the end. */
	int stage_count;
	double stage_end[STAGES];
	double error[STAGES]; /* of the lead at that stage against the final one, as a share */

	struct plan *incumbent;
	struct course held, tried;
	size_t room;
	bool moved; /* the plan tried has releases of its own */
};

struct judge *judge_new(const struct space *space, struct meter *meter)
{
	struct judge *judge = memory_new(1, sizeof(*judge));

	judge->space = space;
	judge->meter = meter;
	judge->analyser = level_analyser_new(space->model);
	judge->simulator = simulator_new(space->model, vector_unit_best());
	judge->feed = feed_new(space->model);
	judge->members = memory_new(CPU_SETSIZE, sizeof(*judge->members));
	judge->incumbent = plan_copy(space->start);
	for (int stage = 0; stage < STAGES; stage++)
		judge->error[stage] = ERROR_AT_FIRST;
	return judge;
}

void judge_free(struct judge *judge)
{
	if (!judge)
		return;
	level_analyser_free(judge->analyser);
	simulator_free(judge->simulator);
	feed_free(judge->feed);
	scenario_free(judge->scenario);
	free(judge->members);
	free(judge->incumbent);
	free(judge->held.releases);
	free(judge->tried.releases);
	free(judge);
}

static uint64_t analysis_steps(const struct plan *plan)
{
	return plan->count * (12 + plan->count / 8);
}

double judge_lateness(struct judge *judge, const struct plan *plan)
{
	judge->meter->steps += 2 * analysis_steps(plan);
	return level_lateness(judge->analyser, plan);
}

bool judge_admits(struct judge *judge, const struct plan *from, const struct plan *plan,
		  double *lateness)
{
	int top = 0, cpu = -1;
	bool one_cpu = true;

	judge->meter->steps += 20 + plan->count;
	for (size_t i = 0; i < plan->count; i++) {
		const struct assignment *was = &from->tasks[i], *is = &plan->tasks[i];

		if (was->priority == is->priority && was->policy == is->policy)
			continue;
		one_cpu &= cpu < 0 || cpu == is->cpu;
		cpu = is->cpu;
		top = (int)duration_max(top, duration_max(was->priority, is->priority));
	}
	if (cpu < 0)
		return true;
	if (*lateness == 0 && one_cpu) {
		judge->meter->steps += analysis_steps(plan);
		return level_feasible_from(judge->analyser, plan, cpu, top);
	}

	double found = judge_lateness(judge, plan);

	if (found > *lateness)
		return false;
	*lateness = found;
	return true;
}

void judge_use(struct judge *judge, struct scenario *scenario)
{
	const struct rhythm *rhythm = &judge->space->rhythm;
	double length = (double)scenario->window.length;
	double least =
		fmax(STAGE_SLOTS_MIN / rhythm->strided_rate, (double)scenario->window.warmup);
	size_t room = feed_most(scenario) + 1;

	scenario_free(judge->scenario);
	judge->scenario = scenario;
	judge->meter->steps += scenario->draw_count;
	if (room > judge->room) {
		judge->room = room;
		judge->held.releases =
			memory_resize(judge->held.releases, room, sizeof(struct release));
		judge->tried.releases =
			memory_resize(judge->tried.releases, room, sizeof(struct release));
	}
	judge->stage_end[0] = INFINITY;
	judge->stage_count = 1;
	/* The criteria on data have no value before the end. */
	while (!rhythm->input && judge->stage_count < STAGES && length / STAGE_GROWTH >= least) {
		length /= STAGE_GROWTH;
		judge->stage_end[judge->stage_count++] = (double)scenario->window.warmup + length;
	}
}

static double surcharge(struct judge *judge, const struct plan *plan)
{
	bool kernel = judge->space->model->scheduler == SCHEDULER_LINUX;
	size_t sharing = 0;

	for (size_t i = 0; i < plan->count; i++) {
		const struct assignment *task = &plan->tasks[i];

		if (judge->members[task->cpu][task->priority]++)
			sharing += task->policy == POLICY_RR ? 2 : 1;
	}
	for (size_t i = 0; i < plan->count; i++)
		judge->members[plan->tasks[i].cpu][plan->tasks[i].priority] = 0;
	return 1 + (kernel ? SHARING_LINUX : SHARING_POSIX) * (double)sharing / (double)plan->count;
}

/* Simulates stage by stage into judge->tried. With `moved`, the feed holds the tasks whose releases
 * are not those of the incumbent. False if the plan fell behind by more than `slack`. */
static bool run_course(struct judge *judge, const struct plan *plan, double slack)
{
	struct course *tried = &judge->tried, *held = &judge->held;
	const struct release *base = held->releases;
	const struct release *releases = judge->moved ? tried->releases : held->releases;
	uint64_t before = simulator_steps(judge->simulator);
	double factor = surcharge(judge, plan);
	size_t done = 0;
	int stage;

	simulator_start(judge->simulator, judge->scenario, plan, NULL);
	for (stage = judge->stage_count - 1; stage >= 0; stage--) {
		size_t reach = held->reach[stage];

		if (judge->moved)
			reach = done + feed_merge(judge->feed, &base, judge->stage_end[stage],
						  tried->releases + done);
		simulator_run(judge->simulator, releases + done, reach - done);
		if (!stage)
			simulator_finish(judge->simulator);
		done = tried->reach[stage] = reach;
		/* The nanosecond lets the surcharge tell plans apart that are otherwise perfect. */
		tried->costs[stage] = (simulator_objective(judge->simulator) + 1) * factor;
		if (stage && tried->costs[stage] - held->costs[stage] >
				     slack + DOUBT * judge->error[stage] * held->costs[0])
			break;
	}
	judge->meter->steps += simulator_steps(judge->simulator) - before + judge->moved * done / 2;
	judge->meter->evaluations++;
	return stage < 0;
}

double judge_adopt(struct judge *judge, const struct plan *plan)
{
	feed_start(judge->feed, judge->scenario);
	for (size_t i = 0; i < plan->count; i++)
		feed_add(judge->feed, i, plan->tasks[i].offset);
	judge->held.releases[0].ready = INFINITY;
	judge->moved = true;
	run_course(judge, plan, INFINITY);
	judge->meter->steps += STEPS_A_SORTED_RELEASE * judge->tried.reach[0];
	judge_accept(judge, plan);
	return judge->held.costs[0];
}

double judge_try(struct judge *judge, const struct plan *plan, double limit)
{
	const double *tried = judge->tried.costs, *held = judge->held.costs;

	feed_start(judge->feed, judge->scenario);
	judge->moved = false;
	for (size_t i = 0; i < plan->count; i++) {
		if (plan->tasks[i].offset != judge->incumbent->tasks[i].offset) {
			feed_add(judge->feed, i, plan->tasks[i].offset);
			judge->moved = true;
		}
	}
	if (!run_course(judge, plan, limit - held[0]))
		return INFINITY;
	for (int stage = 1; stage < judge->stage_count; stage++) {
		double error = fabs(tried[stage] - held[stage] - (tried[0] - held[0])) /
			       fmax(held[0], tried[0]);

		judge->error[stage] += (error - judge->error[stage]) / ERROR_MEMORY;
	}
	return tried[0];
}

void judge_accept(struct judge *judge, const struct plan *plan)
{
	struct release *spare = judge->held.releases;

	judge->held = judge->tried;
	if (judge->moved) {
		judge->held.releases[judge->held.reach[0]].ready = INFINITY;
		judge->tried.releases = spare;
	} else {
		judge->held.releases = spare;
	}
	plan_assign(judge->incumbent, plan);
}
