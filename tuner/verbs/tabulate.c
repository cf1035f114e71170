#include "tuner/verbs/tabulate.h"

#include <string.h>

#include "common/field.h"
#include "common/listing.h"
#include "common/memory.h"
#include "common/slots.h"
#include "tuner/table/synthesis.h"

#define ESTIMATE_STEPS (STEPS_A_MILLISECOND / 2)

/* The priorities' bounds are no answer to a request for a table. */
static json_t *answer_without_table(const struct model *model, const struct plan *plan)
{
	json_t *tasks = json_array();

	for (size_t i = 0; i < model->task_count; i++)
		json_array_append_new(tasks,
				      result_task(&model->tasks[i], &plan->tasks[i], BOUND_NONE));
	return json_pack("{s:b, s:o, s:n}", "feasible", false, "tasks", tasks, "lateness_ns");
}

static json_t *answer_with_table(const struct model *model, const struct plan *plan, uint64_t seed)
{
	struct estimate *estimate = estimate_run(model, plan, seed, ESTIMATE_STEPS);
	json_t *answer = answer_new(model, plan);

	answer_add_estimate(answer, estimate);
	estimate_free(estimate);
	return answer;
}

json_t *tabulate(const struct search *search, bool preempt, const struct model *model,
		 struct plan **plan)
{
	struct synthesis made;
	struct error error;
	json_int_t changed = 0;

	if (synthesis_run(search, preempt, model, *plan, &made, &error) < 0) {
		fprintf(stderr, "%s\n", error.text);
		return NULL;
	}
	for (size_t i = 0; i < model->task_count; i++)
		changed += assignment_difference(&(*plan)->tasks[i], &made.plan->tasks[i]) != 0;
	free(*plan);
	*plan = made.plan;

	json_t *answer = made.plan->slot_count ? answer_with_table(model, made.plan, search->seed)
					       : answer_without_table(model, made.plan);

	json_object_update_new(
		answer,
		json_pack("{s:s, s:s, s:s, s:b, s:I, s:I, s:o, s:I}", "method", "table",
			  "table_outcome", verdict_name(made.verdict), "table_solver",
			  made.exact ? "exact" : "genetic", "table_optimal", made.optimal,
			  "table_jobs", (json_int_t)made.jobs, "changed", changed, "decided_ns",
			  made.verdict ? json_integer(made.decided) : json_null(), "elapsed_ns",
			  (json_int_t)(clock_now() - search->budget.start)));
	if (*made.reason.text)
		json_object_set_new(answer, "table_reason", result_text(made.reason.text));
	return answer;
}

static bool says(const json_t *answer, const char *key, const char *value)
{
	const char *text = json_string_value(json_object_get(answer, key));

	return text && !strcmp(text, value);
}

void tabulate_print_slots(const json_t *answer, const struct model *model, const struct plan *plan)
{
	if (!plan->slot_count || !json_object_get(answer, "table_outcome"))
		return;

	struct listing *listing = listing_new("START\tEND\tCPU\t<TASK\tJOB");
	struct slot *slots = slots_by_start(plan);

	for (const struct slot *slot = slots; slot < slots + plan->slot_count; slot++) {
		listing_cell(listing, "%s", duration_exact(slot->start).text);
		listing_cell(listing, "%s", duration_exact(slot->end).text);
		listing_cell(listing, "%d", plan->tasks[slot->task].cpu);
		listing_cell(listing, "%s", model->tasks[slot->task].name);
		listing_cell(listing, "%u", slot->job);
	}
	free(slots);
	listing_finish(listing, stdout);
	putchar('\n');
}

static void print_size(const json_t *answer, const struct plan *plan)
{
	size_t slots = plan->slot_count;
	duration lateness = field_integer(answer, "lateness_ns");

	printf("The table has %zu slot%s in %s", slots, slots == 1 ? "" : "s",
	       duration_exact(plan->length).text);
	if (lateness)
		printf("; its %s job ends %s %s its deadline", lateness > 0 ? "latest" : "tightest",
		       duration_exact(llabs(lateness)).text, lateness > 0 ? "after" : "before");
	else if (json_is_integer(json_object_get(answer, "lateness_ns")))
		printf("; its tightest job ends at its deadline");
	if (json_is_true(json_object_get(answer, "table_optimal")))
		printf(", and no table without preemption does better");
	puts(".");
}

void tabulate_print_outcome(const json_t *answer, const struct plan *plan)
{
	const char *reason = json_string_value(json_object_get(answer, "table_reason"));
	const char *solver = json_string_value(json_object_get(answer, "table_solver"));
	struct duration_text elapsed = duration_brief(field_integer(answer, "elapsed_ns"));
	long long changed = field_integer(answer, "changed");

	if (says(answer, "table_outcome", "found"))
		printf("The %s solver placed %lld jobs in %s.\n", solver,
		       (long long)field_integer(answer, "table_jobs"), elapsed.text);
	else if (says(answer, "table_outcome", "impossible"))
		printf("Proven: no table%s keeps every deadline and constraint%s%s.\n",
		       says(answer, "table_solver", "exact") ? " without preemption" : "",
		       reason ? "; " : " at these offsets", reason ? reason : "");
	else if (reason)
		printf("No table: %s.\n", reason);
	else if (solver)
		printf("After %s there is neither a feasible table nor a proof that none exists; give a longer --time.%s\n",
		       elapsed.text, plan->slot_count ? " This is the best so far." : "");
	if (says(answer, "table_outcome", "impossible") && says(answer, "table_solver", "exact") &&
	    !reason)
		puts("--method preemptive-table looks for one that splits jobs.");
	if (changed && solver)
		printf("The solver has moved %lld offset%s.\n", changed, changed == 1 ? "" : "s");
	if (plan->slot_count)
		print_size(answer, plan);
}
