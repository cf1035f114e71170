#include "tuner/simulation/scenario.h"

/* Measured times wander by some percent from one minute to the next. */
#define WANDER 1.04

enum {
	ROWS_IN_ALL = 1 << 15, /* 4 MB */
	ROWS_MIN = 4,
};

/* Turns a draw into the time that is simulated. */
struct shaping {
	duration ceiling;
	double stretch;
	duration extra;
};

static struct draw_table draw_table(const struct distribution *distribution, struct shaping shaping,
				    unsigned rows, struct random *random)
{
	if (distribution->min == distribution->max)
		rows = 1;

	struct draw_table table = { lanes_new(rows, sizeof(*table.rows)), rows - 1 };

	for (unsigned row = 0; row < rows; row++) {
		double *times = table.rows[row].lane;

		for (unsigned lane = 0; lane < LANES; lane++) {
			uint64_t bits = random_next(random);
			/* Odd lanes take their strata in reverse, so all rows have the same mean.
			 */
			unsigned stratum = lane * rows + (lane % 2 ? rows - 1 - row : row);
			double share = (stratum + (double)(bits >> 32) * 0x1p-32) / (LANES * rows);
			duration time =
				duration_min(distribution_at(distribution, share), shaping.ceiling);
			unsigned place = (unsigned)((bits & UINT32_MAX) * (lane + 1) >> 32);

			times[lane] = times[place];
			times[place] = (double)((duration)((double)time * shaping.stretch) +
						shaping.extra);
		}
	}
	return table;
}

/* The least power of two that gives each job of the window a row, within the limit. */
static unsigned rows_for(const struct window *window, duration period, unsigned limit)
{
	unsigned rows = ROWS_MIN;

	while (2 * rows <= limit && rows < 2 * (window->length / period))
		rows *= 2;
	return rows;
}

static void draw_platform(struct scenario *scenario, enum draws draws, unsigned rows,
			  struct random *random)
{
	const struct platform *platform = &scenario->model->platform;
	struct shaping shaping = { DURATION_MAX, 1, 0 };

	if (draws == DRAWS_CAUTIOUS && platform->latency_budget)
		shaping.ceiling = platform->latency_budget;
	if (platform->latency.max)
		scenario->latency = draw_table(&platform->latency, shaping,
					       rows_for(&scenario->window, 1, rows), random);
	for (int lane = 0; lane < LANES && platform->tick; lane++)
		scenario->tick_phase.lane[lane] = (double)random_below(random, platform->tick);
}

struct scenario *scenario_new(const struct model *model, struct window window, enum draws draws,
			      unsigned rows, uint64_t seed)
{
	struct scenario *scenario = lanes_new(1, sizeof(*scenario));
	bool kernel = model->scheduler == SCHEDULER_LINUX;
	struct random random = { seed };

	scenario->model = model;
	scenario->window = window;
	scenario->seed = random_next(&random);
	scenario->times = memory_new(model->task_count, sizeof(*scenario->times));
	if (kernel)
		draw_platform(scenario, draws, rows, &random);
	if (rows * model->task_count > ROWS_IN_ALL)
		rows = ROWS_IN_ALL / model->task_count;
	for (size_t i = 0; i < model->task_count; i++) {
		const struct task *task = &model->tasks[i];
		struct distribution times = task_times(task);
		struct shaping shaping = { DURATION_MAX, 1,
					   kernel ? model->platform.switch_cost : 0 };

		if (draws == DRAWS_CAUTIOUS && task->profile.kind != DISTRIBUTION_NONE) {
			shaping.ceiling = task_cost(task);
			shaping.stretch = kernel ? WANDER : 1;
		}
		/* A job of no length would pass for one that has ended. */
		if (!times.min && !shaping.extra)
			shaping.extra = 1;
		scenario->times[i] =
			draw_table(&times, shaping, rows_for(&window, task->period, rows), &random);
		scenario->draw_count += LANES * (scenario->times[i].row_mask + UINT64_C(1));
	}
	return scenario;
}

void scenario_free(struct scenario *scenario)
{
	if (!scenario)
		return;
	for (size_t i = 0; i < scenario->model->task_count; i++)
		free(scenario->times[i].rows);
	free(scenario->times);
	free(scenario->latency.rows);
	free(scenario);
}
