/* From what the simulator has seen to the value of the model's criteria. */
#include <math.h>

#include "tuner/simulation/state.h"

/* In a fixed order, which the compiler can vectorise without changing the result. */
static double total(const struct lanes *lanes)
{
	double half[LANES / 2];

	for (int i = 0; i < LANES / 2; i++)
		half[i] = lanes->lane[i] + lanes->lane[i + LANES / 2];
	return ((half[0] + half[2]) + (half[4] + half[6])) +
	       ((half[1] + half[3]) + (half[5] + half[7]));
}

static struct moments runner_moments(const struct runner *runner)
{
	struct moments moments = { .count = runner->count };

	if (!runner->count)
		return moments;

	double sum = total(&runner->sum), shift = sum / (double)runner->count;
	double squares = total(&runner->squares) - sum * shift, least = 0, most = 0;

	for (int lane = 0; runner->detailed && lane < LANES; lane++) {
		least = runner->least.lane[lane] < least ? runner->least.lane[lane] : least;
		most = runner->most.lane[lane] > most ? runner->most.lane[lane] : most;
	}
	moments.mean = runner->pivot + shift;
	moments.squares = squares > 0 ? squares : 0;
	moments.min = (duration)(runner->pivot + least);
	moments.max = (duration)(runner->pivot + most);
	return moments;
}

static double response_criterion(enum criterion criterion, const struct moments *moments)
{
	if (criterion == CRITERION_JITTER)
		return moments_stddev(moments);
	return criterion == CRITERION_MEAN_RESPONSE ? moments->mean : (double)moments->max;
}

/* Follows one input in one lane. */
struct reader {
	const struct passage *next, *last;
	double end; /* the latest so far; negative before the first */
};

static double latest_end(struct reader *reader, int lane, double time)
{
	for (; reader->next < reader->last; reader->next++) {
		if (!(reader->next->lanes >> lane & 1))
			continue;
		if (reader->next->end.lane[lane] > time)
			break;
		reader->end = reader->next->end.lane[lane];
	}
	return reader->end;
}

/* Adds the criterion at one start, unless an input has yet to deliver. */
static void add_start(const struct term *term, struct reader *readers, int lane, double start,
		      struct mean *mean)
{
	double count = (double)term->task_count, ages = 0, squares = 0;

	for (size_t i = 0; i < term->task_count; i++) {
		if (latest_end(&readers[i], lane, start) < 0)
			return;
		ages += start - readers[i].end;
	}
	mean->count++;
	if (term->criterion == CRITERION_FRESHNESS) {
		mean->sum += ages;
		return;
	}
	for (size_t i = 0; i < term->task_count; i++) {
		double gap = start - readers[i].end - ages / count;

		squares += gap * gap;
	}
	mean->sum += sqrt(squares / count);
}

static void add_flow(struct simulator *simulator, const struct term *term, struct mean *mean)
{
	const struct runner *consumer = &simulator->runners[term->consumer];
	struct reader *readers = memory_new(term->task_count, sizeof(*readers));

	for (int lane = 0; lane < LANES; lane++) {
		for (size_t i = 0; i < term->task_count; i++) {
			const struct runner *input = &simulator->runners[term->tasks[i]];

			readers[i] = (struct reader){ .next = input->passages, .end = -1 };
			if (input->passages)
				readers[i].last = input->passages + input->passage_count;
		}
		for (size_t i = 0; i < consumer->passage_count; i++) {
			const struct passage *passage = &consumer->passages[i];

			if (passage->counted && passage->lanes >> lane & 1)
				add_start(term, readers, lane, passage->start.lane[lane], mean);
		}
	}
	simulator->steps += LANES * consumer->passage_count * term->task_count;
	free(readers);
}

static double mean_value(struct mean mean)
{
	return mean.count ? mean.sum / mean.count : 0;
}

double simulator_objective(struct simulator *simulator)
{
	double objective = 0;

	for (size_t i = 0; i < simulator->model->term_count; i++) {
		const struct term *term = &simulator->model->terms[i];
		struct mean flow = { 0 };
		double sum = 0;

		if (criterion_has_consumer(term->criterion)) {
			add_flow(simulator, term, &flow);
			objective += term->weight * mean_value(flow);
			continue;
		}
		for (size_t k = 0; k < term->task_count; k++) {
			struct moments moments =
				runner_moments(&simulator->runners[term->tasks[k]]);

			sum += response_criterion(term->criterion, &moments);
		}
		objective += term->weight * sum;
		simulator->steps += 2 * term->task_count;
	}
	return objective;
}

void simulator_collect(struct simulator *simulator, struct mean *flows)
{
	const struct model *model = simulator->model;

	for (size_t i = 0; i < model->task_count; i++) {
		struct moments moments = runner_moments(&simulator->runners[i]);

		moments_merge(&simulator->runners[i].record->responses.moments, &moments);
	}
	for (size_t i = 0; i < model->term_count; i++)
		if (criterion_has_consumer(model->terms[i].criterion))
			add_flow(simulator, &model->terms[i], &flows[i]);
}

double objective_of_records(const struct model *model, const struct task_record *records,
			    const struct mean *flows)
{
	double objective = 0;

	for (size_t i = 0; i < model->term_count; i++) {
		const struct term *term = &model->terms[i];
		double sum = mean_value(flows[i]);

		for (size_t k = 0; !criterion_has_consumer(term->criterion) && k < term->task_count;
		     k++)
			sum += response_criterion(term->criterion,
						  &records[term->tasks[k]].responses.moments);
		objective += term->weight * sum;
	}
	return objective;
}
