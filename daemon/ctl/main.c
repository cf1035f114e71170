/* taktctl's command line. */
#include <getopt.h>
#include <limits.h>

#include "common/cpulist.h"
#include "common/field.h"
#include "common/file/file.h"
#include "common/memory.h"
#include "common/network.h"
#include "common/result.h"
#include "daemon/client/socket.h"
#include "daemon/ctl/ask.h"
#include "daemon/ctl/discover.h"
#include "daemon/ctl/show.h"
#include "daemon/ctl/watch.h"
#include "daemon/doctor/doctor.h"
#include "daemon/log.h"

#define DISCOVER_TIME (3 * SECOND)

static const char usage[] =
	"Usage: taktctl [OPTION]... VERB\n"
	"Talks to taktd.\n"
	"\n"
	"  status           the tasks, their plan and their measurements [--wide]\n"
	"  watch            the same, live [--wide]\n"
	"  misses           the latest missed deadlines, each with its cause\n"
	"  history          the daemon's decisions\n"
	"  metrics          the status, for Prometheus\n"
	"  snapshot         the running system with its measurements, as a takt file\n"
	"  tune             search for a better plan now, and apply it if it passes the gate\n"
	"                   [--dry-run] [--time DURATION] [--method priorities|table]\n"
	"  apply FILE       apply the plan in FILE, if it is proven [--force]\n"
	"  rollback         go back to the plan before\n"
	"  reload           read the daemon's file again, if it is proven [--force]\n"
	"  reset            start the measurements afresh\n"
	"  discover [PID|PROCESS]\n"
	"                   watch running threads, and print a file that adopts them; needs no daemon\n"
	"                   [--pid N] [--process NAME] [--unit NAME] [--thread NAME] [--cpu N]\n"
	"                   [--time DURATION] [--local]\n"
	"  doctor [FILE]    what spoils real-time work here, with remedies; needs no daemon\n"
	"                   [--cpus LIST] [--root DIR] [--daemon]\n"
	"\n"
	"  --socket PATH    the daemon's socket (" SOCKET_DEFAULT ")\n"
	"  --json           print JSON\n"
	"  -h, --help       print this\n"
	"  -V, --version    print the version\n"
	"\n"
	"Exit status: 0 done; 1 refused, or not feasible; 2 bad usage or input; 3 the machine lacks\n"
	"something. See taktctl(1).\n";

static const struct option long_options[] = {
	{ "socket", required_argument, NULL, 's' }, { "json", no_argument, NULL, 'j' },
	{ "wide", no_argument, NULL, 'w' },         { "dry-run", no_argument, NULL, 'n' },
	{ "time", required_argument, NULL, 't' },   { "for", required_argument, NULL, 't' },
	{ "method", required_argument, NULL, 'm' }, { "force", no_argument, NULL, 'f' },
	{ "pid", required_argument, NULL, 'p' },    { "process", required_argument, NULL, 'P' },
	{ "unit", required_argument, NULL, 'u' },   { "thread", required_argument, NULL, 'T' },
	{ "cpu", required_argument, NULL, 'c' },    { "local", no_argument, NULL, 'l' },
	{ "cpus", required_argument, NULL, 'C' },   { "root", required_argument, NULL, 'r' },
	{ "daemon", no_argument, NULL, 'd' },       { "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },      { 0 },
};

struct invocation {
	const struct verb *verb;
	char *operand;
	const char *socket, *method;
	bool json, wide, dry_run, force, local, daemon;
	struct patient patient;
	struct discovery discovery; /* its time is the tuner's too */
};

struct verb {
	const char *name, *method;
	const char *options; /* their letters in long_options */
	enum {
		OPERAND_NONE,
		OPERAND_OPTIONAL,
		OPERAND_REQUIRED
	} operand;
	int (*run)(struct invocation *invocation);
	void (*show)(FILE *out, const json_t *reply);
};

static int misuse(const char *complaint)
{
	if (complaint)
		log_error("%s", complaint);
	fputs("Try 'taktctl --help'.\n", stderr);
	return EXIT_INPUT;
}

static int exit_status(const json_t *reply)
{
	static const struct {
		const char *outcome;
		int status;
	} failures[] = { { "refused", EXIT_REFUSED },
			 { "invalid", EXIT_INPUT },
			 { "failed", EXIT_MACHINE } };

	for (size_t i = 0; i < LENGTH(failures); i++)
		if (!strcmp(field_text(reply, "outcome"), failures[i].outcome))
			return failures[i].status;
	return json_is_false(json_object_get(reply, "feasible")) ? EXIT_REFUSED : EXIT_DONE;
}

static void print_json(const json_t *reply, size_t flags)
{
	json_dumpf(reply, stdout, flags);
	putchar('\n');
}

static int print_reply(json_t *reply, void *context)
{
	const struct invocation *invocation = context;
	int status = exit_status(reply);

	if (status == EXIT_INPUT)
		log_input_error(field_text(reply, "reason"));
	else if (status == EXIT_MACHINE)
		log_error("%s", field_text(reply, "reason"));
	if (invocation->json)
		print_json(reply, JSON_INDENT(2));
	else if (invocation->verb->show && status <= EXIT_REFUSED)
		invocation->verb->show(stdout, reply);
	return status;
}

static int ask_with(struct invocation *invocation, json_t *parameters)
{
	if (invocation->dry_run)
		json_object_set_new(parameters, "dry_run", json_true());
	if (invocation->method)
		json_object_set_new(parameters, "method", json_string(invocation->method));
	if (invocation->force)
		json_object_set_new(parameters, "force", json_true());
	if (invocation->discovery.time)
		json_object_set_new(parameters, "time_ns",
				    json_integer(invocation->discovery.time));
	return ask(invocation->socket, invocation->verb->method, parameters, false, print_reply,
		   invocation);
}

static int run_plain(struct invocation *invocation)
{
	return ask_with(invocation, json_object());
}

static int print_status(json_t *status, void *context)
{
	const struct invocation *invocation = context;

	if (!invocation->json)
		show_status(stdout, status, invocation->wide);
	return print_reply(status, context);
}

static int run_status(struct invocation *invocation)
{
	return ask(invocation->socket, invocation->verb->method, NULL, false, print_status,
		   invocation);
}

static int print_frame(json_t *status, void *context)
{
	const struct invocation *invocation = context;

	if (invocation->json)
		print_json(status, JSON_COMPACT);
	else
		watch_draw(status, invocation->wide);
	return fflush(stdout) ? EXIT_MACHINE : EXIT_DONE;
}

static int run_watch(struct invocation *invocation)
{
	return ask(invocation->socket, invocation->verb->method, NULL, true, print_frame,
		   invocation);
}

static int read_machine(const char *path, struct model **model, struct plan **plan,
			struct error *error)
{
	if (file_read(path, model, plan, error) < 0)
		return -EINVAL;
	if (network_refuse(*model, error) == 0)
		return 0;
	model_free(*model);
	free(*plan);
	return -EINVAL;
}

/* Only the parts of the plan that the file states are sent. A table states every offset. */
static int run_apply(struct invocation *invocation)
{
	struct model *model;
	struct error error;
	struct plan *plan;

	if (read_machine(invocation->operand, &model, &plan, &error) < 0) {
		log_input_error(error.text);
		return EXIT_INPUT;
	}

	json_t *tasks = json_array();

	for (size_t i = 0; i < model->task_count; i++) {
		json_t *wish = result_name_assignment(model->tasks[i].name, &plan->tasks[i]);

		for (unsigned part = PART_PRIORITY; part <= PART_CPU; part <<= 1)
			if (!((model->tasks[i].given | (plan->slot_count ? PART_OFFSET : 0)) &
			      part))
				json_object_del(wish, part == PART_OFFSET ? "offset_ns"
									  : part_name(part));
		json_array_append_new(tasks, wish);
	}

	json_t *table = plan->slot_count ? result_table(model, plan) : NULL;

	model_free(model);
	free(plan);
	return ask_with(invocation, json_pack("{s:o, s:o*}", "tasks", tasks, "table", table));
}

static bool parse_number(const char *text, int least, int *number)
{
	char *end;
	long value = strtol(text, &end, 10);

	*number = (int)value;
	return end != text && !*end && value >= least && value <= INT_MAX;
}

static int discover_through_daemon(struct invocation *invocation)
{
	const struct adopt *match = &invocation->discovery.match;
	json_t *parameters = json_pack("{s:s*, s:s*, s:s*}", "process", match->process, "unit",
				       match->unit, "thread", match->thread);

	if (match->pid)
		json_object_set_new(parameters, "pid", json_integer(match->pid));
	if (invocation->discovery.cpu >= 0)
		json_object_set_new(parameters, "cpu", json_integer(invocation->discovery.cpu));
	return ask_with(invocation, parameters);
}

static int run_discover(struct invocation *invocation)
{
	struct discovery *discovery = &invocation->discovery;
	struct error error;
	char *text;

	if (invocation->operand && !parse_number(invocation->operand, 1, &discovery->match.pid)) {
		discovery->match.pid = 0;
		discovery->match.process = invocation->operand;
	}
	if (!discovery->time)
		discovery->time = DISCOVER_TIME;

	int result = discover(discovery, &text, &error);

	/* The daemon may have the privilege that we lack. */
	if (result < 0 && result != -ESRCH && !invocation->local &&
	    !access(invocation->socket, F_OK))
		return discover_through_daemon(invocation);
	if (result < 0) {
		log_error("%s", error.text);
		return result == -ESRCH ? EXIT_REFUSED : EXIT_MACHINE;
	}

	json_t *reply = json_pack("{s:o}", "file", result_text(text));

	print_reply(reply, invocation);
	json_decref(reply);
	free(text);
	return EXIT_DONE;
}

static int print_findings(json_t *reply, void *context)
{
	print_reply(reply, context);
	if (field_integer(reply, "errors"))
		return EXIT_MACHINE;
	return field_integer(reply, "warnings") ? EXIT_REFUSED : EXIT_DONE;
}

/* Takes the CPUs and the priority that a file's tasks need. */
static int read_needs(const char *path, struct patient *patient, struct error *error)
{
	bool chosen = CPU_COUNT(&patient->cpus);
	struct model *model;
	struct plan *plan;

	if (read_machine(path, &model, &plan, error) < 0)
		return -EINVAL;
	patient->priority = model->priority_high;
	if (!chosen)
		patient->cpus = model->cpus;
	for (size_t i = 0; i < model->task_count; i++) {
		if (!chosen && (model->tasks[i].given & PART_CPU))
			CPU_SET(plan->tasks[i].cpu, &patient->cpus);
		if (plan->tasks[i].priority > patient->priority)
			patient->priority = plan->tasks[i].priority;
	}
	model_free(model);
	free(plan);
	return 0;
}

static int run_doctor(struct invocation *invocation)
{
	struct patient *patient = &invocation->patient;
	struct error error;

	if (invocation->daemon &&
	    (invocation->operand || *patient->root || CPU_COUNT(&patient->cpus)))
		return misuse("with --daemon, the daemon's own file says what to examine");
	if (invocation->daemon)
		return ask(invocation->socket, invocation->verb->method, NULL, false,
			   print_findings, invocation);
	if (invocation->operand && read_needs(invocation->operand, patient, &error) < 0) {
		log_input_error(error.text);
		return EXIT_INPUT;
	}

	json_t *reply = doctor_examine(patient);
	int status = print_findings(reply, invocation);

	json_decref(reply);
	return status;
}

static void show_file(FILE *out, const json_t *reply)
{
	fputs(field_text(reply, "file"), out);
}

static void show_text(FILE *out, const json_t *reply)
{
	fputs(field_text(reply, "text"), out);
}

static const struct verb verbs[] = {
	{ "status", "Status", "w", OPERAND_NONE, run_status, NULL },
	{ "watch", "Status", "w", OPERAND_NONE, run_watch, NULL },
	{ "misses", "Misses", "", OPERAND_NONE, run_plain, show_misses },
	{ "history", "History", "", OPERAND_NONE, run_plain, show_history },
	{ "metrics", "Metrics", "", OPERAND_NONE, run_plain, show_text },
	{ "snapshot", "Snapshot", "", OPERAND_NONE, run_plain, show_file },
	{ "tune", "Tune", "ntm", OPERAND_NONE, run_plain, show_outcome },
	{ "apply", "Apply", "f", OPERAND_REQUIRED, run_apply, show_outcome },
	{ "rollback", "Rollback", "", OPERAND_NONE, run_plain, show_outcome },
	{ "reload", "Reload", "f", OPERAND_NONE, run_plain, show_outcome },
	{ "reset", "Reset", "", OPERAND_NONE, run_plain, NULL },
	{ "discover", "Discover", "tpPuTcl", OPERAND_OPTIONAL, run_discover, show_file },
	{ "doctor", "Doctor", "Crd", OPERAND_OPTIONAL, run_doctor, show_findings },
};

static int take_doctor_option(struct patient *patient, int option, struct error *error)
{
	if (option == 'C' && cpulist_parse(optarg, &patient->cpus, error) < 0)
		return -EINVAL;
	if (option == 'C' && !CPU_COUNT(&patient->cpus))
		return error_set(error, EINVAL, "--cpus needs a list such as 2-3");
	if (option != 'r')
		return 0;

	char *proc = memory_format("%s/proc/sys/kernel", optarg);
	bool found = !access(proc, X_OK);

	free(proc);
	patient->root = optarg;
	return found ? 0
		     : error_set(
			       error, EINVAL,
			       "--root needs a directory with a copy of /proc and /sys, and %s has none",
			       optarg);
}

static int take_option(struct invocation *invocation, int option, struct error *error)
{
	struct discovery *discovery = &invocation->discovery;

	invocation->json |= option == 'j';
	invocation->wide |= option == 'w';
	invocation->dry_run |= option == 'n';
	invocation->force |= option == 'f';
	invocation->local |= option == 'l';
	invocation->daemon |= option == 'd';
	if (option == 's')
		invocation->socket = optarg;
	if (option == 'm' && strcmp(optarg, "priorities") != 0 && strcmp(optarg, "table") != 0)
		return error_set(error, EINVAL, "--method needs priorities or table");
	if (option == 'm')
		invocation->method = optarg;
	if (option == 'P')
		discovery->match.process = optarg;
	if (option == 'u')
		discovery->match.unit = optarg;
	if (option == 'T')
		discovery->match.thread = optarg;
	if (option == 'p' && !parse_number(optarg, 1, &discovery->match.pid))
		return error_set(error, EINVAL, "--pid needs the number of a process");
	if (option == 'c' && !parse_number(optarg, 0, &discovery->cpu))
		return error_set(error, EINVAL, "--cpu needs the number of one CPU");
	if (option == 't' && duration_parse(optarg, &discovery->time, error) < 0)
		return -EINVAL;
	if (option == 't' && (!discovery->time || discovery->time > MODEL_TIME_MAX))
		return error_set(error, EINVAL, "--time needs a time above zero, and up to a day");
	return take_doctor_option(&invocation->patient, option, error);
}

static int take_verb(struct invocation *invocation, char **words, int count, const bool *given,
		     struct error *error)
{
	const struct verb *verb = verbs;

	if (!count)
		return error_set(error, EINVAL, "name a verb, such as status");
	while (strcmp(verb->name, words[0]) != 0)
		if (++verb == verbs + LENGTH(verbs))
			return error_set(error, EINVAL, "there is no verb \"%s\"", words[0]);
	for (const struct option *option = long_options; option->name; option++)
		if (given[option - long_options] && !strchr("sj", option->val) &&
		    !strchr(verb->options, option->val))
			return error_set(error, EINVAL, "%s takes no --%s", verb->name,
					 option->name);
	if (count > (verb->operand ? 2 : 1))
		return error_set(error, EINVAL, "%s does not take \"%s\"", verb->name,
				 words[count - 1]);
	if (count == 1 && verb->operand == OPERAND_REQUIRED)
		return error_set(error, EINVAL, "%s needs a file", verb->name);
	invocation->verb = verb;
	invocation->operand = count > 1 ? words[1] : NULL;
	return 0;
}

int main(int argc, char **argv)
{
	struct invocation invocation = { .socket = socket_path(),
					 .discovery.cpu = -1,
					 .patient = { .root = "", .priority = BAND_HIGH_DEFAULT } };
	bool given[LENGTH(long_options)] = { false };
	struct error error;

	for (int option, index = 0;
	     (option = getopt_long(argc, argv, "hV", long_options, &index)) != -1;) {
		if (option == 'h' || option == 'V') {
			fputs(option == 'h' ? usage : "taktctl " TAKT_VERSION "\n", stdout);
			return EXIT_DONE;
		}
		if (option == '?')
			return misuse(NULL);
		if (take_option(&invocation, option, &error) < 0)
			return misuse(error.text);
		given[index] = true;
	}
	if (take_verb(&invocation, argv + optind, argc - optind, given, &error) < 0)
		return misuse(error.text);

	int status = invocation.verb->run(&invocation);

	if (fflush(stdout) || ferror(stdout)) {
		log_error("cannot write the output: %s", strerror(errno));
		return EXIT_MACHINE;
	}
	return status;
}
