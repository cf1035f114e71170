/* An account, for people. */
#include <math.h>
#include <string.h>

#include "common/field.h"
#include "common/listing.h"
#include "tuner/distributed/account.h"

/* Ends a row. Returns whether it is late. */
static bool add_bound(struct listing *listing, const json_t *entry)
{
	const json_t *bound = json_object_get(entry, "bound_ns");
	const json_t *deadline = json_object_get(entry, "deadline_ns");
	bool late =
		!json_is_integer(bound) || json_integer_value(bound) > json_integer_value(deadline);

	listing_time(listing, json_object_get(entry, "period_ns"));
	listing_time(listing, deadline);
	listing_time(listing, bound);
	listing_cell(listing, "%s", late ? "LATE" : "");
	return late;
}

static void finish(struct listing *listing)
{
	listing_finish(listing, stdout);
	putchar('\n');
}

/* Returns how many are late. */
static size_t print_steps(const json_t *steps, const char *headings, const char *resource)
{
	size_t late = 0;

	if (!json_array_size(steps))
		return 0;

	struct listing *listing = listing_new(headings);

	for (size_t i = 0; i < json_array_size(steps); i++) {
		const json_t *step = json_array_get(steps, i);

		listing_value(listing, json_object_get(step, "name"));
		if (resource) {
			listing_value(listing, json_object_get(step, resource));
			listing_value(listing, json_object_get(step, "priority"));
			listing_time(listing, json_object_get(step, "budget_ns"));
			listing_time(listing, json_object_get(step, "release_jitter_ns"));
		}
		late += add_bound(listing, step);
	}
	finish(listing);
	return late;
}

static void add_resources(struct listing *listing, const json_t *resources)
{
	for (size_t i = 0; i < json_array_size(resources); i++) {
		const json_t *resource = json_array_get(resources, i);

		listing_value(listing, json_object_get(resource, "name"));
		listing_value(listing, json_object_get(resource, "steps"));
		listing_cell(listing, "%.1f%%", 100 * field_real(resource, "load"));
		listing_value(listing, json_object_get(resource, "memory"));
	}
}

static void print_order(const json_t *bus)
{
	const json_t *order = json_object_get(bus, "order");

	if (!json_array_size(order) || strcmp(field_text(bus, "kind"), "can") != 0)
		return;
	printf("CAN identifiers on %s, lowest first:", field_text(bus, "name"));
	for (size_t i = 0; i < json_array_size(order); i++)
		printf("%s %s", i ? "," : "", json_string_value(json_array_get(order, i)));
	puts(".");
}

static void print_verdict(const json_t *account, size_t late)
{
	const json_t *faults = json_object_get(account, "faults");

	if (json_object_get(account, "evaluations"))
		printf("Tried %.0f plans in %s.\n", field_real(account, "evaluations"),
		       duration_brief((duration)field_real(account, "elapsed_ns")).text);
	if (json_is_true(json_object_get(account, "feasible")))
		printf("Feasible on %.0f of %zu processors: every bound is within its deadline, even if the tasks' execution times grow by %.1f%%.\n",
		       field_real(account, "processors_used"),
		       json_array_size(json_object_get(account, "processors")),
		       floor(1000 * (field_real(account, "headroom_scale") - 1)) / 10);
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
	struct listing *listing = listing_new("RESOURCE\tSTEPS\tLOAD\tMEMORY");
	size_t late = print_steps(
		json_object_get(account, "tasks"),
		"TASK\t<PROCESSOR\tPRIO\tBUDGET\tJITTER\tPERIOD\tDEADLINE\tBOUND\t<", "processor");

	late += print_steps(json_object_get(account, "messages"),
			    "MESSAGE\t<BUS\tPRIO\tBUDGET\tJITTER\tPERIOD\tDEADLINE\tBOUND\t<",
			    "bus");
	print_steps(json_object_get(account, "transactions"),
		    "TRANSACTION\tPERIOD\tDEADLINE\tBOUND\t<", NULL);
	add_resources(listing, json_object_get(account, "processors"));
	add_resources(listing, buses);
	finish(listing);
	for (size_t i = 0; i < json_array_size(buses); i++)
		print_order(json_array_get(buses, i));
	print_verdict(account, late);
}
