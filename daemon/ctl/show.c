#include "daemon/ctl/show.h"

#include <stdbool.h>
#include <string.h>

#include "common/duration.h"
#include "common/memory.h"
#include "common/proof.h"
#include "common/table.h"

#define LINE_WIDTH 79

const char *reply_text(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text ? text : "";
}

json_int_t reply_number(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);

	return json_is_real(value) ? duration_scale(1, json_real_value(value))
				   : json_integer_value(value);
}

static struct duration_text brief(const json_t *object, const char *key)
{
	return duration_brief(reply_number(object, key));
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

static void add_plan(struct table *table, const json_t *task, bool wide)
{
	const json_t *bound = json_object_get(task, "bound_ns");
	bool late = reply_number(task, "bound_ns") > reply_number(task, "deadline_ns");

	table_value(table, json_object_get(task, "name"));
	table_value(table, json_object_get(task, "cpu"));
	table_cell(table, "%s %" JSON_INTEGER_FORMAT, reply_text(task, "policy"),
		   reply_number(task, "priority"));
	if (wide)
		table_time(table, json_object_get(task, "period_ns"));
	table_time(table, json_object_get(task, "offset_ns"));
	table_time(table, json_object_get(task, "deadline_ns"));
	table_cell(table, "%s%s", late ? "!" : "",
		   json_is_integer(bound) ? brief(task, "bound_ns").text : "-");
	if (wide && json_is_integer(json_object_get(task, "budget_ns")))
		table_cell(table, "%s%s", brief(task, "budget_ns").text,
			   strcmp(reply_text(task, "budget_from"), "measured") ? " " : "*");
	else if (wide)
		table_cell(table, "- ");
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
		measured += !strcmp(reply_text(task, "budget_from"), "measured");
		late |= reply_number(task, "bound_ns") > reply_number(task, "deadline_ns");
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

static void add_statistic(struct table *table, const json_t *task, const char *key,
			  const char *statistic)
{
	table_time(table, reply_number(task, "jobs")
				  ? json_object_get(json_object_get(task, key), statistic)
				  : NULL);
}

static void add_measurements(struct table *table, const json_t *task, bool wide)
{
	if (wide) {
		add_statistic(table, task, "exec_ns", "p50");
		add_statistic(table, task, "response_ns", "p50");
	}
	add_statistic(table, task, "response_ns", "max");
	add_statistic(table, task, "response_ns", "stddev");
	table_value(table, json_object_get(task, "jobs"));
	table_value(table, json_object_get(task, "misses"));
	for (size_t i = 0; wide && i < LENGTH(mishaps); i++)
		table_value(table, json_object_get(task, mishaps[i].key));
}

static json_int_t total(const json_t *tasks, const char *key)
{
	json_int_t sum = 0;

	for (size_t i = 0; i < json_array_size(tasks); i++)
		sum += reply_number(json_array_get(tasks, i), key);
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
	fprintf(out, *begun ? "; " : "%s: ", reply_text(task, "name"));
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
		if (!strcmp(reply_text(task, "state"), states[i][0]))
			fputs(states[i][1], note(out, task, &begun));
	if (*reply_text(task, "trouble"))
		fputs(reply_text(task, "trouble"), note(out, task, &begun));
	if (reply_number(task, "tid") &&
	    !(reply_number(task, "period_ns") && reply_number(task, "budget_ns")))
		fputs("not yet in the analysis", note(out, task, &begun));
	if (reply_number(task, "demotions"))
		fprintf(note(out, task, &begun), "demotions %" JSON_INTEGER_FORMAT,
			reply_number(task, "demotions"));
	if (reply_number(program, "restarts"))
		fprintf(note(out, task, &begun), "restarts %" JSON_INTEGER_FORMAT,
			reply_number(program, "restarts"));
	if (*reply_text(program, "last_end"))
		fprintf(note(out, task, &begun), "its program last %s",
			reply_text(program, "last_end"));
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
		reply_number(platform, "stalls"));
	if (reply_number(platform, "stalls"))
		fprintf(out, " (the longest %s)", brief(platform, "longest_stall_ns").text);
	fputs(json_is_true(json_object_get(platform, "throttled"))
		      ? "; the load can reach the kernel's real-time limit\n"
		      : "\n",
	      out);
	json_array_foreach(json_object_get(platform, "foreign"), i, thread)
		fprintf(out,
			"Foreign thread: %s, priority %" JSON_INTEGER_FORMAT
			" on CPU %" JSON_INTEGER_FORMAT ", up to %s in %s\n",
			reply_text(thread, "name"), reply_number(thread, "priority"),
			reply_number(thread, "cpu"), brief(thread, "busy_ns").text,
			brief(thread, "window_ns").text);
	if (*reply_text(status, "tracer_trouble"))
		fprintf(out, "Tracer: clock, as %s\n", reply_text(status, "tracer_trouble"));
	else
		fprintf(out, "Tracer: %s, %" JSON_INTEGER_FORMAT " events lost\n",
			reply_text(status, "tracer"), reply_number(status, "lost_events"));
}

static void show_mode(FILE *out, const json_t *status)
{
	const json_t *table = json_object_get(status, "table");

	if (table)
		fprintf(out, "Mode: table, %zu slots in %s",
			json_array_size(json_object_get(table, "slots")),
			brief(table, "length_ns").text);
	else if (*reply_text(status, "mode_reason"))
		fputs("Mode: priorities", out);
	else
		return;
	fprintf(out, "; %s.\n", reply_text(status, "mode_reason"));
	if (reply_number(status, "slot_overruns") || reply_number(status, "slot_waits"))
		fprintf(out,
			"Slots: %" JSON_INTEGER_FORMAT " overrun, %" JSON_INTEGER_FORMAT
			" waited for a late job\n",
			reply_number(status, "slot_overruns"), reply_number(status, "slot_waits"));
}

static void show_headline(FILE *out, const json_t *status)
{
	const json_t *tasks = json_object_get(status, "tasks");
	json_int_t missed = total(tasks, "misses"), stalled = total(tasks, "stall_misses");

	fprintf(out, "Plan %" JSON_INTEGER_FORMAT ", %s: %severy deadline%s is proven.",
		reply_number(status, "plan"), words(reply_text(status, "state")).text,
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
	struct table *table = table_new(wide ? WIDE_PLAN_HEADINGS WIDE_MEASURED_HEADINGS
					     : PLAN_HEADINGS MEASURED_HEADINGS);
	const json_t *tasks = json_object_get(status, "tasks");
	json_t *task;
	size_t i;

	show_headline(out, status);
	json_array_foreach(tasks, i, task)
	{
		add_plan(table, task, wide);
		add_measurements(table, task, wide);
	}
	table_finish(table, out);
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

static void add_former(struct table *table, const json_t *changes, const char *name)
{
	json_t *change;
	size_t i;

	json_array_foreach(changes, i, change)
	{
		const json_t *from = json_object_get(change, "from");

		if (strcmp(reply_text(change, "name"), name) != 0)
			continue;
		char cpu[32] = "";

		if (reply_number(from, "cpu") != reply_number(json_object_get(change, "to"), "cpu"))
			snprintf(cpu, sizeof(cpu), ", CPU %" JSON_INTEGER_FORMAT,
				 reply_number(from, "cpu"));
		table_cell(table, "%s %" JSON_INTEGER_FORMAT ", offset %s%s",
			   reply_text(from, "policy"), reply_number(from, "priority"),
			   brief(from, "offset_ns").text, cpu);
		return;
	}
	table_cell(table, "%s", "");
}

void show_outcome(FILE *out, const json_t *outcome)
{
	const json_t *changes = json_object_get(outcome, "changes"),
		     *tasks = json_object_get(outcome, "tasks");
	const char *result = reply_text(outcome, "outcome");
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
			reply_number(outcome, "plan"));
	fprintf(out, "%s.\n", reply_text(outcome, "reason"));
	if (!json_array_size(changes))
		return;

	struct table *table = table_new(PLAN_HEADINGS "\t<BEFORE");

	json_array_foreach(tasks, i, task)
	{
		add_plan(table, task, false);
		add_former(table, changes, reply_text(task, "name"));
	}
	fputc('\n', out);
	table_finish(table, out);
	show_legend(out, tasks, false);
}

static void add_wall_time(struct table *table, json_int_t time, bool with_date)
{
	time_t seconds = time / SECOND;
	char text[32] = "?";
	struct tm local;

	if (localtime_r(&seconds, &local))
		strftime(text, sizeof(text), with_date ? "%F %T" : "%T", &local);
	if (with_date)
		table_cell(table, "%s", text);
	else
		table_cell(table, "%s.%03d", text, (int)(time % SECOND / MILLISECOND));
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

	struct table *table = table_new("TIME\t<TRIGGER\t<OUTCOME\tPLAN\t<REASON");

	json_array_foreach(history, i, entry)
	{
		add_wall_time(table, reply_number(entry, "time_ns"), true);
		table_cell(table, "%s", words(reply_text(entry, "trigger")).text);
		table_cell(table, "%s", words(reply_text(entry, "outcome")).text);
		table_value(table, json_object_get(entry, "plan"));
		table_value(table, json_object_get(entry, "reason"));
	}
	table_finish(table, out);
}

static void add_preemptors(struct table *table, const json_t *miss)
{
	char text[400] = "preempted by";
	json_t *culprit;
	size_t i;

	json_array_foreach(json_object_get(miss, "preempted_by"), i, culprit)
		snprintf(text + strlen(text), sizeof(text) - strlen(text), "%s %s%s for %s",
			 i ? "," : "", reply_text(culprit, "name"),
			 json_is_true(json_object_get(culprit, "task")) ? "" : " (foreign)",
			 brief(culprit, "time_ns").text);
	table_cell(table, "%s", text);
}

static void add_cause(struct table *table, const json_t *miss)
{
	static const char *const causes[][3] = {
		{ "overrun", "its own overrun: it ran for", "exec_ns" },
		{ "late_wakeup", "a late wake-up, by", "wakeup_ns" },
		{ "backlog", "its earlier jobs held it up for", "backlog_ns" },
		{ "suspended", "it was blocked inside the job for", "suspended_ns" },
		{ "stall", "the platform stalled for at least", "stall_ns" },
	};

	for (size_t i = 0; i < LENGTH(causes); i++) {
		if (!strcmp(reply_text(miss, "cause"), causes[i][0])) {
			table_cell(table, "%s %s", causes[i][1],
				   reply_number(miss, causes[i][2]) ? brief(miss, causes[i][2]).text
								    : "an unknown time");
			return;
		}
	}
	add_preemptors(table, miss);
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

	struct table *table = table_new("RELEASED\t<TASK\tDEADLINE\tRESPONSE\t<CAUSE");

	json_array_foreach(misses, i, miss)
	{
		add_wall_time(table, reply_number(miss, "time_ns"), false);
		table_value(table, json_object_get(miss, "task"));
		table_time(table, json_object_get(miss, "deadline_ns"));
		table_time(table, json_object_get(miss, "response_ns"));
		add_cause(table, miss);
	}
	table_finish(table, out);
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
	json_int_t errors = reply_number(reply, "errors"),
		   warnings = reply_number(reply, "warnings");
	json_t *finding;
	size_t i;

	json_array_foreach(json_object_get(reply, "findings"), i, finding)
	{
		const char *level = reply_text(finding, "level");
		int indent = fprintf(out, "%-8s %-12s ",
				     !strcmp(level, "error")     ? "ERROR"
				     : !strcmp(level, "warning") ? "WARNING"
								 : level,
				     words(reply_text(finding, "check")).text);

		print_wrapped(out, indent, "", reply_text(finding, "summary"));
		if (!*reply_text(finding, "remedy"))
			continue;
		fprintf(out, "%*s", indent, "");
		print_wrapped(out, indent, "-> ", reply_text(finding, "remedy"));
	}
	fprintf(out,
		"\nFor CPU %s: %" JSON_INTEGER_FORMAT " error%s, %" JSON_INTEGER_FORMAT
		" warning%s.\n",
		reply_text(reply, "cpus"), errors, errors == 1 ? "" : "s", warnings,
		warnings == 1 ? "" : "s");
}
