#include "tuner/verbs/attempt.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* What each of the two estimates takes of the budget: as a rule, and where a slow task needs more.
 */
#define ESTIMATE_SHARE 0.025
#define ESTIMATE_SHARE_MAX 0.1
#define ESTIMATE_STEPS_MIN 10000
#define ESTIMATE_WORK 50
#define ESTIMATE_WORK_MAX 1000

/* The same for the headroom. */
#define HEADROOM_SHARE 0.075
#define HEADROOM_EFFORT_MIN 5e7

/* The share of the objective that a plan may seem to lose by chance. */
#define WORSE 0.001

static void show_progress(void *context, const struct milestone *milestone)
{
	(void)context;
	fprintf(stderr, "\r\033[K%s: %llu plans tried, best %s%s",
		duration_brief(milestone->elapsed).text, (unsigned long long)milestone->evaluations,
		duration_brief(duration_scale(1, milestone->objective)).text,
		milestone->feasible ? "" : ", not feasible");
}

/* A fixed amount of work should give the same plan on any machine, and the baselines are published
 * with one population. */
static size_t island_count(const struct options *options)
{
	cpu_set_t cpus;

	if (options->jobs)
		return options->jobs;
	if (options->steps || options->method != METHOD_MEMETIC ||
	    sched_getaffinity(0, sizeof(cpus), &cpus) < 0)
		return 1;
	return (size_t)CPU_COUNT(&cpus);
}

/* 0 for no limit. */
static duration time_limit(const struct options *options, const struct model *model)
{
	if (options->time || options->steps || options->method != METHOD_MEMETIC)
		return options->time;
	return model->tuning.time;
}

struct search attempt_search(const struct options *options, const struct model *model,
			     duration began, atomic_bool *stop)
{
	duration limit = time_limit(options, model);

	return (struct search){
		.method = options->method,
		.seed = options->seed,
		.islands = island_count(options),
		.budget = { began, limit ? began + limit : 0, options->steps, stop },
	};
}

/* `all` is the whole budget, in steps. */
static uint64_t estimate_steps(const struct model *model, double all)
{
	double usual = fmin(all * ESTIMATE_SHARE, ESTIMATE_WORK * STEPS_A_MILLISECOND);
	double most = fmin(all * ESTIMATE_SHARE_MAX, ESTIMATE_WORK_MAX * STEPS_A_MILLISECOND);

	return (uint64_t)fmax(usual, fmin((double)estimate_least(model), most)) +
	       ESTIMATE_STEPS_MIN;
}

/* The seed is not one that the search uses. */
static struct assessment assess(const struct model *model, const struct plan *plan, uint64_t seed,
				double all, uint64_t least_steps)
{
	uint64_t steps = estimate_steps(model, all);
	double effort =
		fmax(all / STEPS_A_MILLISECOND * MILLISECOND * HEADROOM_SHARE, HEADROOM_EFFORT_MIN);

	return (struct assessment){
		.plan = plan,
		.analysis = analysis_run(model, plan),
		.headroom = headroom_within(model, plan, (int64_t)fmin(effort, HEADROOM_EFFORT)),
		.estimate =
			estimate_run(model, plan, ~seed, steps > least_steps ? steps : least_steps),
	};
}

static void assessment_clear(struct assessment *assessment)
{
	if (!assessment->plan)
		return;
	free(assessment->analysis);
	free(assessment->headroom);
	estimate_free(assessment->estimate);
	*assessment = (struct assessment){ 0 };
}

/* Whether fresh draws speak against a plan that only the search's own have chosen. */
static bool worse(const struct model *model, const struct assessment *after,
		  const struct assessment *before)
{
	if (model->fewest_cpus && plan_cpu_count(after->plan) < plan_cpu_count(before->plan))
		return false;
	return before->analysis->feasible &&
	       after->estimate->objective > before->estimate->objective * (1 + WORSE);
}

struct attempt attempt_run(struct search search, const struct model *model,
			   const struct plan *start, uint64_t least_steps)
{
	struct budget *budget = &search.budget;
	duration began = budget->start;
	duration limit = search_time(model, start, budget->end ? budget->end - began : 0);
	double all = fmin(limit ? (double)limit / MILLISECOND * STEPS_A_MILLISECOND : INFINITY,
			  budget->steps ? (double)budget->steps : INFINITY);
	duration ready = clock_now();
	struct attempt attempt = { .before = assess(model, start, search.seed, all, least_steps) };

	if (start->slot_count)
		return attempt;

	/* Assessing the result will take about as long as the start just did. */
	budget->start = clock_now();
	if (limit)
		budget->end = duration_max(began + limit - (budget->start - ready),
					   budget->start + limit / 4 + 1);
	search.progress = isatty(STDERR_FILENO) ? show_progress : NULL;
	attempt.outcome = search_run(&search, model, start);
	attempt.searched = clock_now() - budget->start;
	if (search.progress)
		fputs("\r\033[K", stderr);
	if (plan_equal(attempt.outcome.plan, start))
		return attempt;
	attempt.after = assess(model, attempt.outcome.plan, search.seed, all, least_steps);
	if (worse(model, &attempt.after, &attempt.before)) {
		plan_assign(attempt.outcome.plan, start);
		assessment_clear(&attempt.after);
	}
	return attempt;
}

void attempt_clear(struct attempt *attempt)
{
	assessment_clear(&attempt->before);
	assessment_clear(&attempt->after);
	outcome_clear(&attempt->outcome);
}
