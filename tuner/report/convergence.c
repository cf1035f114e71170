#include <math.h>

#include "tuner/report/html.h"
#include "tuner/report/sections.h"

#define DECADES 3

/* In pixels. */
enum {
	WIDTH = 460,
	HEIGHT = 170,
	LEFT = 56,
	TOP = 10,
	BOTTOM = 22,
};

static duration objective_of(const struct milestone *milestone)
{
	return (duration)fmin(milestone->objective, 0x1p60);
}

/* A search gains most at its start, so time goes by its logarithm, over three decades. */
static int time_position(duration time, duration length)
{
	double decades = log10(fmax((double)time, 1) / (double)length);

	return (int)lround(WIDTH * fmin(fmax(1 + decades / DECADES, 0), 1));
}

static void put_axes(FILE *out, duration length, duration top, duration rise)
{
	for (duration level = 0; level <= top; level += rise) {
		int y = HEIGHT - html_position(level, top, HEIGHT);

		fprintf(out,
			"<path class=\"grid\" d=\"M0 %d.5h%d\"/>"
			"<text class=\"end\" x=\"-6\" y=\"%d\">%s</text>",
			y, WIDTH, y + 4, level ? duration_brief(level).text : "0");
	}
	for (duration time = 1; time <= length && time < DURATION_MAX / 10; time *= 10) {
		int x = time_position(time, length);

		if (x > 0)
			fprintf(out,
				"<path class=\"grid\" d=\"M%d.5 0v%d\"/>"
				"<text class=\"mid\" x=\"%d\" y=\"%d\">%s</text>",
				x, HEIGHT, x, HEIGHT + BOTTOM - 6, duration_brief(time).text);
	}
}

/* A staircase, in which the steps of feasible plans, or of the others, are drawn. */
static void put_curve(FILE *out, const struct report *report, duration length, duration top,
		      bool feasible)
{
	int x = 0, y = HEIGHT - html_position(objective_of(&report->milestones[0]), top, HEIGHT);

	fprintf(out, "<path class=\"curve%s\" d=\"M0 %d", feasible ? "" : " late", y);
	for (size_t i = 0; i < report->milestone_count; i++) {
		const struct milestone *milestone = &report->milestones[i];
		duration until = i + 1 < report->milestone_count ? milestone[1].elapsed : length;
		int to_x = time_position(until, length);
		int to_y = HEIGHT - html_position(objective_of(milestone), top, HEIGHT);

		if (to_x == x && to_y == y)
			continue;
		if (milestone->feasible == feasible)
			fprintf(out, "V%dH%d", to_y, to_x);
		else
			fprintf(out, "M%d %d", to_x, to_y);
		x = to_x;
		y = to_y;
	}
	fputs("\"/>", out);
}

void section_convergence(FILE *out, const struct report *report)
{
	duration length = duration_max(report->searched, 1), top = 1;
	bool any_late = false;

	if (!report->milestone_count)
		return;
	for (size_t i = 0; i < report->milestone_count; i++) {
		top = duration_max(top, objective_of(&report->milestones[i]));
		any_late |= !report->milestones[i].feasible;
	}

	duration rise = html_axis_step(top, 5);

	top = ((top - 1) / rise + 1) * rise;
	fprintf(out,
		"<figure><h3>Convergence</h3>"
		"<svg class=\"chart new\" viewBox=\"%d %d %d %d\" role=\"img\">",
		-LEFT, -TOP, LEFT + WIDTH + 20, TOP + HEIGHT + BOTTOM);
	put_axes(out, length, top, rise);
	put_curve(out, report, length, top, true);
	if (any_late)
		put_curve(out, report, length, top, false);
	fprintf(out,
		"</svg>\n<p class=\"note\">The objective of the best plan so far, against the time "
		"searched, on a logarithmic axis%s. The search scores plans on a few draws without outliers, and the curve can rise when it draws anew; "
		"the summary uses fresh draws.</p></figure>\n",
		any_late ? "; red while that plan is infeasible" : "");
}
