/* An answer, for people. */
#include <math.h>
#include <string.h>

#include "common/field.h"
#include "common/listing.h"
#include "common/memory.h"
#include "common/proof.h"
#include "tuner/verbs/tabulate.h"

static struct duration_text brief(const json_t *object, const char *key)
{
	return duration_brief(duration_scale(1, fabs(field_real(object, key))));
}

static bool late(const json_t *task)
{
	const json_t *bound = json_object_get(task, "bound_ns");

	return !json_is_integer(bound) ||
	       json_integer_value(bound) > json_integer_value(json_object_get(task, "deadline_ns"));
}

static void add_plan(struct listing *listing, const json_t *task)
{
	listing_value(listing, json_object_get(task, "name"));
	listing_value(listing, json_object_get(task, "cpu"));
	listing_value(listing, json_object_get(task, "policy"));
	listing_value(listing, json_object_get(task, "priority"));
	listing_cell(listing, "%s",
		     duration_exact(json_integer_value(json_object_get(task, "offset_ns"))).text);
	listing_time(listing, json_object_get(task, "period_ns"));
	listing_time(listing, json_object_get(task, "deadline_ns"));
	listing_time(listing, json_object_get(task, "bound_ns"));
}

static void add_responses(struct listing *listing, const json_t *task)
{
	const json_t *responses =
		field_real(task, "jobs") ? json_object_get(task, "response_ns") : NULL;

	listing_time(listing, json_object_get(responses, "mean"));
	listing_time(listing, json_object_get(responses, "stddev"));
	listing_time(listing, json_object_get(responses, "max"));
}

static void print_tasks(const json_t *answer)
{
	const json_t *tasks = json_object_get(answer, "tasks");
	bool feasible = json_is_true(json_object_get(answer, "feasible"));
	bool headroom = json_object_get(answer, "headroom_scale");
	bool simulated = json_object_get(answer, "objective");
	char *headings =
		memory_format("TASK\tCPU\t<POLICY\tPRIO\tOFFSET\tPERIOD\tDEADLINE\tBOUND%s%s\t<",
			      simulated ? "\tMEAN\tJITTER\tMAX" : "\tBUDGET",
			      headroom    ? "\tHEADROOM"
			      : simulated ? "\tJOBS\tMISSES"
					  : "");
	struct listing *listing = listing_new(headings);

	for (size_t i = 0; i < json_array_size(tasks); i++) {
		const json_t *task = json_array_get(tasks, i);

		add_plan(listing, task);
		if (simulated)
			add_responses(listing, task);
		else
			listing_time(listing, json_object_get(task, "budget_ns"));
		if (headroom) {
			listing_time(listing,
				     feasible ? json_object_get(task, "headroom_ns") : NULL);
		} else if (simulated) {
			listing_value(listing, json_object_get(task, "jobs"));
			listing_value(listing, json_object_get(task, "misses"));
		}
		listing_cell(listing, "%s", late(task) ? "LATE" : "");
	}
	listing_finish(listing, stdout);
	free(headings);
}

static void print_objective(const json_t *answer)
{
	double objective = field_real(answer, "objective"),
	       start = field_real(answer, "start_objective");

	if (!json_object_get(answer, "objective"))
		return;
	printf("Objective: %s +/- %s", brief(answer, "objective").text,
	       brief(answer, "objective_ci_ns").text);
	if (json_object_get(answer, "start_objective")) {
		printf("; the file's %splan has %s +/- %s",
		       json_is_true(json_object_get(answer, "start_feasible")) ? "" : "infeasible ",
		       brief(answer, "start_objective").text,
		       brief(answer, "start_objective_ci_ns").text);
		if (objective > 0 && start >= 2 * objective)
			printf(", %.1f times as much", start / objective);
		else if (objective > 0 && start >= 1.001 * objective)
			printf(", %.1f%% more", 100 * (start / objective - 1));
	}
	puts(".");
	if (json_object_get(answer, "evaluations"))
		printf("Tried %.0f plans in %s; %.0f of %zu tasks change.\n",
		       field_real(answer, "evaluations"), brief(answer, "elapsed_ns").text,
		       field_real(answer, "changed"),
		       json_array_size(json_object_get(answer, "tasks")));
}

static void print_remedy(const json_t *task)
{
	const json_t *change = json_object_get(task, "headroom_ns");
	const char *name = json_string_value(json_object_get(task, "name"));

	if (json_is_integer(change))
		printf("  %s: its execution time must shrink by %s, of %s.\n", name,
		       brief(task, "headroom_ns").text, brief(task, "budget_ns").text);
	else if (change)
		printf("  %s: late however short its own jobs are.\n", name);
}

static void print_missing_headroom(const json_t *answer)
{
	const json_t *tasks = json_object_get(answer, "tasks");
	size_t missing = 0;

	for (size_t i = 0; i < json_array_size(tasks); i++)
		missing += !json_object_get(json_array_get(tasks, i), "headroom_ns");
	if (missing && json_object_get(answer, "headroom_scale"))
		printf("The headroom of %zu tasks is not known, as the work for it is limited%s.\n",
		       missing,
		       json_object_get(answer, "evaluations") ? "; `takt analyze` spends more"
							      : "");
}

static void print_verdict(const json_t *answer)
{
	const json_t *tasks = json_object_get(answer, "tasks");
	double scale = field_real(answer, "headroom_scale");
	size_t constraints = json_array_size(json_object_get(answer, "constraints"));
	size_t late_count = 0, measured = 0;

	for (size_t i = 0; i < json_array_size(tasks); i++) {
		const json_t *task = json_array_get(tasks, i);
		const char *source = json_string_value(json_object_get(task, "budget_from"));

		late_count += late(task);
		measured += source && !strcmp(source, "measured");
	}
	if (!late_count && proof_count_unproven(answer)) {
		printf("Not feasible: %zu of %zu constraints can fail.\n",
		       proof_count_unproven(answer), constraints);
	} else if (!late_count) {
		printf("Feasible: every bound is within its deadline%s",
		       constraints ? " and every constraint is kept" : "");
		if (scale > 0)
			printf(", even if all execution times grow by %.1f%%",
			       floor(1000 * (scale - 1) + 1e-6) / 10);
		puts(".");
	} else {
		printf("Not feasible: %zu of %zu tasks can miss a deadline.\n", late_count,
		       json_array_size(tasks));
		for (size_t i = 0; i < json_array_size(tasks); i++)
			if (late(json_array_get(tasks, i)))
				print_remedy(json_array_get(tasks, i));
		if (scale > 0)
			printf("It would be if all execution times shrank by %.1f%%.\n",
			       ceil(1000 * (1 - scale) - 1e-6) / 10);
	}
	print_missing_headroom(answer);
	proof_print_remarks(answer, stdout);
	if (json_is_true(json_object_get(answer, "throttled")))
		puts("The bounds include the time that the kernel's real-time throttling takes.");
	if (measured)
		printf("%zu of the %zu budgets are measured, not declared: evidence, not proof.\n",
		       measured, json_array_size(tasks));
}

void answer_print(const json_t *answer, const struct model *model, const struct plan *plan)
{
	if (json_object_get(answer, "table_outcome") && !plan->slot_count) {
		tabulate_print_outcome(answer, plan);
		return;
	}
	tabulate_print_slots(answer, model, plan);
	print_tasks(answer);
	putchar('\n');
	proof_print_constraints(answer, stdout);
	proof_print_cpus(answer, stdout);
	print_objective(answer);
	tabulate_print_outcome(answer, plan);
	print_verdict(answer);
}
