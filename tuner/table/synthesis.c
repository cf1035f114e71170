#include "tuner/table/synthesis.h"

#include <errno.h>

#include "common/analysis/analysis.h"
#include "common/cpulist.h"
#include "common/memory.h"
#include "tuner/table/exact.h"
#include "tuner/table/genetic.h"
#include "tuner/table/obstacles.h"

/* Of the budget on one CPU. With many lags, the genetic solver finds tables that the exact one is
 * slow to reach. */
#define GENETIC_SHARE 0.3

enum {
	HEAD_START_JOBS = 100, /* with fewer, the exact solver needs none */
	HEAD_START_STEPS_A_JOB = 2000,
};

const char *verdict_name(enum verdict verdict)
{
	static const char *const names[] = { "unknown", "found", "impossible" };

	return names[verdict];
}

/* Whether some job is late even with a CPU to itself. */
static bool cramped(const struct problem *problem, const struct network *network,
		    struct error *reason)
{
	uint32_t job = network_tightest(network);

	if (network_lateness(network, job) <= 0)
		return false;
	error_format(reason, "the window of \"%s\" is %s too short for its slot%s",
		     problem->model->tasks[problem->jobs[job].task].name,
		     duration_exact(network_lateness(network, job)).text,
		     problem->model->constraint_count ? " and its constraints, at these offsets"
						      : "");
	return true;
}

static struct solution evolve(const struct search *search, const struct problem *problem,
			      const struct network *network, bool preemptive, struct meter *meter)
{
	/* Without preemption the offsets are part of the problem, whichever solver answers. */
	struct terrain *terrain =
		terrain_new(problem, network, preemptive, preemptive ? 0 : PART_OFFSET);
	struct solution solution = genetic_solve(terrain, search->seed, search->islands, meter);

	terrain_free(terrain);
	return solution;
}

/* Where it `helps`, the genetic solver has a short try first, and a longer one last. */
static struct solution solve_one_cpu(const struct search *search, const struct problem *problem,
				     struct network *network, bool helps, struct meter *meter)
{
	struct solution solution = { 0 };

	if (helps && problem->count >= HEAD_START_JOBS) {
		struct meter part = meter_part(meter, GENETIC_SHARE);

		meter_cap(&part, (uint64_t)HEAD_START_STEPS_A_JOB * problem->count);
		solution = evolve(search, problem, network, false, &part);
		meter->steps += part.steps;
		if (!solution.verdict)
			solution_clear(&solution);
	}
	solution = exact_solve(problem, network, solution, meter, helps ? GENETIC_SHARE : 0);
	if (solution.verdict || !helps)
		return solution;
	solution_clear(&solution);
	return evolve(search, problem, network, false, meter);
}

static struct solution solve_windows(const struct search *search, const struct problem *problem,
				     struct network *network, struct synthesis *synthesis,
				     struct meter *meter)
{
	struct error reason = { 0 };
	bool hopeless = cramped(problem, network, &reason) || obstacle_in_lock(problem, &reason);
	struct solution solution;

	if (synthesis->exact) {
		solution = solve_one_cpu(search, problem, network,
					 !hopeless && problem->model->constraint_count, meter);
	} else if (hopeless) {
		solution =
			(struct solution){ .verdict = VERDICT_IMPOSSIBLE, .decided = clock_now() };
	} else {
		solution = evolve(search, problem, network, true, meter);
	}
	solution.reason = reason;
	return solution;
}

static struct solution solve(const struct search *search, const struct problem *problem,
			     struct synthesis *synthesis)
{
	struct meter meter = { .budget = search->budget };
	struct solution solution = { .verdict = VERDICT_IMPOSSIBLE, .decided = clock_now() };

	if (obstacle_to_any(problem, &solution.reason))
		return solution;

	struct network *network = network_new(problem);

	solution.verdict = network_start(network, problem, !synthesis->exact, &meter);
	if (solution.verdict == VERDICT_IMPOSSIBLE)
		error_format(&solution.reason,
			     "the constraints contradict each other or the execution times");
	if (solution.verdict == VERDICT_FOUND)
		solution = solve_windows(search, problem, network, synthesis, &meter);
	network_free(network);
	return solution;
}

/* No solver's word is taken for a table. One that is no schedule at all is dropped. */
static void check(const struct model *model, struct synthesis *synthesis)
{
	struct analysis *analysis = analysis_run(model, synthesis->plan);

	if (synthesis->verdict == VERDICT_FOUND && !analysis->feasible) {
		synthesis->verdict = VERDICT_UNKNOWN;
		error_format(&synthesis->reason, "the checker refuses the solver's table: %s",
			     *analysis->fault.text ? analysis->fault.text
						   : "it breaks a deadline or a constraint");
	}
	if (*analysis->fault.text) {
		plan_drop_table(synthesis->plan);
		synthesis->optimal = false;
	}
	free(analysis);
}

int synthesis_run(const struct search *search, bool preempt, const struct model *model,
		  const struct plan *start, struct synthesis *synthesis, struct error *error)
{
	const char *path = model->path ? model->path : "-";

	if (!model->task_count)
		return error_set(error, EINVAL, "%s:1: a table needs a task; write one", path);

	int status = slots_admit(model, error);

	if (status < 0)
		return status;

	struct problem *problem = problem_new(model, start);

	if (!problem)
		return error_set(
			error, E2BIG,
			"%s:%d: the jobs of a hyperperiod have too many constraints and locks for a table; write fewer, or periods with a shorter hyperperiod",
			path, model->tasks->line);

	cpu_set_t cpus = plan_cpus(start);

	*synthesis = (struct synthesis){ .exact = !preempt && CPU_COUNT(&cpus) == 1,
					 .jobs = problem->count };

	struct solution solution = solve(search, problem, synthesis);

	synthesis->plan = slots_attach(start, problem->length, solution.slots, solution.slot_count);
	synthesis->verdict = solution.verdict;
	synthesis->optimal = solution.optimal;
	synthesis->decided = solution.decided - search->budget.start;
	synthesis->reason = solution.reason;
	for (size_t i = 0; solution.shifts && i < start->count; i++)
		synthesis->plan->tasks[i].offset += solution.shifts[i];
	if (solution.slot_count)
		check(model, synthesis);
	if (!synthesis->plan->slot_count)
		plan_assign(synthesis->plan, start);
	solution_clear(&solution);
	problem_free(problem);
	return 0;
}
