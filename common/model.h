/* A system as a file describes it, less its plan: tasks, CPUs, kernel and objective. A model owns
 * all that it points to. */
#pragma once

#include <sched.h>

#include "common/constraint.h"
#include "common/work.h"

enum {
	PRIORITY_MIN = 1,
	PRIORITY_MAX = 99,
	BAND_HIGH_DEFAULT = 49, /* below threaded IRQs */
	MODEL_TASKS_MAX = 10000,
	TASK_NAME_MAX = 63, /* bytes of UTF-8, without control characters */
	TASK_HOLDS_MAX = 16,
	MODEL_CONSTRAINTS_MAX = 10000,
};

/* No time in a model is longer, so a few of them can be added to a clock reading unchecked. */
#define MODEL_TIME_MAX (86400 * SECOND)

/* The parts of a task's plan, as a mask. */
enum part {
	PART_PRIORITY = 1 << 0,
	PART_POLICY = 1 << 1,
	PART_OFFSET = 1 << 2,
	PART_CPU = 1 << 3,
};

/* What becomes of the releases that pass while a job still runs. */
enum overrun {
	OVERRUN_DEFAULT, /* see task_skips() */
	OVERRUN_SKIP,
	OVERRUN_CATCH_UP,
};

/* A task takes this lock, and keeps it for up to `time` of its execution. Locks do not nest. */
struct hold {
	char *lock;
	duration time;
};

/* What keeps a lock's holder from being held up by less urgent tasks than those that wait. */
enum locking {
	LOCKING_INHERITANCE, /* it takes the priority of a task that waits */
	LOCKING_CEILING,     /* it takes the highest priority among the lock's users */
};

/* A time of 0 is one that the file does not give. */
struct task {
	char *name;
	int line;

	duration period; /* the least gap if sporadic; an adopted task may leave it to the trace */
	duration deadline; /* see task_deadline() */
	duration release_jitter;
	bool sporadic;
	bool drifting; /* periodic, but on a clock of its own: its phase is random */

	duration bcet, wcet;         /* declared */
	struct distribution profile; /* measured execution times */
	duration budget;             /* measured, with its margin */

	struct hold *holds; /* one for each lock */
	size_t hold_count;

	unsigned given; /* the parts of the plan that the file states */
	unsigned fixed; /* see task_fixed() */

	enum overrun overrun;
	duration max_delay; /* the most that a change of offset may delay one release */
	duration runaway;   /* CPU time without a sleep after which the thread is demoted */
	struct work work;
};

enum criterion {
	CRITERION_JITTER,        /* sum over `tasks` of the response's standard deviation */
	CRITERION_MEAN_RESPONSE, /* ... of its mean */
	CRITERION_MAX_RESPONSE,  /* ... of its maximum */
	/* The next two look at each start of `consumer` and the latest end of each of `tasks`
	 * before it, and take the mean over those starts of: */
	CRITERION_FRESHNESS,   /* the sum of the ends' ages */
	CRITERION_CONSISTENCY, /* the standard deviation of the ends */
	CRITERION_CPUS,        /* only in a file: a model has `fewest_cpus` for it, and no term */
};

struct term {
	enum criterion criterion;
	double weight;
	size_t consumer;
	size_t *tasks; /* indices into the model's tasks; one at least */
	size_t task_count;
};

enum scheduler {
	SCHEDULER_LINUX,
	SCHEDULER_POSIX, /* ideal: exact quanta, and the platform is ignored */
};

/* A real-time thread that is no task, but takes up to `busy` in each `window` of a fixed grid. */
struct foreign_thread {
	char *name;
	int cpu, priority;
	duration busy, window;
};

/* What is known of the kernel. A snapshot fills it in. */
struct platform {
	duration tick;               /* the RR slice is counted in these */
	duration switch_cost;        /* from one job's end to the start of the next in line */
	struct distribution latency; /* from a nominal release to the start, with none in line */
	duration latency_budget;     /* what the analysis takes for it; 0: latency.max */
	duration rt_runtime;         /* real-time threads get this much ... */
	duration rt_period;          /* ... of each such period; equal where nothing throttles */
	struct foreign_thread *foreign;
	size_t foreign_count;
};

/* The kind of plan that the daemon searches for. */
enum tuning_method {
	TUNING_PRIORITIES,
	TUNING_TABLE,
};

/* How the daemon's loop behaves. */
struct tuning {
	enum tuning_method method;
	bool automatic; /* after the warm-up and on drift */
	bool apply;     /* false: only advise */
	duration warmup;
	duration time; /* for one search */
	duration probation;
	double min_gain; /* the least share of the objective that is worth a change */
	double quantile; /* of the measured times that a budget covers; 1 is the strict maximum */
	double margin;   /* the share added to that */
	double drift;    /* the share by which execution times must move to count as changed */
	duration stall;  /* a timer this late shows a stall of the platform */
};

/* Who may use the control socket besides root and the daemon's own user. */
struct access {
	char *read_group;   /* NULL: "takt" */
	char *change_group; /* NULL: nobody */
};

struct model {
	char *path; /* of the file, for messages */
	enum scheduler scheduler;
	enum locking locking;
	cpu_set_t cpus; /* empty where the file has no `cpus` */
	int cpus_line;
	int priority_low, priority_high; /* the tuner's band */
	duration rr_quantum;             /* 0 where not given; see model_quantum() */
	duration resolution;             /* 0 where not given; see model_resolution() */
	struct platform platform;
	struct tuning tuning;
	struct access access;
	struct task *tasks;
	size_t task_count;
	struct term *terms; /* none where the file has no objective; see model_objective() */
	size_t term_count;
	bool fewest_cpus; /* the number of CPUs in use counts before all the terms */
	struct constraint *constraints;
	size_t constraint_count;
	struct network *network; /* NULL for one machine */
};

/* With no tasks, and every default. */
struct model *model_new(void);
struct model *model_copy(const struct model *model);
void model_free(struct model *model);

/* A copy with what is measured taken as worse; NULL where nothing is. */
struct model *model_with_reserve(const struct model *model);

/* Appends a zeroed task of that name. Moves the other tasks in memory. */
struct task *model_add_task(struct model *model, const char *name);

/* Appends a copy of a task under another name, which counts in the objective as the first does. */
struct task *model_clone_task(struct model *model, size_t task, const char *name);

/* Later tasks move down by one. Terms and constraints that cannot do without the task go too. */
void model_remove_task(struct model *model, size_t task);

/* The task's index, or -1. */
ssize_t model_find(const struct model *model, const char *name);

/* Writes the default objective, the jitter of all tasks, into a model that has none. */
void model_objective(struct model *model);

/* Fails, with file and line, unless it is one machine and every task is timed. Analysis and
 * simulation need that. */
int model_require_times(const struct model *model, struct error *error);

/* Whether each job of its first task must end before the same job of its second starts. */
bool model_constraint_orders(const struct model *model, const struct constraint *constraint);

/* As "latency gyro > motor", or "correlation gyro, accel". The caller frees it. */
char *model_constraint_name(const struct model *model, const struct constraint *constraint);

/* Of a term with a consumer, as "freshness gyro, accel > motor". The caller frees it. */
char *model_term_name(const struct model *model, const struct term *term);

/* For each task, the one that stands for its team: all that locks tie it to, which must share a
 * CPU. The caller frees the array. */
size_t *model_teams(const struct model *model);

duration model_quantum(const struct model *model);
duration model_resolution(const struct model *model);

/* DURATION_MAX where it overflows. Tasks without a period do not count. */
duration model_hyperperiod(const struct model *model);

/* A task outside any model. */
struct task task_copy(const struct task *task, const char *name);
void task_clear(struct task *task);

static inline duration task_deadline(const struct task *task)
{
	return task->deadline ? task->deadline : task->period;
}

/* Whether a task's releases keep their place against those of other tasks. */
static inline bool task_keeps_phase(const struct task *task)
{
	return !task->sporadic && !task->drifting;
}

/* The execution time that the analysis takes: the larger of the declared and the measured. */
duration task_cost(const struct task *task);

/* The share of a CPU that a timed task takes at that cost. */
static inline double task_load(const struct task *task)
{
	return (double)task_cost(task) / (double)task->period;
}

/* The execution time that the analysis takes as the shortest. */
duration task_least_cost(const struct task *task, const struct tuning *tuning);

/* Its hold of that lock, or NULL. */
const struct hold *task_hold(const struct task *task, const char *lock);

/* Whether it has a period and a cost. */
bool task_timed(const struct task *task);

/* What the simulator draws from: the profile, else uniform from bcet to wcet. Borrowed. */
struct distribution task_times(const struct task *task);

/* The parts that no tuner may change: those named, and the offset of a task whose releases takt
 * does not make. */
unsigned task_fixed(const struct task *task);

/* By default a task skips, unless its deadline lets jobs queue. */
bool task_skips(const struct task *task);

const char *criterion_name(enum criterion criterion);

static inline bool criterion_has_consumer(enum criterion criterion)
{
	return criterion == CRITERION_FRESHNESS || criterion == CRITERION_CONSISTENCY;
}

/* The key in the file of one part, and back; 0 for an unknown name. */
const char *part_name(enum part part);
unsigned part_from_name(const char *name);
