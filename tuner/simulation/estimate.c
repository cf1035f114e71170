#include "tuner/simulation/estimate.h"

#include <math.h>

#include "tuner/simulation/replay.h"

enum {
	PORTION = 256, /* releases */
	ROWS = 256,
	SLOTS_A_ROW = 12, /* a row costs as much to draw as a slot or two to simulate */
	STEPS_A_SLOT = 8, /* with its share of the feed, the draws and the histogram */
	RUNS_MIN = 4,
	RUNS_WANTED = 16,
	SLOTS_MAX = 1 << 18, /* for one run whose passages are kept */
	PERIODS_WANTED = 50, /* of the slowest task, in one run from the start */
};

/* False if the steps ran out during the warm-up. */
static bool simulate(struct simulator *simulator, const struct scenario *scenario,
		     const struct plan *plan, const struct observer *observer, uint64_t steps)
{
	uint64_t before = simulator_steps(simulator);
	struct feed *feed = feed_new(scenario->model);
	struct release releases[PORTION];
	double reached = 0;
	size_t count;

	feed_start(feed, scenario);
	for (size_t i = 0; i < plan->count; i++)
		feed_add(feed, i, plan->tasks[i].offset);
	simulator_start(simulator, scenario, plan, observer);
	do {
		count = feed_take(feed, releases, PORTION);
		reached = count == PORTION ? releases[PORTION - 1].nominal : INFINITY;
	} while (simulator_run(simulator, releases, count) && count == PORTION &&
		 simulator_steps(simulator) - before < steps);
	simulator_finish(simulator);
	feed_free(feed);
	return reached >= (double)scenario->window.warmup;
}

/* Whole hyperperiods from time 0, long enough to dilute the start; 0 if the slots do not allow. */
static duration length_from_start(const struct rhythm *rhythm, double slots)
{
	double hyperperiod = (double)rhythm->hyperperiod;
	double length = ceil(PERIODS_WANTED * (double)rhythm->longest / hyperperiod) * hyperperiod;

	return length * rhythm->rate <= slots && length < 0x1p49 ? (duration)length : 0;
}

/* The 97.5% quantile of Student's t, by the first terms of its series in 1 / freedom. */
static double student(double freedom)
{
	return 1.96 + (2.373 + (2.823 + 2.556 / freedom) / freedom) / freedom;
}

/* How the slots are spent. */
struct schedule {
	unsigned runs, rows;
	duration from_start; /* the length of each, or 0 for samples ... */
	double slots;        /* ... of this size */
};

static struct schedule schedule_runs(const struct rhythm *rhythm, double slots, size_t tasks)
{
	double most = rhythm->input ? fmin(slots / RUNS_MIN, SLOTS_MAX) : slots / RUNS_MIN;
	struct schedule schedule = { .from_start = length_from_start(rhythm, most) };

	if (schedule.from_start)
		schedule.slots = (double)schedule.from_start * rhythm->rate;
	else
		schedule.slots = fmin(
			most, fmax(slots / RUNS_WANTED, window_slots(rhythm, 2 * rhythm->longest)));
	schedule.rows = (unsigned)fmin(ROWS, schedule.slots / (double)tasks / SLOTS_A_ROW);
	schedule.runs =
		(unsigned)fmax(RUNS_MIN, fmin(slots / fmax(schedule.slots, 100) + 0.5, 1e9));
	return schedule;
}

uint64_t estimate_least(const struct model *model)
{
	struct rhythm rhythm = rhythm_of(model);

	return (uint64_t)fmin(RUNS_MIN * STEPS_A_SLOT * window_slots(&rhythm, 2 * rhythm.longest),
			      0x1p62);
}

struct estimate *estimate_run(const struct model *model, const struct plan *plan, uint64_t seed,
			      uint64_t steps)
{
	struct estimate *estimate = memory_new(1, sizeof(*estimate));

	estimate->records = memory_new(model->task_count, sizeof(*estimate->records));
	if (!model->task_count)
		return estimate;
	if (plan->slot_count) {
		replay_run(model, plan, seed, steps, estimate);
		return estimate;
	}

	struct simulator *simulator = simulator_new(model, vector_unit_best());
	struct scenario *scenario = scenario_new(model);
	struct mean *flows = memory_new(model->term_count, sizeof(*flows));
	struct observer observer = { .records = estimate->records };
	struct rhythm rhythm = rhythm_of(model);
	struct schedule schedule =
		schedule_runs(&rhythm, (double)steps / STEPS_A_SLOT, model->task_count);
	struct random random = { seed };
	double runs = 0, mean = 0, squares = 0;

	while (runs < schedule.runs &&
	       (runs < RUNS_MIN || simulator_steps(simulator) < 2 * steps)) {
		struct window window = schedule.from_start
					       ? window_from_start(&rhythm, schedule.from_start)
					       : window_sample(&rhythm, schedule.slots, &random);

		scenario_draw(scenario, window, DRAWS_FAITHFUL, schedule.rows,
			      random_next(&random));
		/* Long lines of jobs make an overload dear, and it has no steady state anyway. */
		if (!simulate(simulator, scenario, plan, &observer, 4 * steps)) {
			schedule.from_start = window.length;
			continue;
		}
		simulator_collect(simulator, flows);

		double objective = simulator_objective(simulator), gap = objective - mean;

		mean += gap / ++runs;
		squares += gap * (objective - mean);
		estimate->simulated = duration_add(estimate->simulated, LANES * window.length);
	}
	estimate->objective = objective_of_records(model, estimate->records, flows);
	estimate->interval = student(runs - 1) * sqrt(squares / (runs - 1) / runs);
	free(flows);
	scenario_free(scenario);
	simulator_free(simulator);
	return estimate;
}

void estimate_free(struct estimate *estimate)
{
	if (!estimate)
		return;
	free(estimate->records);
	free(estimate);
}

void estimate_timeline(const struct model *model, const struct plan *plan, uint64_t seed,
		       duration length, void (*slice)(void *context, const struct slice *slice),
		       void *context)
{
	struct rhythm rhythm = rhythm_of(model);
	struct window window = window_from_start(&rhythm, length);
	struct scenario *scenario = scenario_new(model);
	struct simulator *simulator = simulator_new(model, vector_unit_best());

	scenario_draw(scenario, window, DRAWS_FAITHFUL, ROWS, seed);

	simulate(simulator, scenario, plan,
		 &(struct observer){ .slice = slice, .context = context }, UINT64_MAX);
	simulator_free(simulator);
	scenario_free(scenario);
}
