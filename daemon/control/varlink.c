#include "daemon/control/varlink.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "common/duration.h"
#include "common/memory.h"
#include "daemon/control/quota.h"

/* docs/limits.md states these limits. */
#define CLIENTS_A_PROCESS 32
#define CLIENTS_A_USER 128
#define CLIENTS_MAX 256 /* root always finds a place */
#define STRANGERS_MAX 8
#define TRUSTED_REQUEST_MAX ((size_t)2 << 20)
#define REQUEST_MAX ((size_t)4 << 10)
#define READ_SIZE ((size_t)16 << 10)
#define STRANGER_PATIENCE (2 * SECOND)
#define PATIENCE (30 * SECOND) /* with a message half sent, or a reply unread */
/* Behind the rest of the event loop, however many clients are ready. */
#define PRIORITY (SD_EVENT_PRIORITY_NORMAL + 1)

struct connection {
	struct varlink *server;
	struct connection *next;
	sd_event_source *io, *resume;
	struct ucred peer;
	enum standing standing;
	bool broken, finished; /* finished: it will send no more */
	duration opened, progressed;

	char *in, *out;
	size_t in_length, in_searched, out_length, out_sent;
	struct call *call; /* the one being answered; the next waits for it */
};

struct call {
	struct connection *connection;
	struct ucred peer;
	json_t *message, *parameters;
};

struct varlink {
	sd_event_source *listener;
	struct varlink_handlers handlers;
	struct connection *connections;
	struct quota quota;
};

static void connection_close(struct connection *connection)
{
	struct connection **link = &connection->server->connections;

	while (*link != connection)
		link = &(*link)->next;
	*link = connection->next;
	if (connection->call)
		connection->call->connection = NULL;
	sd_event_source_disable_unref(connection->io);
	sd_event_source_disable_unref(connection->resume);
	free(connection->in);
	free(connection->out);
	free(connection);
}

static void flush(struct connection *connection)
{
	if (!connection->out)
		return;

	ssize_t sent = send(
		sd_event_source_get_io_fd(connection->io), connection->out + connection->out_sent,
		connection->out_length - connection->out_sent, MSG_NOSIGNAL | MSG_DONTWAIT);

	connection->broken |= sent < 0 && errno != EAGAIN;
	if (sent <= 0)
		return;
	connection->progressed = clock_now();
	connection->out_sent += (size_t)sent;
	if (connection->out_sent == connection->out_length) {
		free(connection->out);
		connection->out = NULL;
		connection->out_length = connection->out_sent = 0;
	}
}

/* Never closes the connection, as its handler may be further up the stack. */
static void post(struct connection *connection, json_t *reply)
{
	char *text = json_dumps(reply, JSON_COMPACT);
	size_t size = text ? strlen(text) + 1 : 0;

	connection->broken |= !text;
	if (text) {
		connection->out = memory_resize(connection->out, connection->out_length + size, 1);
		memcpy(connection->out + connection->out_length, text, size);
		connection->out_length += size;
		connection->progressed = clock_now();
		flush(connection);
	}
	free(text);
	sd_event_source_set_enabled(connection->resume, SD_EVENT_ONESHOT);
}

static json_t *excess(const char *what, size_t limit)
{
	return json_pack("{s:s, s:I}", "what", what, "limit", (json_int_t)limit);
}

/* The last words on a connection, which has no reply pending. */
static void turn_away(int socket, const char *what, size_t limit)
{
	json_t *reply = json_pack("{s:s, s:o}", "error", VARLINK_OVER_LIMIT, "parameters",
				  excess(what, limit));
	char *text = memory_check(json_dumps(reply, JSON_COMPACT));

	send(socket, text, strlen(text) + 1, MSG_NOSIGNAL | MSG_DONTWAIT);
	free(text);
	json_decref(reply);
}

static void send_reply(struct call *call, json_t *reply, json_t *parameters)
{
	json_object_set_new(reply, "parameters", parameters ? parameters : json_object());
	if (call->connection && !json_is_true(json_object_get(call->message, "oneway")))
		post(call->connection, reply);
	json_decref(reply);
}

static void call_free(struct call *call)
{
	if (call->connection) {
		call->connection->call = NULL;
		sd_event_source_set_enabled(call->connection->resume, SD_EVENT_ONESHOT);
	}
	json_decref(call->message);
	json_decref(call->parameters);
	free(call);
}

void call_reply(struct call *call, json_t *parameters)
{
	send_reply(call, json_object(), parameters);
	call_free(call);
}

void call_fail(struct call *call, const char *error, json_t *parameters)
{
	send_reply(call, json_pack("{s:s}", "error", error), parameters);
	call_free(call);
}

void call_continue(struct call *call, json_t *parameters)
{
	if (call->connection && !call->connection->out)
		send_reply(call, json_pack("{s:b}", "continues", true), parameters);
	else
		json_decref(parameters);
}

int call_hand_over(struct call *call, int descriptor)
{
	static char reply[] = "{\"parameters\":{}}";
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(int))];
	} control = { .header = { .cmsg_len = CMSG_LEN(sizeof(int)),
				  .cmsg_level = SOL_SOCKET,
				  .cmsg_type = SCM_RIGHTS } };
	struct iovec bytes = { reply, sizeof(reply) };
	struct msghdr message = { .msg_iov = &bytes,
				  .msg_iovlen = 1,
				  .msg_control = &control,
				  .msg_controllen = sizeof(control) };
	int socket = call_socket(call), kept = -1;

	memcpy(CMSG_DATA(&control.header), &descriptor, sizeof(descriptor));
	if (socket >= 0 && sendmsg(socket, &message, MSG_NOSIGNAL | MSG_DONTWAIT) == sizeof(reply))
		kept = fcntl(socket, F_DUPFD_CLOEXEC, 0);
	if (call->connection)
		call->connection->broken = true;
	call_free(call);
	return kept;
}

const char *call_method(const struct call *call)
{
	return json_string_value(json_object_get(call->message, "method"));
}

json_t *call_parameters(const struct call *call)
{
	return call->parameters;
}

bool call_wants_more(const struct call *call)
{
	return json_is_true(json_object_get(call->message, "more"));
}

const struct ucred *call_peer(const struct call *call)
{
	return &call->peer;
}

int call_socket(const struct call *call)
{
	return call->connection ? sd_event_source_get_io_fd(call->connection->io) : -1;
}

static void dispatch(struct connection *connection, size_t length)
{
	struct call *call = connection->call = memory_new(1, sizeof(*call));
	struct varlink *server = connection->server;
	duration now = clock_now(), began = clock_read(CLOCK_THREAD_CPUTIME_ID);

	*call = (struct call){ connection, connection->peer,
			       json_loadb(connection->in, length, 0, NULL), NULL };
	connection->in_length -= length + 1;
	connection->in_searched = 0;
	memmove(connection->in, connection->in + length + 1, connection->in_length);

	json_t *parameters = json_object_get(call->message, "parameters");

	call->parameters = json_is_object(parameters) ? json_incref(parameters) : json_object();
	if (!quota_allows(&server->quota, connection->peer.pid, now)) {
		call_fail(call, VARLINK_OVER_LIMIT,
			  excess("calls a second from one process", QUOTA_CALLS_A_SECOND));
		return;
	}
	if (!call_method(call))
		call_fail(call, "org.varlink.service.InvalidParameter",
			  json_pack("{s:s}", "parameter", "method"));
	else if (parameters && !json_is_object(parameters) && !json_is_null(parameters))
		call_fail(call, "org.varlink.service.InvalidParameter",
			  json_pack("{s:s}", "parameter", "parameters"));
	else
		server->handlers.call(call, server->handlers.context);
	quota_charge(&server->quota, connection->peer.pid, now,
		     clock_read(CLOCK_THREAD_CPUTIME_ID) - began);
}

/* Takes one call a turn, and none until the last reply is sent. */
static void proceed(struct connection *connection)
{
	bool busy = connection->call || connection->out;
	size_t unsearched = connection->in_length - connection->in_searched;
	const char *end = busy || !unsearched ? NULL
					      : memchr(connection->in + connection->in_searched,
						       '\0', unsearched);
	size_t length = end ? (size_t)(end - connection->in) : connection->in_length;
	size_t limit = connection->standing == STANDING_TRUSTED ? TRUSTED_REQUEST_MAX : REQUEST_MAX;

	if (!busy && length > limit) {
		turn_away(sd_event_source_get_io_fd(connection->io), "bytes in a request", limit);
		connection->broken = true;
	} else if (end && !connection->broken) {
		dispatch(connection, length);
		busy = true;
	} else if (!busy) {
		connection->in_searched = connection->in_length;
	}
	if (!connection->in_length) {
		free(connection->in);
		connection->in = NULL;
	}
	if (connection->broken || (connection->finished && !busy))
		connection_close(connection);
	else
		sd_event_source_set_io_events(connection->io, connection->out ? EPOLLOUT
							      : busy || connection->finished
								      ? 0
								      : EPOLLIN);
}

static int on_resume(sd_event_source *source, void *connection)
{
	(void)source;
	proceed(connection);
	return 0;
}

static int on_io(sd_event_source *source, int socket, uint32_t events, void *context)
{
	struct connection *connection = context;

	(void)source;
	if (events & EPOLLIN) {
		connection->in =
			memory_resize(connection->in, connection->in_length + READ_SIZE, 1);

		ssize_t size = recv(socket, connection->in + connection->in_length, READ_SIZE,
				    MSG_DONTWAIT);

		connection->in_length += size > 0 ? (size_t)size : 0;
		connection->finished |= !size;
		connection->broken |= size < 0 && errno != EAGAIN;
		connection->progressed = clock_now();
	} else if (events & (EPOLLHUP | EPOLLERR)) {
		connection->broken = true;
	}
	flush(connection);
	proceed(connection);
	return 0;
}

/* Strangers make room for one another, and never take the place of a known client. */
static void drop_oldest_stranger(struct varlink *server)
{
	struct connection *oldest = NULL;
	size_t count = 0;

	for (struct connection *other = server->connections; other; other = other->next) {
		if (other->standing == STANDING_STRANGER) {
			count++;
			oldest = other;
		}
	}
	if (oldest && count >= STRANGERS_MAX)
		connection_close(oldest);
}

/* Tells the newcomer if there is no place for it. */
static bool admit(const struct varlink *server, int socket, const struct ucred *peer)
{
	size_t of_process = 0, of_user = 0, all = 0;

	for (const struct connection *other = server->connections; other; other = other->next) {
		of_process += other->peer.pid == peer->pid && other->peer.uid == peer->uid;
		of_user += other->peer.uid == peer->uid;
		all += other->standing != STANDING_STRANGER;
	}
	if (of_process >= CLIENTS_A_PROCESS)
		turn_away(socket, "connections from one process", CLIENTS_A_PROCESS);
	else if (of_user >= CLIENTS_A_USER)
		turn_away(socket, "connections from one user", CLIENTS_A_USER);
	else if (all >= CLIENTS_MAX && peer->uid)
		turn_away(socket, "connections", CLIENTS_MAX);
	else
		return true;
	return false;
}

static int on_connect(sd_event_source *source, int listener, uint32_t events, void *context)
{
	struct varlink *server = context;
	sd_event *event = sd_event_source_get_event(source);
	int socket = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
	struct ucred peer;
	socklen_t size = sizeof(peer);

	(void)events;
	/* Out of descriptors, it would spin. varlink_expire() listens again. */
	if (socket < 0 && (errno == EMFILE || errno == ENFILE))
		sd_event_source_set_enabled(source, SD_EVENT_OFF);
	if (socket < 0)
		return 0;

	if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0 ||
	    !admit(server, socket, &peer)) {
		close(socket);
		return 0;
	}

	enum standing standing = server->handlers.standing(socket, &peer, server->handlers.context);

	if (standing == STANDING_STRANGER)
		drop_oldest_stranger(server);

	struct connection *connection = memory_new(1, sizeof(*connection));

	*connection = (struct connection){ server, server->connections, .peer = peer,
					   .standing = standing, .opened = clock_now() };
	server->connections = connection;
	if (sd_event_add_io(event, &connection->io, socket, EPOLLIN, on_io, connection) < 0)
		close(socket);
	else
		sd_event_source_set_io_fd_own(connection->io, true);
	if (!connection->io ||
	    sd_event_add_defer(event, &connection->resume, on_resume, connection) < 0 ||
	    sd_event_source_set_priority(connection->io, PRIORITY) < 0 ||
	    sd_event_source_set_priority(connection->resume, PRIORITY) < 0)
		connection_close(connection);
	return 0;
}

int varlink_new(sd_event *event, int listener, const struct varlink_handlers *handlers,
		struct varlink **made)
{
	struct varlink *server = memory_new(1, sizeof(*server));
	int result =
		sd_event_add_io(event, &server->listener, listener, EPOLLIN, on_connect, server);

	if (result < 0) {
		close(listener);
		free(server);
		return result;
	}
	sd_event_source_set_io_fd_own(server->listener, true);
	sd_event_source_set_priority(server->listener, PRIORITY);
	server->handlers = *handlers;
	*made = server;
	return 0;
}

void varlink_expire(struct varlink *server)
{
	duration now = clock_now();

	sd_event_source_set_enabled(server->listener, SD_EVENT_ON);
	for (struct connection *connection = server->connections, *next; connection;
	     connection = next) {
		bool stuck = connection->out || (connection->in_length && !connection->call);

		next = connection->next;
		if (connection->standing ? stuck && now - connection->progressed > PATIENCE
					 : now - connection->opened > STRANGER_PATIENCE)
			connection_close(connection);
	}
}

void varlink_free(struct varlink *server)
{
	if (!server)
		return;
	for (struct connection *connection = server->connections, *next; connection;
	     connection = next) {
		next = connection->next;
		connection_close(connection);
	}
	sd_event_source_disable_unref(server->listener);
	free(server);
}
