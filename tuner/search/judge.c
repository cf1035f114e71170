#include "tuner/search/judge.h"

#include <math.h>

#include "tuner/simulation/trace.h"

/* The surcharge if every task shared a level. On Linux, what a shared level does hangs on ticks
 * and on the order of wake-ups, so it must earn its place. */
#define SHARING_LINUX 0.03
#define SHARING_POSIX 0.0002

/* A neighbour is dropped when it is behind by this many times the usual error of the stage. */
#define DOUBT 0.7
#define ERROR_AT_FIRST 0.03
#define ERROR_MEMORY 32

struct judge {
	const struct space *space;
	struct meter *meter;
	struct level_analyser *analyser;
	struct analyser *phased; /* where the space is */
	struct scenario *scenario;
	struct trace *trace;
	uint64_t charged;                      /* of the trace's steps */
	uint16_t (*members)[PRIORITY_MAX + 1]; /* by CPU; all 0 between calls */

	int stage_count;
	double held[TRACE_STAGES], tried[TRACE_STAGES]; /* the costs up to each stage */
	/* Of the lead at that stage against the final one, as a share of the cost. */
	double error[TRACE_STAGES];
};

struct judge *judge_new(const struct space *space, struct meter *meter)
{
	struct judge *judge = memory_new(1, sizeof(*judge));

	judge->space = space;
	judge->meter = meter;
	judge->analyser = level_analyser_new(space->model);
	judge->phased = space->phased ? analyser_new(space->model) : NULL;
	judge->trace = trace_new(space->simulated);
	judge->scenario = scenario_new(space->simulated);
	judge->members = memory_new(CPU_SETSIZE, sizeof(*judge->members));

	for (int stage = 0; stage < TRACE_STAGES; stage++)
		judge->error[stage] = ERROR_AT_FIRST;
	return judge;
}

void judge_free(struct judge *judge)
{
	if (!judge)
		return;
	level_analyser_free(judge->analyser);
	analyser_free(judge->phased);
	trace_free(judge->trace);
	scenario_free(judge->scenario);
	free(judge->members);
	free(judge);
}

static uint64_t analysis_steps(const struct plan *plan)
{
	return plan->count * (12 + plan->count / 8);
}

double judge_lateness(struct judge *judge, const struct plan *plan)
{
	if (judge->phased) {
		double lateness = analyser_run(judge->phased, plan)->lateness;

		judge->meter->steps += meter_steps(analyser_effort(judge->phased));
		return lateness;
	}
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

		if (was->priority == is->priority && was->policy == is->policy &&
		    was->cpu == is->cpu)
			continue;
		one_cpu &= (cpu < 0 || cpu == is->cpu) && was->cpu == is->cpu;
		cpu = is->cpu;
		top = (int)duration_max(top, duration_max(was->priority, is->priority));
	}
	if (cpu < 0 && !judge->phased)
		return true;
	if (*lateness == 0 && one_cpu && !judge->phased) {
		judge->meter->steps += analysis_steps(plan);
		return level_feasible_from(judge->analyser, plan, cpu, top);
	}

	double found = judge_lateness(judge, plan);

	if (found > *lateness)
		return false;
	*lateness = found;
	return true;
}

void judge_draw(struct judge *judge, struct window window, uint64_t seed)
{
	unsigned rows = (double)window.length * window.rate < 1000 ? 16 : 64;

	scenario_draw(judge->scenario, window, DRAWS_CAUTIOUS, rows, seed);
	judge->meter->steps += LANES / 2 * judge->scenario->row_count;
	judge->stage_count = trace_reset(judge->trace, judge->scenario);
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
	return (kernel ? SHARING_LINUX : SHARING_POSIX) * (double)sharing / (double)plan->count;
}

/* False if the plan fell behind the incumbent by more than `slack`. */
static bool race(struct judge *judge, const struct plan *plan, double slack)
{
	double share = surcharge(judge, plan), *tried = judge->tried, *held = judge->held;
	int stage;

	trace_vary(judge->trace, plan);
	for (stage = judge->stage_count - 1; stage >= 0; stage--) {
		double objective = trace_stage(judge->trace, stage);

		/* The microseconds let the surcharge tell plans apart that are otherwise perfect.
		 */
		tried[stage] = objective + share * (objective + MICROSECOND * (double)plan->count);
		if (stage &&
		    tried[stage] - held[stage] > slack + DOUBT * judge->error[stage] * held[0])
			break;
	}
	judge->meter->steps += trace_steps(judge->trace) - judge->charged;
	judge->charged = trace_steps(judge->trace);
	judge->meter->evaluations++;
	return stage < 0;
}

double judge_adopt(struct judge *judge, const struct plan *plan)
{
	race(judge, plan, INFINITY);
	judge_accept(judge);
	return judge->held[0];
}

double judge_try(struct judge *judge, const struct plan *plan, double limit)
{
	const double *tried = judge->tried, *held = judge->held;

	if (!race(judge, plan, limit - held[0]))
		return INFINITY;
	for (int stage = 1; tried[0] != held[0] && stage < judge->stage_count; stage++) {
		double error = fabs(tried[stage] - held[stage] - (tried[0] - held[0])) /
			       fmax(held[0], tried[0]);

		judge->error[stage] += (error - judge->error[stage]) / ERROR_MEMORY;
	}
	return tried[0];
}

void judge_accept(struct judge *judge)
{
	trace_keep(judge->trace);
	memcpy(judge->held, judge->tried, sizeof(judge->held));
}
