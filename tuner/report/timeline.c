/* Each CPU's schedule from time 0. Slices are painted into rows of cells and the rows written as
 * runs, so the size of the page does not depend on the number of jobs. */
#include "common/cpulist.h"
#include "common/memory.h"
#include "tuner/report/html.h"
#include "tuner/report/sections.h"

/* In pixels. */
enum {
	LABELS = 130,
	CELLS = 970,
	ROW = 13,
	AXIS = 18,
};

enum {
	ROWS_MAX = 40,      /* with more tasks, a row holds several */
	PERIODS_SHOWN = 20, /* of the fastest task */
	LABEL_CHARACTERS = 14,
	HINT_CHARACTERS = 40,
	CLOSE_UP = 3, /* a round that is so many times what is shown of others is drawn twice */
	SLOTS_SHOWN = 1000, /* a table with more is not drawn in full */
	MARK_CELLS = 36,    /* a period with fewer is too narrow for marks */
};

/* Where two meet in a cell, the later in this list shows. */
enum cell {
	CELL_IDLE,
	CELL_WAITING,
	CELL_WAITING_LATE,
	CELL_RUNNING,
	CELL_RUNNING_LATE,
	CELL_BUSY,
	CELL_KINDS,
};

struct row {
	size_t task;       /* the first of them */
	size_t task_count; /* 0 for the row that has all of a table's slots */
	uint8_t cells[CELLS];
};

/* One CPU's part of a system. The model shares what it points to with the whole, but for the
 * array of its tasks. */
struct timeline {
	struct model model;
	struct plan *plan;
	duration length;
	bool table;
	size_t *row_of; /* for each task */
	struct row *rows;
	size_t row_count;
};

static bool whole_round(const struct report *report)
{
	return report_has_table(report) &&
	       report->plans[REPORT_BEFORE].plan->slot_count <= SLOTS_SHOWN;
}

/* The same under every plan, so that the charts of one CPU can be compared; and for a table, the
 * same on every CPU. */
static duration shown_length(const struct report *report, int cpu)
{
	const struct plan *first = report->plans[REPORT_BEFORE].plan;
	duration shortest = MODEL_TIME_MAX, longest = 0;

	for (size_t plan = 0; plan < report->plan_count; plan++) {
		for (size_t i = 0; i < report->model->task_count; i++) {
			if (report->plans[plan].plan->tasks[i].cpu != cpu && !first->slot_count)
				continue;
			shortest = duration_min(shortest, report->model->tasks[i].period);
			longest = duration_max(longest, report->model->tasks[i].period);
		}
	}
	longest = first->slot_count ? duration_min(4 * longest, first->length) : 4 * longest;
	return duration_min(PERIODS_SHOWN * shortest, longest);
}

static void take_tasks(struct timeline *timeline, const struct model *model,
		       const struct plan *plan, int cpu)
{
	size_t count = 0;

	timeline->model = *model;
	timeline->model.tasks = memory_new(model->task_count, sizeof(*model->tasks));
	timeline->model.term_count = 0;
	timeline->plan = plan_new(model->task_count);
	for (size_t i = 0; i < model->task_count; i++) {
		if (plan->tasks[i].cpu != cpu)
			continue;
		timeline->model.tasks[count] = model->tasks[i];
		timeline->plan->tasks[count++] = plan->tasks[i];
	}
	timeline->model.task_count = timeline->plan->count = count;
}

/* In the order of the file, and then one for the whole CPU. */
static void make_table_rows(struct timeline *timeline)
{
	size_t count = timeline->plan->count, each = (count + ROWS_MAX - 1) / ROWS_MAX;

	for (size_t i = 0; i < count; i++) {
		if (i % each == 0)
			timeline->rows[timeline->row_count++].task = i;
		timeline->row_of[i] = timeline->row_count - 1;
		timeline->rows[timeline->row_of[i]].task_count++;
	}
	timeline->row_count += count > 1;
}

static void make_priority_rows(struct timeline *timeline)
{
	const struct plan *plan = timeline->plan;

	for (int priority = PRIORITY_MAX; priority >= PRIORITY_MIN; priority--) {
		struct row *row = NULL;

		for (size_t i = 0; i < plan->count; i++) {
			if (plan->tasks[i].priority != priority)
				continue;
			if (!row || plan->count <= ROWS_MAX) {
				row = &timeline->rows[timeline->row_count++];
				row->task = i;
			}
			row->task_count++;
			timeline->row_of[i] = timeline->row_count - 1;
		}
	}
}

/* However short, a stretch of time gets one cell. */
static void paint(const struct timeline *timeline, size_t row, duration from, duration to,
		  enum cell kind)
{
	from = duration_max(from, 0);
	if (from >= to || from >= timeline->length)
		return;

	uint8_t *cells = timeline->rows[row].cells;
	int cell = html_position(from, timeline->length, CELLS);
	int end = html_position(to, timeline->length, CELLS);

	cell -= cell == CELLS;
	do
		if (cells[cell] < kind)
			cells[cell] = kind;
	while (++cell < end);
}

static void take_slice(void *context, const struct slice *slice)
{
	const struct timeline *timeline = context;
	size_t row = timeline->row_of[slice->task], last = timeline->row_count - 1;
	duration due = slice->release + task_deadline(&timeline->model.tasks[slice->task]);

	paint(timeline, row, slice->release, slice->start, CELL_WAITING);
	paint(timeline, row, due, slice->start, CELL_WAITING_LATE);
	paint(timeline, row, slice->start, slice->end, CELL_RUNNING);
	paint(timeline, row, duration_max(due, slice->start), slice->end, CELL_RUNNING_LATE);
	if (!timeline->rows[last].task_count)
		paint(timeline, last, slice->start, slice->end, CELL_BUSY);
}

/* A slot beyond the round's end is drawn at its start, where the round before puts it. */
static void take_table(struct timeline *timeline, const struct report *report, int cpu)
{
	const struct plan *plan = report->plans[REPORT_BEFORE].plan;
	const struct slot *slot = plan_slots(plan), *end = slot + plan->slot_count;

	for (size_t task = 0, own = 0; task < plan->count; own += plan->tasks[task++].cpu == cpu) {
		for (; slot < end && slot->task == task; slot++) {
			duration release = duration_add(
				plan->tasks[task].offset,
				duration_multiply(report->model->tasks[task].period, slot->job));
			duration back = slot->start / plan->length * plan->length;

			release = duration_min(release, slot->start);
			for (int round = -1; round <= 1 && plan->tasks[task].cpu == cpu; round++) {
				duration shift = round * plan->length - back;

				take_slice(timeline, &(struct slice){ .task = own,
								      .release = release + shift,
								      .start = slot->start + shift,
								      .end = slot->end + shift });
			}
		}
	}
}

static void put_runs(FILE *out, const struct timeline *timeline, enum cell kind)
{
	static const char *const classes[CELL_KINDS] = { "",    "wait",     "wait late",
							 "run", "run late", "run busy" };

	fprintf(out, "<path class=\"%s\" d=\"", classes[kind]);
	for (size_t row = 0; row < timeline->row_count; row++) {
		const uint8_t *cells = timeline->rows[row].cells;
		int pen = -1;

		for (int cell = 0, end; cell < CELLS; cell = end) {
			for (end = cell + 1; end < CELLS && cells[end] == cells[cell];)
				end++;
			if (cells[cell] != kind)
				continue;
			if (pen < 0)
				fprintf(out, "M%d %zu.5h%d", cell, row * ROW + ROW / 2, end - cell);
			else
				fprintf(out, "m%d 0h%d", cell - pen, end - cell);
			pen = end;
		}
	}
	fputs("\"/>\n", out);
}

static void put_labels(FILE *out, const struct timeline *timeline)
{
	for (size_t i = 0; i < timeline->row_count; i++) {
		const struct row *row = &timeline->rows[i];
		size_t baseline = i * ROW + ROW - 3;

		if (!timeline->table)
			fprintf(out, "<text x=\"-6\" y=\"%zu\">%d</text>", baseline,
				timeline->plan->tasks[row->task].priority);
		fprintf(out, "<text x=\"%d\" y=\"%zu\">", timeline->table ? -8 : -26, baseline);
		if (!row->task_count)
			fputs("all slots", out);
		else if (row->task_count > 1 && !timeline->table)
			fprintf(out, "%zu tasks", row->task_count);
		else
			html_text_cut(out, timeline->model.tasks[row->task].name, LABEL_CHARACTERS);
		if (row->task_count > 1 && timeline->table)
			fprintf(out, " +%zu", row->task_count - 1);
		fputs("</text>", out);
	}
}

/* Each deadline, for the tasks that have a row to themselves and room for it. */
static void put_deadlines(FILE *out, const struct timeline *timeline)
{
	fputs("<path class=\"mark\" d=\"", out);
	for (size_t i = 0; i < timeline->row_count; i++) {
		const struct row *row = &timeline->rows[i];
		const struct task *task = &timeline->model.tasks[row->task];

		if (row->task_count != 1 ||
		    html_position(task->period, timeline->length, CELLS) < MARK_CELLS)
			continue;

		duration first = timeline->plan->tasks[row->task].offset + task_deadline(task);

		for (duration due = (first - 1) % task->period + 1; due <= timeline->length;
		     due += task->period)
			fprintf(out, "M%d %zuv%d", html_position(due, timeline->length, CELLS),
				i * ROW + 1, ROW - 2);
	}
	fputs("\"/>\n", out);
}

/* Unseen boxes that give a slot's exact times when pointed at. */
static void put_hints(FILE *out, const struct timeline *timeline, const struct report *report,
		      int cpu)
{
	const struct plan *plan = report->plans[REPORT_BEFORE].plan;
	const struct slot *slot = plan_slots(plan), *end = slot + plan->slot_count;

	fputs("<g class=\"hints\">", out);
	for (size_t task = 0, own = 0; task < plan->count; own += plan->tasks[task++].cpu == cpu) {
		for (; slot < end && slot->task == task; slot++) {
			duration start = slot->start % plan->length;

			if (plan->tasks[task].cpu != cpu || start >= timeline->length)
				continue;

			int left = html_position(start, timeline->length, CELLS);
			int right = html_position(start + slot->end - slot->start, timeline->length,
						  CELLS);

			fprintf(out, "<rect x=\"%d\" y=\"%zu\" width=\"%d\" height=\"%d\"><title>",
				left - 1, timeline->row_of[own] * ROW, right - left + 2, ROW);
			html_text_cut(out, report->model->tasks[task].name, HINT_CHARACTERS);
			fprintf(out, ", job %u: %s to %s</title></rect>", slot->job,
				duration_exact(slot->start).text, duration_exact(slot->end).text);
		}
	}
	fputs("</g>\n", out);
}

/* Leaves the svg element open. */
static void begin_chart(FILE *out, const struct timeline *timeline, const char *class)
{
	size_t height = timeline->row_count * ROW;
	duration step = html_axis_step(timeline->length, 10);

	fprintf(out, "<svg class=\"chart %s\" viewBox=\"%d 0 %d %zu\" role=\"img\">", class,
		-LABELS, LABELS + CELLS + 20, height + AXIS);
	for (duration time = 0; time <= timeline->length; time += step) {
		int x = html_position(time, timeline->length, CELLS);

		fprintf(out,
			"<path class=\"grid\" d=\"M%d 0v%zu\"/>"
			"<text class=\"mid\" x=\"%d\" y=\"%zu\">%s</text>",
			x, height + 3, x, height + AXIS - 3,
			time ? duration_exact(time).text : "0");
	}
	fputs("\n<g class=\"end\">", out);
	put_labels(out, timeline);
	fputs("</g>\n", out);
	for (enum cell kind = CELL_WAITING; kind < CELL_KINDS; kind++)
		put_runs(out, timeline, kind);
}

static void put_timeline(FILE *out, const struct report *report, size_t plan, int cpu,
			 duration length)
{
	struct timeline timeline = { .length = length, .table = report_has_table(report) };
	double load = 0;

	take_tasks(&timeline, report->model, report->plans[plan].plan, cpu);
	timeline.row_of = memory_new(timeline.plan->count, sizeof(*timeline.row_of));
	timeline.rows = memory_new(PRIORITY_MAX + ROWS_MAX, sizeof(*timeline.rows));
	if (timeline.table)
		make_table_rows(&timeline);
	else
		make_priority_rows(&timeline);
	for (size_t i = 0; i < timeline.model.task_count; i++)
		load += (double)task_cost(&timeline.model.tasks[i]) /
			(double)timeline.model.tasks[i].period;
	if (timeline.row_count) {
		if (timeline.table)
			take_table(&timeline, report, cpu);
		else
			estimate_timeline(&timeline.model, timeline.plan, report->seed,
					  timeline.length, take_slice, &timeline);
		fprintf(out, "<figure><h3>CPU %d", cpu);
		if (!timeline.table)
			fprintf(out, " &middot; %s", report_plan_name(report, plan));
		else if (length < report->plans[plan].plan->length)
			fprintf(out, " &middot; the first %s", duration_exact(length).text);
		fprintf(out, " <small>worst-case load %.1f%%</small></h3><div class=\"wide\">",
			100 * load);
		begin_chart(out, &timeline, html_plan_class(plan, report->plan_count));
		if (timeline.table)
			put_deadlines(out, &timeline);
		if (whole_round(report))
			put_hints(out, &timeline, report, cpu);
		fputs("</svg></div></figure>\n", out);
	}
	free(timeline.rows);
	free(timeline.row_of);
	free(timeline.plan);
	free(timeline.model.tasks);
}

void section_timelines(FILE *out, const struct report *report)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	for (size_t plan = 0; plan < report->plan_count; plan++)
		for (size_t i = 0; i < report->model->task_count; i++)
			CPU_SET(report->plans[plan].plan->tasks[i].cpu, &cpus);
	if (report_has_table(report))
		fprintf(out,
			"<h2>Table</h2>\n<p class=\"note\">%s. A bar is a slot, a line a job that "
			"waits for one, and a tick a deadline; a late job turns red. What passes the round's "
			"end is drawn at its start. The shortest slots are drawn too wide.%s</p>\n",
			whole_round(report) ? "One round" : "The start of a round",
			whole_round(report) ? " Point at a slot for its times." : "");
	else
		fputs("<h2>Schedule</h2>\n<p class=\"note\">The start of one simulated run, by falling "
		      "priority. A bar is a job that runs and a line one that waits; both turn red at its "
		      "deadline. The shortest jobs are drawn too wide.</p>\n",
		      out);
	for (int cpu = cpulist_next(&cpus, -1); cpu >= 0; cpu = cpulist_next(&cpus, cpu)) {
		duration length = shown_length(report, cpu);
		duration round =
			whole_round(report) ? report->plans[REPORT_BEFORE].plan->length : 0;

		if (round)
			put_timeline(out, report, REPORT_BEFORE, cpu, round);
		if (round && round < CLOSE_UP * length)
			continue;
		for (size_t plan = 0; plan < report->plan_count; plan++)
			put_timeline(out, report, plan, cpu, length);
	}
}
