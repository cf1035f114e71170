#include "daemon/tasks/dispatch.h"

#include <pthread.h>
#include <semaphore.h>
#include <string.h>
#include <sys/mman.h>

#include "common/memory.h"
#include "common/slots.h"
#include "daemon/kernel/privilege.h"
#include "daemon/tasks/cues.h"

#define LEAD (20 * MILLISECOND) /* from closing the gates to the first release that they hold */
#define PATIENCE (250 * MILLISECOND) /* with a job that others wait for, beyond its deadline */
#define PATIENCE_STEP (10 * MILLISECOND)
#define JOIN_PATIENCE (20 * MILLISECOND)

/* Below the dispatcher. */
enum depth {
	DEPTH_IN_SLOT = 1,
	DEPTH_OUTSIDE = 2,
};

/* A task's thread, as the dispatchers see it. */
struct player {
	struct channel *channel; /* a mapping of our own, which outlasts a client that leaves */
	pid_t tid;
	int cpu;
	duration patience;
	_Atomic duration cleared; /* jobs released before this have had their forerunners */
	enum depth depth;
};

struct dispatcher {
	struct dispatch *dispatch;
	int cpu;
	const struct cue *cues;
	size_t count;
	pthread_t pthread;
	struct thread self;
	int result; /* of opening that */

	/* The slot that began last */
	const struct cue *current;
	duration release, until;
};

struct dispatch {
	struct cues cues;
	struct player *players;
	size_t player_count;
	struct dispatcher *dispatchers;
	size_t dispatcher_count;
	int priority; /* the dispatchers' */
	duration length, stall;
	duration since;
	struct slot_counts *counts;
	sem_t ready, go;
	_Atomic uint32_t stop;
	_Atomic(struct player *) stuck;
};

/* The real-time path */

/* It fails, as it should, for a thread that is no longer real-time. */
static void place(const struct dispatch *dispatch, struct player *player, enum depth depth)
{
	if (player->depth != depth)
		sched_setparam(
			player->tid,
			&(struct sched_param){ .sched_priority = dispatch->priority - (int)depth });
	player->depth = depth;
}

static void sleep_until(struct dispatch *dispatch, duration time)
{
	while (!dispatch->stop && clock_now() < time)
		bell_wait(&dispatch->stop, 0, time);
}

/* A job that was skipped is over too, but only once those that it would have followed are. */
static bool job_over(const struct player *player, duration release)
{
	return player->cleared > release && player->channel->next > release;
}

static bool await_job(const struct dispatch *dispatch, const struct player *player,
		      duration release, duration until)
{
	for (;;) {
		uint32_t rings = player->channel->bell;

		if (job_over(player, release))
			return true;
		if (dispatch->stop || clock_now() >= until)
			return false;
		bell_wait(&player->channel->bell, rings, until);
	}
}

/* True if the slot had begun late, and its job was waited for. */
static bool close_slot(struct dispatcher *dispatcher)
{
	struct dispatch *dispatch = dispatcher->dispatch;
	const struct cue *cue = dispatcher->current;
	struct player *player = cue ? &dispatch->players[cue->task] : NULL;

	if (!player || job_over(player, dispatcher->release))
		return false;

	bool slipped = clock_now() < dispatcher->until;

	if (!await_job(dispatch, player, dispatcher->release, dispatcher->until)) {
		dispatch->counts->overruns += cue->last && !dispatch->stop;
		place(dispatch, player, DEPTH_OUTSIDE);
	}
	return slipped;
}

/* True if one of them had not ended. */
static bool await_forerunners(struct dispatch *dispatch, const struct cue *cue, duration time)
{
	bool waited = false;

	for (size_t i = 0; i < cue->forerunner_count; i++) {
		const struct forerunner *job =
			&dispatch->cues.forerunners[cue->first_forerunner + i];
		struct player *player = &dispatch->players[job->task];

		if (job_over(player, time - job->lag))
			continue;
		dispatch->counts->waits += !waited;
		waited = true;
		/* In steps, so that a stop of the whole daemon counts as one at most. */
		for (duration spent = PATIENCE_STEP;
		     !await_job(dispatch, player, time - job->lag, clock_now() + PATIENCE_STEP) &&
		     !dispatch->stop;
		     spent += PATIENCE_STEP)
			if (spent >= player->patience)
				dispatch->stuck = player;
	}
	return waited;
}

static void open_slot(struct dispatcher *dispatcher, const struct cue *cue, duration time)
{
	struct dispatch *dispatch = dispatcher->dispatch;
	struct player *player = &dispatch->players[cue->task];
	bool waited = close_slot(dispatcher);

	waited |= await_forerunners(dispatch, cue, time);
	if (dispatch->stop)
		return;

	duration now = clock_now();

	dispatcher->current = cue;
	dispatcher->release = time - cue->lag;
	/* A slot that begins late keeps its length, and so the jobs keep their order. */
	dispatcher->until = (now - time > dispatch->stall ? now : time) + cue->length;
	place(dispatch, player, DEPTH_IN_SLOT);
	if (cue->first) {
		player->cleared = dispatcher->release + 1;
		channel_gate(player->channel, player->cleared, waited ? now : time);
	}
}

static void follow_cues(struct dispatcher *dispatcher)
{
	struct dispatch *dispatch = dispatcher->dispatch;
	const struct cue *end = dispatcher->cues + dispatcher->count;

	for (duration round = dispatch->since; !dispatch->stop; round += dispatch->length) {
		for (const struct cue *cue = dispatcher->cues; cue < end && !dispatch->stop;
		     cue++) {
			sleep_until(dispatch, round + cue->at);
			open_slot(dispatcher, cue, round + cue->at);
		}
	}
}

/* Starting and stopping */

static void *run(void *argument)
{
	struct dispatcher *dispatcher = argument;
	struct dispatch *dispatch = dispatcher->dispatch;

	pthread_setname_np(pthread_self(), "takt-dispatch");
	dispatcher->result = thread_open_self(&dispatcher->self);
	sem_post(&dispatch->ready);
	while (sem_wait(&dispatch->go) < 0)
		;
	sleep_until(dispatch, dispatch->since);
	/* What is left over from the priorities must not get in a slot's way. */
	for (size_t i = 0; !dispatch->stop && i < dispatch->player_count; i++)
		if (dispatch->players[i].cpu == dispatcher->cpu)
			place(dispatch, &dispatch->players[i], DEPTH_OUTSIDE);
	follow_cues(dispatcher);
	return NULL;
}

static int add_player(struct dispatch *dispatch, const struct system *system, struct error *error)
{
	size_t index = dispatch->player_count;
	const struct runner *runner = system->runners[index];
	int priority = system->plan->tasks[index].priority;
	void *channel = mremap(runner->feed.channel, 0, sizeof(struct channel), MREMAP_MAYMOVE);

	if (channel == MAP_FAILED)
		return error_set(error, errno, "cannot map shared memory: %s", strerror(errno));
	dispatch->players[dispatch->player_count++] = (struct player){
		.channel = channel,
		.tid = runner->thread.tid,
		.cpu = system->plan->tasks[index].cpu,
		.patience = PATIENCE + task_deadline(&runner->declared),
	};
	if (priority > dispatch->priority)
		dispatch->priority = priority;
	return 0;
}

/* For the CPU whose cues begin at *next, which it moves past them. */
static int add_dispatcher(struct dispatch *dispatch, struct trace *trace, size_t *next,
			  struct error *error)
{
	struct dispatcher *dispatcher = &dispatch->dispatchers[dispatch->dispatcher_count];
	const struct cue *cues = dispatch->cues.list;
	struct assignment assignment = { .cpu = dispatch->players[cues[*next].task].cpu,
					 .priority = dispatch->priority };

	*dispatcher = (struct dispatcher){ .dispatch = dispatch,
					   .cpu = assignment.cpu,
					   .cues = &cues[*next] };
	for (; *next < dispatch->cues.count &&
	       dispatch->players[cues[*next].task].cpu == assignment.cpu;
	     ++*next)
		dispatcher->count++;

	int result = pthread_create(&dispatcher->pthread, NULL, run, dispatcher);

	if (result)
		return error_set(error, result, "cannot start a thread: %s", strerror(result));
	dispatch->dispatcher_count++;
	while (sem_wait(&dispatch->ready) < 0)
		;
	if (dispatcher->result < 0)
		return error_set(error, -dispatcher->result, "cannot open /proc/thread-self: %s",
				 strerror(-dispatcher->result));
	if (trace)
		trace_watch(trace, dispatcher->self.tid, TRACE_OWN_SLOT);
	result = thread_assign(&dispatcher->self, &assignment);
	return result < 0 ? privilege_explain(result, &dispatcher->self, &assignment, error) : 0;
}

/* The table takes each job that it starts from `since` on; the others still go by priority. */
static void close_gates(struct dispatch *dispatch, duration epoch)
{
	const struct cues *cues = &dispatch->cues;
	duration ahead = 0;

	for (size_t i = 0; i < cues->count; i++)
		ahead = duration_max(ahead, cues->list[i].lag - cues->list[i].at);
	dispatch->since = rhythm_align(duration_max(clock_now() + LEAD + ahead, epoch), epoch,
				       dispatch->length);
	for (size_t i = 0; i < cues->count; i++) {
		const struct cue *cue = &cues->list[i];
		struct player *player = &dispatch->players[cue->task];

		if (cue->first && !player->cleared) {
			player->cleared = dispatch->since + cue->at - cue->lag;
			player->channel->held_from = player->cleared;
		}
	}
}

static void release_dispatchers(struct dispatch *dispatch)
{
	for (size_t i = 0; i < dispatch->dispatcher_count; i++)
		sem_post(&dispatch->go);
}

int dispatch_admit(const struct model *model, duration length, struct error *error)
{
	if (slots_admit(model, error) < 0)
		return -EINVAL;
	if (slots_job_count(model, length) > DISPATCH_JOBS_MAX)
		return error_set(
			error, EINVAL,
			"%s:%d: a table for these periods has %lld jobs, and the daemon runs %d at most; write periods that divide each other",
			model->path, model->tasks->line, (long long)slots_job_count(model, length),
			DISPATCH_JOBS_MAX);
	return 0;
}

int dispatch_start(struct system *system, struct error *error)
{
	const struct model *model = system->model;
	int result = dispatch_admit(model, system->plan->length, error);

	if (result < 0)
		return result;

	struct dispatch *dispatch = system->dispatch = memory_new(1, sizeof(*dispatch));

	*dispatch = (struct dispatch){
		.cues = cues_new(model, system->plan),
		.players = memory_new(model->task_count, sizeof(struct player)),
		.dispatchers = memory_new(model->task_count, sizeof(struct dispatcher)),
		.priority = (int)duration_max(model->priority_high, PRIORITY_MIN + DEPTH_OUTSIDE),
		.length = system->plan->length,
		.stall = model->tuning.stall,
		.counts = &system->slot_counts,
	};
	sem_init(&dispatch->ready, 0, 0);
	sem_init(&dispatch->go, 0, 0);
	while (!result && dispatch->player_count < model->task_count)
		result = add_player(dispatch, system, error);
	for (size_t next = 0; !result && next < dispatch->cues.count;)
		result = add_dispatcher(dispatch, system->trace, &next, error);
	if (result < 0) {
		dispatch_stop(system);
		return result;
	}
	system_configure(system);
	close_gates(dispatch, system->epoch);
	system->changing_until = dispatch->since;
	release_dispatchers(dispatch);
	return 0;
}

/* A runaway at the dispatcher's own priority would keep it from ending, and us from the guard. */
static void join(struct dispatcher *dispatcher)
{
	struct timespec until = duration_timespec(clock_now() + JOIN_PATIENCE);
	struct schedule ordinary = { .policy = SCHED_OTHER };

	if (!pthread_clockjoin_np(dispatcher->pthread, NULL, CLOCK_MONOTONIC, &until))
		return;
	sched_getaffinity(0, sizeof(ordinary.cpus), &ordinary.cpus);
	thread_set(&dispatcher->self, &ordinary);
	pthread_join(dispatcher->pthread, NULL);
}

/* The trace forgets each at its last switch, which may come after the join. Told any sooner, it
 * would take the thread for a foreign one. */
static void join_dispatchers(struct dispatch *dispatch)
{
	bell_ring(&dispatch->stop);
	release_dispatchers(dispatch);
	for (size_t i = 0; i < dispatch->player_count; i++)
		bell_ring(&dispatch->players[i].channel->bell);
	for (size_t i = 0; i < dispatch->dispatcher_count; i++) {
		struct dispatcher *dispatcher = &dispatch->dispatchers[i];

		join(dispatcher);
		thread_close(&dispatcher->self);
	}
}

void dispatch_stop(struct system *system)
{
	struct dispatch *dispatch = system->dispatch;

	if (!dispatch)
		return;
	join_dispatchers(dispatch);
	system->dispatch = NULL;
	for (size_t i = 0; i < dispatch->player_count; i++)
		if (runner_scheduled(system->runners[i]))
			thread_assign(&system->runners[i]->thread, &system->plan->tasks[i]);
	locks_configure(system->locks, system->model, system->plan, NULL);
	system->changing_until = clock_now();
	for (size_t i = 0; i < dispatch->player_count; i++)
		channel_gate(dispatch->players[i].channel, 0, clock_now());
	for (size_t i = 0; i < dispatch->player_count; i++)
		munmap(dispatch->players[i].channel, sizeof(struct channel));
	sem_destroy(&dispatch->ready);
	sem_destroy(&dispatch->go);
	cues_clear(&dispatch->cues);
	free(dispatch->players);
	free(dispatch->dispatchers);
	free(dispatch);
}

duration dispatch_since(const struct system *system)
{
	return system->dispatch ? system->dispatch->since : 0;
}

const struct runner *dispatch_stuck(const struct system *system)
{
	const struct player *player = system->dispatch ? system->dispatch->stuck : NULL;

	return player ? system->runners[player - system->dispatch->players] : NULL;
}
