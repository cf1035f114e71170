#include <string.h>

#include "common/analysis/analysis.h"
#include "common/cpulist.h"
#include "common/memory.h"
#include "tuner/search/audsley.h"
#include "tuner/search/methods.h"
#include "tuner/search/ranks.h"
#include "tuner/search/scales.h"
#include "tuner/search/share.h"

#define JOINT_TASKS_MAX 32 /* a larger system is also tuned CPU by CPU */
#define OVERLOAD_TIME (50 * MILLISECOND)
/* For a method that has no limit but its generations. */
#define REPAIR_STEPS (UINT64_C(10000) * STEPS_A_MILLISECOND)

static const char *const method_names[] = { "memetic", "paper", "random" };

const char *method_name(enum method method)
{
	return method_names[method];
}

bool method_from_name(const char *name, enum method *method)
{
	for (size_t i = 0; i < LENGTH(method_names); i++) {
		if (!strcmp(name, method_names[i])) {
			*method = (enum method)i;
			return true;
		}
	}
	return false;
}

void outcome_mark(struct outcome *outcome, const struct search *search, double objective,
		  bool feasible)
{
	struct milestone milestone = {
		.elapsed = clock_now() - search->budget.start,
		.evaluations = outcome->evaluations,
		.objective = objective,
		.feasible = feasible,
	};

	outcome->curve =
		memory_resize(outcome->curve, outcome->curve_length + 1, sizeof(milestone));
	outcome->curve[outcome->curve_length++] = milestone;
	if (search->progress)
		search->progress(search->context, &milestone);
}

void outcome_agree(struct outcome *outcome, const char *subject, double lateness, double cost)
{
	ranks_agree(subject, (struct merit){ lateness, cost }, outcome->plan,
		    plan_size(outcome->plan->count, 0));
}

static bool has_free_cpu(const struct model *model)
{
	for (size_t i = 0; CPU_COUNT(&model->cpus) > 1 && i < model->task_count; i++)
		if (!(task_fixed(&model->tasks[i]) & PART_CPU))
			return true;
	return false;
}

/* Whether every CPU that has tasks, or could have, is asked for all its time or more. */
static bool hopeless(const struct model *model, const struct plan *plan)
{
	double load[CPU_SETSIZE] = { 0 };
	cpu_set_t cpus = plan_cpus(plan);

	for (size_t i = 0; i < plan->count; i++)
		load[plan->tasks[i].cpu] += task_load(&model->tasks[i]);
	if (has_free_cpu(model))
		CPU_OR(&cpus, &cpus, &model->cpus);
	for (int cpu = -1; (cpu = cpulist_next(&cpus, cpu)) >= 0;)
		if (load[cpu] < 1 - 1e-9)
			return false;
	return true;
}

static bool feasible(const struct model *model, const struct plan *plan)
{
	struct analysis *analysis = analysis_run(model, plan);
	bool verdict = analysis->feasible;

	free(analysis);
	return verdict;
}

static bool phased(const struct model *model, const struct plan *plan)
{
	struct analysis *analysis = analysis_run(model, plan);
	bool verdict = model->constraint_count || analysis->by_offsets;

	free(analysis);
	return verdict;
}

duration search_time(const struct model *model, const struct plan *start, duration limit)
{
	return limit > OVERLOAD_TIME && hopeless(model, start) && !feasible(model, start)
		       ? OVERLOAD_TIME
		       : limit;
}

/* Goes on from the outcome's plan. */
static void run_method(const struct search *search, const struct model *model,
		       const struct model *simulated, struct outcome *outcome)
{
	struct plan *start = plan_copy(outcome->plan);
	struct space *space = space_new(model, simulated, start, phased(model, start));

	if (space->shiftable_count || space->rankable_count || space->movable_count)
		(search->method == METHOD_MEMETIC ? memetic_run : paper_run)(search, space,
									     outcome);
	space_free(space);
	free(start);
}

struct search search_take(struct search *search, unsigned parts)
{
	struct search part = *search;

	part.budget.start = clock_now();
	if (search->budget.end)
		part.budget.end = part.budget.start +
				  duration_max((search->budget.end - part.budget.start) / parts, 1);
	if (search->budget.steps) {
		part.budget.steps = (search->budget.steps - 1) / parts + 1;
		search->budget.steps -= search->budget.steps / parts;
	}
	return part;
}

void search_charge(struct search *search, uint64_t steps)
{
	struct budget *budget = &search->budget;

	if (budget->steps)
		budget->steps = steps < budget->steps ? budget->steps - steps : 1;
}

/* The fastest tasks first. Feasibility needs all tasks free at once, and so comes before that. */
static void run_by_scales(struct search *search, const struct model *model,
			  const struct scale *scales, unsigned count, struct outcome *outcome)
{
	duration began = search->budget.start;

	if (!feasible(model, outcome->plan)) {
		struct search part = search_take(search, 2);

		run_method(&part, model, model, outcome);
	}
	while (count--) {
		struct search part = search_take(search, count + 1);
		struct model *focused = scale_focus(model, scales[count]);
		struct model *coarse = scale_coarsen(focused, scales[count]);

		/* Only the last search sees the whole objective, so only its curve is kept. */
		outcome->curve_length = 0;
		run_method(&part, focused, coarse, outcome);
		for (size_t i = 0; i < outcome->curve_length; i++)
			outcome->curve[i].elapsed += part.budget.start - began;
		model_free(focused);
		model_free(coarse);
	}
}

/* Whether some FIFO order is feasible under any offsets. */
static bool orderable(const struct search *search, const struct model *model,
		      const struct plan *start)
{
	struct space *space = space_new(model, model, start, false);
	struct meter meter = { .budget = search->budget };
	double *patience = memory_new(start->count, sizeof(*patience));
	struct plan *plan = plan_copy(start);

	for (size_t i = 0; i < plan->count; i++) {
		patience[i] = (double)task_deadline(&model->tasks[i]);
		plan->tasks[i].offset = 0;
	}
	audsley_order(space, &meter, patience, 1, plan);

	bool verdict = feasible(model, plan);

	space_free(space);
	free(patience);
	free(plan);
	return verdict;
}

static bool has_free_offset(const struct model *model)
{
	for (size_t i = 0; i < model->task_count; i++)
		if (!(task_fixed(&model->tasks[i]) & PART_OFFSET))
			return true;
	return false;
}

void search_repair(struct search *search, unsigned parts, const struct model *model,
		   struct outcome *outcome)
{
	struct plan *start = plan_copy(outcome->plan);
	struct space *space = space_new(model, model, start, true);
	struct budget *budget = &search->budget;
	struct search whole = *search, part = search_take(&whole, parts);
	uint64_t steps = 0;

	if (!budget->end && !budget->steps)
		part.budget.steps = REPAIR_STEPS;
	if (space->shiftable_count || space->rankable_count || space->movable_count)
		steps = repair_run(&part, space, outcome);
	search_charge(search, steps);
	space_free(space);
	free(start);
}

/* For what the methods cannot make feasible, as they trust no offset. */
static void reach_feasibility(struct search *search, const struct model *model,
			      struct outcome *outcome)
{
	if (!model->constraint_count) {
		if (search->method != METHOD_MEMETIC || !has_free_offset(model) ||
		    hopeless(model, outcome->plan) || orderable(search, model, outcome->plan))
			return;

		/* Round robin may yet do without the offsets, and such a plan is the sturdier. */
		struct search part = search_take(search, 2);

		run_method(&part, model, model, outcome);
	}
	if (!feasible(model, outcome->plan))
		search_repair(search, 1, model, outcome);
}

/* Whether the search can keep to plans that are feasible with the reserve. */
static bool afford_reserve(struct search *search, const struct model *roomy,
			   struct outcome *outcome)
{
	if (feasible(roomy, outcome->plan))
		return true;
	if (!roomy->constraint_count)
		return search->method == METHOD_MEMETIC && orderable(search, roomy, outcome->plan);
	search_repair(search, 4, roomy, outcome);
	return feasible(roomy, outcome->plan);
}

static void improve(struct search *search, const struct model *model, struct outcome *outcome)
{
	struct scale scales[SCALES_MAX];
	unsigned count = search->method == METHOD_MEMETIC ? scales_find(model, scales) : 0;
	duration began = search->budget.start;

	search->budget.start = clock_now();
	if (search->budget.end)
		search->budget.end = duration_max(search->budget.end, search->budget.start + 1);
	outcome->curve_length = 0;
	if (count)
		run_by_scales(search, model, scales, count, outcome);
	else
		run_method(search, model, model, outcome);
	for (size_t i = 0; i < outcome->curve_length; i++)
		outcome->curve[i].elapsed += search->budget.start - began;
}

static void improve_share(struct search *search, const struct model *model, int cpu,
			  struct outcome *outcome)
{
	struct share share = share_new(model, outcome->plan, cpu);
	struct outcome own = { .plan = plan_copy(share.plan) };

	search->progress = NULL;
	if (share.model.term_count && !(search->budget.stop && *search->budget.stop))
		improve(search, &share.model, &own);
	for (size_t i = 0; i < own.plan->count; i++)
		outcome->plan->tasks[share.tasks[i]] = own.plan->tasks[i];
	outcome->evaluations += own.evaluations;
	outcome_clear(&own);
	share_clear(&share);
}

/* Many CPUs are never idle at once, so a trial of them together has to simulate everything. Only
 * that part of the search has a curve. */
static void improve_by_cpus(struct search *search, const struct model *model,
			    struct outcome *outcome)
{
	struct search part = search_take(search, 4);

	improve(&part, model, outcome);

	cpu_set_t used = plan_cpus(outcome->plan);
	unsigned left = (unsigned)CPU_COUNT(&used);

	for (int cpu = -1; (cpu = cpulist_next(&used, cpu)) >= 0;) {
		part = search_take(search, left--);
		improve_share(&part, model, cpu, outcome);
	}
}

/* Gives the CPUs that the rest of the search may use. `roomy` may be NULL. */
static cpu_set_t place(struct search *search, const struct model *model, const struct model *roomy,
		       struct outcome *outcome)
{
	/* The reserve is worth a move, but neither a proof nor a further CPU. */
	if (roomy && !(model->fewest_cpus && feasible(model, outcome->plan))) {
		struct plan *start = plan_copy(outcome->plan);
		struct search part = search_take(search, 8);

		placement_spread(&part, roomy, outcome);
		if (!feasible(roomy, outcome->plan))
			plan_assign(outcome->plan, start);
		free(start);
	}
	placement_spread(search, model, outcome);
	if (!model->fewest_cpus)
		return model->cpus;
	if (!feasible(model, outcome->plan))
		search_repair(search, 2, model, outcome);
	if (!feasible(model, outcome->plan))
		return model->cpus;
	placement_shrink(search, roomy ? roomy : model, outcome);
	return placement_confine(model, outcome->plan).cpus;
}

struct outcome search_run(const struct search *search, const struct model *model,
			  const struct plan *start)
{
	struct outcome outcome = { .plan = plan_copy(start) };
	struct search own = *search;
	struct budget *budget = &own.budget;

	plan_drop_table(outcome.plan);
	if (!model->task_count)
		return outcome;
	if (budget->steps)
		budget->steps = (budget->steps - 1) / own.islands + 1;
	if (budget->end)
		budget->end =
			budget->start + search_time(model, start, budget->end - budget->start);

	struct model *roomy = model_with_reserve(model), confined = *model;

	if (own.method == METHOD_MEMETIC && has_free_cpu(model))
		confined.cpus = place(&own, model, roomy, &outcome);
	else
		CPU_ZERO(&confined.cpus);
	model = &confined;
	if (roomy)
		roomy->cpus = confined.cpus;
	if (roomy && afford_reserve(&own, roomy, &outcome))
		model = roomy;
	else if (!feasible(model, outcome.plan))
		reach_feasibility(&own, model, &outcome);
	if (own.method == METHOD_MEMETIC && model->task_count > JOINT_TASKS_MAX &&
	    plan_cpu_count(outcome.plan) > 1 && share_separable(model) &&
	    feasible(model, outcome.plan))
		improve_by_cpus(&own, model, &outcome);
	else if (!own.any_feasible || !phased(model, outcome.plan))
		improve(&own, model, &outcome);
	model_free(roomy);
	outcome.evaluations = ranks_conclude(outcome.evaluations);
	return outcome;
}

void outcome_clear(struct outcome *outcome)
{
	free(outcome->plan);
	free(outcome->curve);
	*outcome = (struct outcome){ 0 };
}
