#include "common/proof.h"
#include "common/cpulist.h"

#include <stdbool.h>

#include "common/duration.h"
#include "common/listing.h"

static bool proven(const json_t *constraint)
{
	return json_is_true(json_object_get(constraint, "proven"));
}

static void add_range(struct listing *listing, const json_t *object, const char *low_key,
		      const char *high_key)
{
	const json_t *low = json_object_get(object, low_key),
		     *high = json_object_get(object, high_key);
	struct duration_text from = duration_brief(json_integer_value(low)),
			     to = duration_brief(json_integer_value(high));

	if (json_is_integer(low) && json_is_integer(high))
		listing_cell(listing, "%s to %s", from.text, to.text);
	else if (json_is_integer(low))
		listing_cell(listing, "from %s", from.text);
	else if (json_is_integer(high))
		listing_cell(listing, "up to %s", to.text);
	else
		listing_cell(listing, "-");
}

void proof_print_constraints(const json_t *result, FILE *out)
{
	const json_t *constraints = json_object_get(result, "constraints");
	bool live = json_object_get(json_array_get(constraints, 0), "measured");

	if (!json_array_size(constraints))
		return;

	struct listing *listing = listing_new(
		live ? "CONSTRAINT\tLIMITS\tBOUNDS\tMARGIN\tMEASURED\tMARGIN\tJOBS\tBROKEN\t<"
		     : "CONSTRAINT\tLIMITS\tBOUNDS\tMARGIN\t<");

	for (size_t i = 0; i < json_array_size(constraints); i++) {
		const json_t *constraint = json_array_get(constraints, i);
		const json_t *measured = json_object_get(constraint, "measured");

		listing_value(listing, json_object_get(constraint, "name"));
		add_range(listing, constraint, "min_ns", "max_ns");
		add_range(listing, constraint, "least_ns", "most_ns");
		listing_time(listing, json_object_get(constraint, "margin_ns"));
		if (live) {
			add_range(listing, measured, "least_ns", "most_ns");
			listing_time(listing, json_object_get(measured, "margin_ns"));
			listing_value(listing, json_object_get(measured, "jobs"));
			listing_value(listing, json_object_get(measured, "violations"));
		}
		listing_cell(listing, "%s", proven(constraint) ? "" : "UNPROVEN");
	}
	listing_finish(listing, out);
	fputc('\n', out);
}

size_t proof_count_unproven(const json_t *result)
{
	const json_t *constraints = json_object_get(result, "constraints");
	size_t count = 0;

	for (size_t i = 0; i < json_array_size(constraints); i++)
		count += !proven(json_array_get(constraints, i));
	return count;
}

static void print_excuses(const json_t *constraint, FILE *out)
{
	const json_t *measured = json_object_get(constraint, "measured");
	json_int_t stalls = json_integer_value(json_object_get(measured, "stall_violations"));
	json_int_t changes = json_integer_value(json_object_get(measured, "change_violations"));

	if (stalls || changes)
		fprintf(out,
			"%s: of the jobs that broke it, %lld followed a stall and %lld a change of plan.\n",
			json_string_value(json_object_get(constraint, "name")), stalls, changes);
}

void proof_print_remarks(const json_t *result, FILE *out)
{
	const json_t *constraints = json_object_get(result, "constraints");
	const json_t *terms = json_object_get(result, "terms");
	const char *fault = json_string_value(json_object_get(result, "table_fault"));
	const char *lock = json_string_value(json_object_get(result, "split_lock"));
	json_int_t unphased = json_integer_value(json_object_get(result, "unphased_tasks"));

	for (size_t i = 0; i < json_array_size(constraints); i++) {
		const json_t *constraint = json_array_get(constraints, i);
		const json_t *margin = json_object_get(constraint, "margin_ns");
		const char *name = json_string_value(json_object_get(constraint, "name"));

		if (!proven(constraint) && json_is_integer(margin))
			fprintf(out, "%s: may fail by %s.\n", name,
				duration_brief(-json_integer_value(margin)).text);
		else if (!proven(constraint))
			fprintf(out,
				"%s: one of its tasks has no bound or no fixed phase, or may skip a job.\n",
				name);
	}
	for (size_t i = 0; i < json_array_size(constraints); i++)
		print_excuses(json_array_get(constraints, i), out);
	for (size_t i = 0; i < json_array_size(terms); i++) {
		const json_t *term = json_array_get(terms, i),
			     *value = json_object_get(term, "value_ns");

		if (json_is_integer(value))
			fprintf(out, "%s: measures %s.\n",
				json_string_value(json_object_get(term, "name")),
				duration_brief(json_integer_value(value)).text);
	}
	if (fault)
		fprintf(out, "The table does not hold: %s.\n", fault);
	if (json_is_true(json_object_get(result, "by_offsets")))
		fputs("Some deadlines are proven only for these offsets.\n", out);
	if (lock)
		fprintf(out,
			"The lock \"%s\" is used on several CPUs, which leaves no bound; put its users on one.\n",
			lock);
	if (unphased)
		fprintf(out,
			"The hyperperiod is too long to follow, so %lld of the tasks count as if released at any time.\n",
			unphased);
}

static void print_cpu_list(const json_t *list, FILE *out)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	for (size_t i = 0; i < json_array_size(list); i++)
		CPU_SET(json_integer_value(json_array_get(list, i)), &cpus);

	char *text = cpulist_format(&cpus);

	fputs(*text ? text : "none", out);
	free(text);
}

void proof_print_cpus(const json_t *result, FILE *out)
{
	const json_t *used = json_object_get(result, "cpus_used");
	const json_t *spare = json_object_get(result, "cpus_free");

	if (json_array_size(used) + json_array_size(spare) < 2)
		return;
	fputs("CPUs in use: ", out);
	print_cpu_list(used, out);
	fputs("; free: ", out);
	print_cpu_list(spare, out);
	fputs(".\n", out);
}
