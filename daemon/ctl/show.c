#include "daemon/ctl/show.h"

#include <stdbool.h>
#include <string.h>

#include "common/duration.h"
#include "common/field.h"
#include "common/listing.h"
#include "common/memory.h"
#include "common/proof.h"

#define LINE_WIDTH 79

static struct duration_text brief(const json_t *object, const char *key)
{
	return duration_brief(field_integer(object, key));
}

/* A name of the protocol, as words. */
static struct duration_text words(const char *name)
{
	struct duration_text out;

	snprintf(out.text, sizeof(out.text), "%s", name);
	for (char *at = out.text; (at = strchr(at, '_'));)
		*at = ' ';
	return out;
}

static void add_plan(struct listing *listing, const json_t *task, bool wide)
{
	const json_t *bound = json_object_get(task, "bound_ns");
	bool late = field_integer(task, "bound_ns") > field_integer(task, "deadline_ns");

	listing_value(listing, json_object_get(task, "name"));
	listing_value(listing, json_object_get(task, "cpu"));
	listing_cell(listing, "%s %" JSON_INTEGER_FORMAT, field_text(task, "policy"),
		     field_integer(task, "priority"));
	if (wide)
		listing_time(listing, json_object_get(task, "period_ns"));
	listing_time(listing, json_object_get(task, "offset_ns"));
	listing_time(listing, json_object_get(task, "deadline_ns"));
	listing_cell(listing, "%s%s", late ? "!" : "",
		     json_is_integer(bound) ? brief(task, "bound_ns").text : "-");
	if (wide && json_is_integer(json_object_get(task, "budget_ns")))
		listing_cell(listing, "%s%s", brief(task, "budget_ns").text,
			     strcmp(field_text(task, "budget_from"), "measured") ? " " : "*");
	else if (wide)
		listing_cell(listing, "- ");
}

#define PLAN_HEADINGS "TASK\tCPU\t<PRIO\tOFFSET\tDEADLINE\tBOUND"
#define WIDE_PLAN_HEADINGS "TASK\tCPU\t<PRIO\tPERIOD\tOFFSET\tDEADLINE\tBOUND\tBUDGET "

static void show_legend(FILE *out, const json_t *tasks, bool wide)
{
	size_t measured = 0, i;
	bool late = false;
	json_t *task;

	json_array_foreach(tasks, i, task)
	{
		measured += !strcmp(field_text(task, "budget_from"), "measured");
		late |= field_integer(task, "bound_ns") > field_integer(task, "deadline_ns");
	}
	if (late)
		fputs("! beyond the deadline\n", out);
	if (measured && wide)
		fputs("* from measurements: evidence, not proof\n", out);
	else if (measured)
		fprintf(out,
			"Bounds rest on measured budgets for %zu of %zu tasks: evidence, not proof.\n",
			measured, json_array_size(tasks));
}

/* The counts of jobs that went wrong, besides the misses. */
static const struct {
	const char *key, *words;
} mishaps[] = {
	{ "over_budget", "over budget" },
	{ "overruns", "overran" },
	{ "skipped", "skipped" },
	{ "lost", "not measured" },
};

#define MEASURED_HEADINGS "\tWORST\tJITTER\tJOBS\tMISSED"
#define WIDE_MEASURED_HEADINGS "\tEXEC\tRESP" MEASURED_HEADINGS "\tOVER\tOVERRAN\tSKIPPED\tLOST"

static void add_statistic(struct listing *listing, const json_t *task, const char *key,
			  const char *statistic)
{
	listing_time(listing, field_integer(task, "jobs")
				      ? json_object_get(json_object_get(task, key), statistic)
				      : NULL);
}

static void add_measurements(struct listing *listing, const json_t *task, bool wide)
{
	if (wide) {
		add_statistic(listing, task, "exec_ns", "p50");
		add_statistic(listing, task, "response_ns", "p50");
	}
	add_statistic(listing, task, "response_ns", "max");
	add_statistic(listing, task, "response_ns", "stddev");
	listing_value(listing, json_object_get(task, "jobs"));
	listing_value(listing, json_object_get(task, "misses"));
	for (size_t i = 0; wide && i < LENGTH(mishaps); i++)
		listing_value(listing, json_object_get(task, mishaps[i].key));
}

static json_int_t total(const json_t *tasks, const char *key)
{
	json_int_t sum = 0;

	for (size_t i = 0; i < json_array_size(tasks); i++)
		sum += field_integer(json_array_get(tasks, i), key);
	return sum;
}

static void show_totals(FILE *out, const json_t *tasks)
{
	fprintf(out, "Jobs: %" JSON_INTEGER_FORMAT, total(tasks, "jobs"));
	for (size_t i = 0, shown = 0; i < LENGTH(mishaps); i++)
		if (total(tasks, mishaps[i].key))
			fprintf(out, "%s %" JSON_INTEGER_FORMAT " %s", shown++ ? "," : ";",
				total(tasks, mishaps[i].key), mishaps[i].words);
	fputc('\n', out);
}

/* Starts the task's line, or goes on with it. */
static FILE *note(FILE *out, const json_t *task, bool *begun)
{
	fprintf(out, *begun ? "; " : "%s: ", field_text(task, "name"));
	*begun = true;
	return out;
}

static void show_notes(FILE *out, const json_t *task)
{
	static const char *const states[][2] = {
		{ "waiting", "waiting for its thread" },
		{ "demoted", "runaway, at normal priority until it sleeps" },
		{ "observed", "observed only" },
	};
	const json_t *program = json_object_get(task, "program");
	bool begun = false;

	for (size_t i = 0; i < LENGTH(states); i++)
		if (!strcmp(field_text(task, "state"), states[i][0]))
			fputs(states[i][1], note(out, task, &begun));
	if (*field_text(task, "trouble"))
		fputs(field_text(task, "trouble"), note(out, task, &begun));
	if (field_integer(task, "tid") &&
	    !(field_integer(task, "period_ns") && field_integer(task, "budget_ns")))
		fputs("not yet in the analysis", note(out, task, &begun));
	if (field_integer(task, "demotions"))
		fprintf(note(out, task, &begun), "demotions %" JSON_INTEGER_FORMAT,
			field_integer(task, "demotions"));
	if (field_integer(program, "restarts"))
		fprintf(note(out, task, &begun), "restarts %" JSON_INTEGER_FORMAT,
			field_integer(program, "restarts"));
	if (*field_text(program, "last_end"))
		fprintf(note(out, task, &begun), "its program last %s",
			field_text(program, "last_end"));
	if (begun)
		fputc('\n', out);
}

static void show_platform(FILE *out, const json_t *status)
{
	const json_t *platform = json_object_get(status, "platform");
	json_t *thread;
	size_t i;

	fprintf(out, "Platform: wake-up budget %s, switch %s, %" JSON_INTEGER_FORMAT " stalls",
		brief(platform, "latency_budget_ns").text, brief(platform, "switch_cost_ns").text,
		field_integer(platform, "stalls"));
	if (field_integer(platform, "stalls"))
		fprintf(out, " (the longest %s)", brief(platform, "longest_stall_ns").text);
	fputs(json_is_true(json_object_get(platform, "throttled"))
		      ? "; the load can reach the kernel's real-time limit\n"
		      : "\n",
	      out);
	json_array_foreach(json_object_get(platform, "foreign"), i, thread)
		fprintf(out,
			"Foreign thread: %s, priority %" JSON_INTEGER_FORMAT
			" on CPU %" JSON_INTEGER_FORMAT ", up to %s in %s\n",
			field_text(thread, "name"), field_integer(thread, "priority"),
			field_integer(thread, "cpu"), brief(thread, "busy_ns").text,
			brief(thread, "window_ns").text);
	if (*field_text(status, "tracer_trouble"))
		fprintf(out, "Tracer: clock, as %s\n", field_text(status, "tracer_trouble"));
	else
		fprintf(out, "Tracer: %s, %" JSON_INTEGER_FORMAT " events lost\n",
			field_text(status, "tracer"), field_integer(status, "lost_events"));
}

static void show_mode(FILE *out, const json_t *status)
{
	const json_t *table = json_object_get(status, "table");

	if (table)
		fprintf(out, "Mode: table, %zu slots in %s",
			json_array_size(json_object_get(table, "slots")),
			brief(table, "length_ns").text);
	else if (*field_text(status, "mode_reason"))
		fputs("Mode: priorities", out);
	else
		return;
	fprintf(out, "; %s.\n", field_text(status, "mode_reason"));
	if (field_integer(status, "slot_overruns") || field_integer(status, "slot_waits"))
		fprintf(out,
			"Slots: %" JSON_INTEGER_FORMAT " overrun, %" JSON_INTEGER_FORMAT
			" waited for a late job\n",
			field_integer(status, "slot_overruns"),
			field_integer(status, "slot_waits"));
}

static void show_headline(FILE *out, const json_t *status)
{
	const json_t *tasks = json_object_get(status, "tasks");
	json_int_t missed = total(tasks, "misses"), stalled = total(tasks, "stall_misses");

	fprintf(out, "Plan %" JSON_INTEGER_FORMAT ", %s: %severy deadline%s is proven.",
		field_integer(status, "plan"), words(field_text(status, "state")).text,
		json_is_true(json_object_get(status, "feasible")) ? "" : "NOT ",
		json_array_size(json_object_get(status, "constraints")) ? " and constraint" : "");
	if (json_is_number(json_object_get(status, "objective")))
		fprintf(out, " Objective %s.", brief(status, "objective").text);
	if (!missed) {
		fprintf(out, "\nNo deadline missed in %s.\n\n", brief(status, "measured_ns").text);
		return;
	}
	fprintf(out, "\n%" JSON_INTEGER_FORMAT " MISSED in %s", missed,
		brief(status, "measured_ns").text);
	if (stalled)
		fprintf(out, ", %" JSON_INTEGER_FORMAT " after a stall of the platform", stalled);
	fputs("; see taktctl misses.\n\n", out);
}

void show_status(FILE *out, const json_t *status, bool wide)
{
	struct listing *listing = listing_new(wide ? WIDE_PLAN_HEADINGS WIDE_MEASURED_HEADINGS
						   : PLAN_HEADINGS MEASURED_HEADINGS);
	const json_t *tasks = json_object_get(status, "tasks");
	json_t *task;
	size_t i;

	show_headline(out, status);
	json_array_foreach(tasks, i, task)
	{
		add_plan(listing, task, wide);
		add_measurements(listing, task, wide);
	}
	listing_finish(listing, out);
	fputc('\n', out);
	proof_print_constraints(status, out);
	show_legend(out, tasks, wide);
	json_array_foreach(tasks, i, task) show_notes(out, task);
	show_totals(out, tasks);
	show_mode(out, status);
	proof_print_cpus(status, out);
	proof_print_remarks(status, out);
	show_platform(out, status);
}

static void add_former(struct listing *listing, const json_t *changes, const char *name)
{
	json_t *change;
	size_t i;

	json_array_foreach(changes, i, change)
	{
		const json_t *from = json_object_get(change, "from");

		if (strcmp(field_text(change, "name"), name) != 0)
			continue;
		char cpu[32] = "";

		if (field_integer(from, "cpu") !=
		    field_integer(json_object_get(change, "to"), "cpu"))
			snprintf(cpu, sizeof(cpu), ", CPU %" JSON_INTEGER_FORMAT,
				 field_integer(from, "cpu"));
		listing_cell(listing, "%s %" JSON_INTEGER_FORMAT ", offset %s%s",
			     field_text(from, "policy"), field_integer(from, "priority"),
			     brief(from, "offset_ns").text, cpu);
		return;
	}
	listing_cell(listing, "%s", "");
}

void show_outcome(FILE *out, const json_t *outcome)
{
	const json_t *changes = json_object_get(outcome, "changes"),
		     *tasks = json_object_get(outcome, "tasks");
	const char *result = field_text(outcome, "outcome");
	json_t *task;
	size_t i;

	if (!strcmp(result, "advised") || !strcmp(result, "refused"))
		fprintf(out,
			"%s: ", *result == 'a' ? "Found a plan, and did not apply it" : "Refused");
	else
		fprintf(out, "%s plan %" JSON_INTEGER_FORMAT ": ",
			*result == 'k'   ? "Kept"
			: *result == 'r' ? "Rolled back, as"
					 : "Applied",
			field_integer(outcome, "plan"));
	fprintf(out, "%s.\n", field_text(outcome, "reason"));
	if (!json_array_size(changes))
		return;

	struct listing *listing = listing_new(PLAN_HEADINGS "\t<BEFORE");

	json_array_foreach(tasks, i, task)
	{
		add_plan(listing, task, false);
		add_former(listing, changes, field_text(task, "name"));
	}
	fputc('\n', out);
	listing_finish(listing, out);
	show_legend(out, tasks, false);
}

static void add_wall_time(struct listing *listing, json_int_t time, bool with_date)
{
	time_t seconds = time / SECOND;
	char text[32] = "?";
	struct tm local;

	if (localtime_r(&seconds, &local))
		strftime(text, sizeof(text), with_date ? "%F %T" : "%T", &local);
	if (with_date)
		listing_cell(listing, "%s", text);
	else
		listing_cell(listing, "%s.%03d", text, (int)(time % SECOND / MILLISECOND));
}

void show_history(FILE *out, const json_t *reply)
{
	const json_t *history = json_object_get(reply, "history");
	json_t *entry;
	size_t i;

	if (!json_array_size(history)) {
		fputs("Nothing has been decided yet.\n", out);
		return;
	}

	struct listing *listing = listing_new("TIME\t<TRIGGER\t<OUTCOME\tPLAN\t<REASON");

	json_array_foreach(history, i, entry)
	{
		add_wall_time(listing, field_integer(entry, "time_ns"), true);
		listing_cell(listing, "%s", words(field_text(entry, "trigger")).text);
		listing_cell(listing, "%s", words(field_text(entry, "outcome")).text);
		listing_value(listing, json_object_get(entry, "plan"));
		listing_value(listing, json_object_get(entry, "reason"));
	}
	listing_finish(listing, out);
}

static void add_preemptors(struct listing *listing, const json_t *miss)
{
	char text[400] = "preempted by";
	json_t *culprit;
	size_t i;

	json_array_foreach(json_object_get(miss, "preempted_by"), i, culprit)
		snprintf(text + strlen(text), sizeof(text) - strlen(text), "%s %s%s for %s",
			 i ? "," : "", field_text(culprit, "name"),
			 json_is_true(json_object_get(culprit, "task")) ? "" : " (foreign)",
			 brief(culprit, "time_ns").text);
	listing_cell(listing, "%s", text);
}

static void add_cause(struct listing *listing, const json_t *miss)
{
	static const char *const causes[][3] = {
		{ "overrun", "its own overrun: it ran for", "exec_ns" },
		{ "late_wakeup", "a late wake-up, by", "wakeup_ns" },
		{ "backlog", "its earlier jobs held it up for", "backlog_ns" },
		{ "suspended", "it was blocked inside the job for", "suspended_ns" },
		{ "stall", "the platform stalled for at least", "stall_ns" },
	};

	for (size_t i = 0; i < LENGTH(causes); i++) {
		if (!strcmp(field_text(miss, "cause"), causes[i][0])) {
			listing_cell(listing, "%s %s", causes[i][1],
				     field_integer(miss, causes[i][2])
					     ? brief(miss, causes[i][2]).text
					     : "an unknown time");
			return;
		}
	}
	add_preemptors(listing, miss);
}

void show_misses(FILE *out, const json_t *reply)
{
	const json_t *misses = json_object_get(reply, "misses");
	json_t *miss;
	size_t i;

	if (!json_array_size(misses)) {
		fputs("No deadline has been missed.\n", out);
		return;
	}

	struct listing *listing = listing_new("RELEASED\t<TASK\tDEADLINE\tRESPONSE\t<CAUSE");

	json_array_foreach(misses, i, miss)
	{
		add_wall_time(listing, field_integer(miss, "time_ns"), false);
		listing_value(listing, json_object_get(miss, "task"));
		listing_time(listing, json_object_get(miss, "deadline_ns"));
		listing_time(listing, json_object_get(miss, "response_ns"));
		add_cause(listing, miss);
	}
	listing_finish(listing, out);
}

/* Goes on from column `indent`, and starts further lines there. */
static void print_wrapped(FILE *out, int indent, const char *lead, const char *text)
{
	int column = indent + fprintf(out, "%s", lead);

	for (const char *word = text; *word;) {
		int length = (int)strcspn(word + 1, " ") + 1;

		if (word != text && column + length > LINE_WIDTH) {
			column = fprintf(out, "\n%*s", indent + (int)strlen(lead), "") - 1;
			word++;
			length--;
		}
		column += fprintf(out, "%.*s", length, word);
		word += length;
	}
	fputc('\n', out);
}

void show_findings(FILE *out, const json_t *reply)
{
	json_int_t errors = field_integer(reply, "errors"),
		   warnings = field_integer(reply, "warnings");
	json_t *finding;
	size_t i;

	json_array_foreach(json_object_get(reply, "findings"), i, finding)
	{
		const char *level = field_text(finding, "level");
		int indent = fprintf(out, "%-8s %-12s ",
				     !strcmp(level, "error")     ? "ERROR"
				     : !strcmp(level, "warning") ? "WARNING"
								 : level,
				     words(field_text(finding, "check")).text);

		print_wrapped(out, indent, "", field_text(finding, "summary"));
		if (!*field_text(finding, "remedy"))
			continue;
		fprintf(out, "%*s", indent, "");
		print_wrapped(out, indent, "-> ", field_text(finding, "remedy"));
	}
	fprintf(out,
		"\nFor CPU %s: %" JSON_INTEGER_FORMAT " error%s, %" JSON_INTEGER_FORMAT
		" warning%s.\n",
		field_text(reply, "cpus"), errors, errors == 1 ? "" : "s", warnings,
		warnings == 1 ? "" : "s");
}
