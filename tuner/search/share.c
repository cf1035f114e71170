#include "tuner/search/share.h"

#include "common/memory.h"

bool share_separable(const struct model *model)
{
	for (size_t i = 0; i < model->term_count; i++)
		if (criterion_has_consumer(model->terms[i].criterion))
			return false;
	return !model->constraint_count;
}

/* `numbers` has each task's index in the share plus one, or 0. */
static void take_terms(struct model *part, const struct model *model, const size_t *numbers)
{
	part->terms = memory_new(model->term_count, sizeof(*part->terms));
	part->term_count = 0;
	for (const struct term *whole = model->terms; whole < model->terms + model->term_count;
	     whole++) {
		struct term term = { .criterion = whole->criterion,
				     .weight = whole->weight,
				     .tasks = memory_new(whole->task_count, sizeof(size_t)) };

		for (size_t k = 0; k < whole->task_count; k++)
			if (numbers[whole->tasks[k]])
				term.tasks[term.task_count++] = numbers[whole->tasks[k]] - 1;
		if (term.task_count)
			part->terms[part->term_count++] = term;
		else
			free(term.tasks);
	}
}

struct share share_new(const struct model *model, const struct plan *plan, int cpu)
{
	size_t *numbers = memory_new(plan->count, sizeof(*numbers)), count = 0;

	for (size_t i = 0; i < plan->count; i++)
		if (plan->tasks[i].cpu == cpu)
			numbers[i] = ++count;

	struct share share = { *model, plan_new(count), memory_new(count, sizeof(size_t)) };

	CPU_ZERO(&share.model.cpus);
	share.model.resolution = model_resolution(model);
	share.model.tasks = memory_new(count, sizeof(struct task));
	share.model.task_count = count;
	for (size_t i = 0; i < plan->count; i++) {
		if (!numbers[i])
			continue;
		share.model.tasks[numbers[i] - 1] = model->tasks[i];
		share.plan->tasks[numbers[i] - 1] = plan->tasks[i];
		share.tasks[numbers[i] - 1] = i;
	}
	take_terms(&share.model, model, numbers);
	free(numbers);
	return share;
}

void share_clear(struct share *share)
{
	for (size_t i = 0; i < share->model.term_count; i++)
		free(share->model.terms[i].tasks);
	free(share->model.terms);
	free(share->model.tasks);
	free(share->plan);
	free(share->tasks);
}
