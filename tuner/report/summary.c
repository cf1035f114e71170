#include <math.h>

#include "common/memory.h"
#include "tuner/report/html.h"
#include "tuner/report/sections.h"

static size_t count_late(const struct report *report, const struct assessment *plan)
{
	size_t late = 0;

	for (size_t i = 0; i < report->model->task_count; i++)
		late += plan->analysis->bounds[i] > task_deadline(&report->model->tasks[i]);
	return late;
}

static void put_gain(FILE *out, const struct report *report)
{
	const struct estimate *before = report->plans[REPORT_BEFORE].estimate;
	const struct estimate *after = report->plans[REPORT_AFTER].estimate;
	double change = after->objective - before->objective;
	size_t changed = 0;

	for (size_t i = 0; i < report->model->task_count; i++)
		changed += assignment_difference(&report->plans[REPORT_BEFORE].plan->tasks[i],
						 &report->plans[REPORT_AFTER].plan->tasks[i]) != 0;
	fprintf(out, " Tuning changes %zu task%s, and the simulated objective", changed,
		changed == 1 ? "" : "s");
	if (fabs(change) <= hypot(before->interval, after->interval))
		fputs(" does not clearly change.", out);
	else
		fprintf(out, " %s from %s to %s.", change < 0 ? "falls" : "rises",
			html_time(before->objective).text, html_time(after->objective).text);
}

static void put_table_verdict(FILE *out, const struct assessment *plan)
{
	bool feasible = plan->analysis->feasible;

	fprintf(out,
		"<p class=\"verdict %s\"><b>%s.</b> <span>The file's table, of %zu slots in %s, ",
		feasible ? "good" : "bad", feasible ? "Feasible" : "Infeasible",
		plan->plan->slot_count, duration_exact(plan->plan->length).text);
	if (*plan->analysis->fault.text) {
		fputs("does not hold: ", out);
		html_text(out, plan->analysis->fault.text);
	} else {
		fputs(feasible ? "keeps every deadline and constraint"
			       : "breaks a deadline or a constraint",
		      out);
	}
	fputs(".</span></p>\n", out);
}

void section_verdict(FILE *out, const struct report *report)
{
	size_t count = report->model->task_count;
	size_t late = count_late(report, &report->plans[REPORT_BEFORE]);
	bool before = !report->plans[REPORT_BEFORE].analysis->feasible;
	bool after = !report_last(report)->analysis->feasible;

	if (report_has_table(report)) {
		put_table_verdict(out, report->plans);
		return;
	}
	if (late)
		fprintf(out,
			"<p class=\"verdict bad\"><b>Infeasible.</b> <span>Under the file's plan, "
			"%zu of %zu task%s may miss a deadline.",
			late, count, count == 1 ? "" : "s");
	else if (before)
		fputs("<p class=\"verdict bad\"><b>Infeasible.</b> <span>Under the file's plan, a constraint may fail.",
		      out);
	else
		fputs("<p class=\"verdict good\"><b>Feasible.</b> <span>Under the file's plan, every "
		      "bound is within its deadline.",
		      out);
	if (after)
		fputs(" The search found no feasible plan.", out);
	else if (before)
		fputs(" <b class=\"good\">The tuned plan is feasible.</b>", out);
	else if (report->plan_count == 1)
		fputs(" The search found no better plan.", out);
	else
		fputs(" The tuned plan is feasible too.", out);
	if (report->plan_count > 1)
		put_gain(out, report);
	fputs("</span></p>\n", out);
}

static void put_objective(FILE *out, const struct report *report, const struct assessment *plan)
{
	fprintf(out, "<b>%s</b>", html_time(plan->estimate->objective).text);
	if (plan != report->plans && report->plans->estimate->objective > 0)
		fprintf(out, " (%+.1f%%)",
			100 * (plan->estimate->objective / report->plans->estimate->objective - 1));
	fprintf(out, "<small>&plusmn;%s</small>", html_time(plan->estimate->interval).text);
}

static void put_misses(FILE *out, const struct report *report, const struct assessment *plan)
{
	double jobs = 0, misses = 0;

	for (size_t i = 0; i < report->model->task_count; i++) {
		jobs += (double)plan->estimate->records[i].responses.moments.count;
		misses += (double)plan->estimate->records[i].misses;
	}
	if (misses > 0)
		fprintf(out, "<b class=\"bad\">%.3g%%</b>", 100 * misses / jobs);
	else
		fputs("none", out);
	if (jobs >= 1e6)
		fprintf(out, "<small>of %.1f million</small>", jobs / 1e6);
	else
		fprintf(out, "<small>of %.0f</small>", jobs);
}

static void put_late(FILE *out, const struct report *report, const struct assessment *plan)
{
	size_t late = count_late(report, plan);

	fprintf(out, late ? "<b class=\"bad\">%zu</b> of %zu" : "%zu of %zu", late,
		report->model->task_count);
}

static void put_tightest(FILE *out, const struct report *report, const struct assessment *plan)
{
	size_t task = 0;

	for (size_t i = 1; i < report->model->task_count; i++)
		if (report_tightness(report, plan, i) > report_tightness(report, plan, task))
			task = i;
	if (plan->analysis->bounds[task] == BOUND_NONE)
		fputs("no bound", out);
	else
		fprintf(out, "%.0f%%", ceil(100 * report_tightness(report, plan, task) - 1e-9));
	fputs("<small><bdi>", out);
	html_text_cut(out, report->model->tasks[task].name, 16);
	fputs("</bdi></small>", out);
}

static void put_scale(FILE *out, const struct report *report, const struct assessment *plan)
{
	(void)report;
	if (plan->headroom->scale > 0)
		fprintf(out, "&times;%.3f", floor(1000 * plan->headroom->scale) / 1000);
	else
		fputs("none helps", out);
}

void section_summary(FILE *out, const struct report *report)
{
	static const struct {
		const char *label, *origin;
		void (*put)(FILE *out, const struct report *report, const struct assessment *plan);
	} rows[] = {
		{ "Objective", "simulated; 95% confidence interval", put_objective },
		{ "Jobs that end late", "simulated", put_misses },
		{ "Tasks that may be late", "analysed", put_late },
		{ "Tightest bound", "analysed; share of the deadline", put_tightest },
		{ "Headroom", "analysed; factor on all costs", put_scale },
	};

	fputs("<div class=\"wide\"><table class=\"summary\">\n<tr><th>Summary</th>", out);
	for (size_t i = 0; i < report->plan_count; i++)
		fprintf(out, "<th>%s</th>", report_plan_name(report, i));
	fputs("</tr>\n", out);
	for (size_t row = 0; row < LENGTH(rows); row++) {
		fprintf(out, "<tr><td>%s<small>%s</small></td>", rows[row].label, rows[row].origin);
		for (size_t i = 0; i < report->plan_count; i++) {
			fputs("<td>", out);
			rows[row].put(out, report, &report->plans[i]);
			fputs("</td>", out);
		}
		fputs("</tr>\n", out);
	}
	fputs("</table></div>\n", out);
}
