/* An account, for people. */
#include <math.h>
#include <string.h>

#include "common/table.h"
#include "tuner/distributed/account.h"

static double number(const json_t *object, const char *key)
{
	return json_number_value(json_object_get(object, key));
}

static const char *text(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key));
}

/* Ends a row. Returns whether it is late. */
static bool add_bound(struct table *table, const json_t *entry)
{
	const json_t *bound = json_object_get(entry, "bound_ns");
	const json_t *deadline = json_object_get(entry, "deadline_ns");
	bool late =
		!json_is_integer(bound) || json_integer_value(bound) > json_integer_value(deadline);

	table_time(table, json_object_get(entry, "period_ns"));
	table_time(table, deadline);
	table_time(table, bound);
	table_cell(table, "%s", late ? "LATE" : "");
	return late;
}

static void finish(struct table *table)
{
	table_finish(table, stdout);
	putchar('\n');
}

/* Returns how many are late. */
static size_t print_steps(const json_t *steps, const char *headings, const char *resource)
{
	size_t late = 0;

	if (!json_array_size(steps))
		return 0;

	struct table *table = table_new(headings);

	for (size_t i = 0; i < json_array_size(steps); i++) {
		const json_t *step = json_array_get(steps, i);

		table_value(table, json_object_get(step, "name"));
		if (resource) {
			table_value(table, json_object_get(step, resource));
			table_value(table, json_object_get(step, "priority"));
			table_time(table, json_object_get(step, "budget_ns"));
			table_time(table, json_object_get(step, "release_jitter_ns"));
		}
		late += add_bound(table, step);
	}
	finish(table);
	return late;
}

static void add_resources(struct table *table, const json_t *resources)
{
	for (size_t i = 0; i < json_array_size(resources); i++) {
		const json_t *resource = json_array_get(resources, i);

		table_value(table, json_object_get(resource, "name"));
		table_value(table, json_object_get(resource, "steps"));
		table_cell(table, "%.1f%%", 100 * number(resource, "load"));
		table_value(table, json_object_get(resource, "memory"));
	}
}

static void print_order(const json_t *bus)
{
	const json_t *order = json_object_get(bus, "order");

	if (!json_array_size(order) || strcmp(text(bus, "kind"), "can") != 0)
		return;
	printf("CAN identifiers on %s, lowest first:", text(bus, "name"));
	for (size_t i = 0; i < json_array_size(order); i++)
		printf("%s %s", i ? "," : "", json_string_value(json_array_get(order, i)));
	puts(".");
}

static void print_verdict(const json_t *account, size_t late)
{
	const json_t *faults = json_object_get(account, "faults");

	if (json_object_get(account, "evaluations"))
		printf("Tried %.0f plans in %s.\n", number(account, "evaluations"),
		       duration_brief((duration)number(account, "elapsed_ns")).text);
	if (json_is_true(json_object_get(account, "feasible")))
		printf("Feasible on %.0f of %zu processors: every bound is within its deadline, even if the tasks' execution times grow by %.1f%%.\n",
		       number(account, "processors_used"),
		       json_array_size(json_object_get(account, "processors")),
		       floor(1000 * (number(account, "headroom_scale") - 1)) / 10);
	else if (late)
		printf("Not feasible: %zu of the tasks and messages can end late.\n", late);
	for (size_t i = 0; i < json_array_size(faults); i++)
		printf("Not feasible: %s.\n", json_string_value(json_array_get(faults, i)));
	if (json_is_true(json_object_get(account, "throttled")))
		puts("The bounds include the time that the kernel's real-time throttling takes.");
}

void account_print(const json_t *account)
{
	const json_t *buses = json_object_get(account, "buses");
	struct table *table = table_new("RESOURCE\tSTEPS\tLOAD\tMEMORY");
	size_t late = print_steps(
		json_object_get(account, "tasks"),
		"TASK\t<PROCESSOR\tPRIO\tBUDGET\tJITTER\tPERIOD\tDEADLINE\tBOUND\t<", "processor");

	late += print_steps(json_object_get(account, "messages"),
			    "MESSAGE\t<BUS\tPRIO\tBUDGET\tJITTER\tPERIOD\tDEADLINE\tBOUND\t<",
			    "bus");
	print_steps(json_object_get(account, "transactions"),
		    "TRANSACTION\tPERIOD\tDEADLINE\tBOUND\t<", NULL);
	add_resources(table, json_object_get(account, "processors"));
	add_resources(table, buses);
	finish(table);
	for (size_t i = 0; i < json_array_size(buses); i++)
		print_order(json_array_get(buses, i));
	print_verdict(account, late);
}
