/*
 * A Varlink server on the event loop: JSON messages, each ended by a NUL, on a Unix stream socket.
 * No client can make it wait, and each is bounded in what it may hold.
 */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <sys/socket.h>
#include <systemd/sd-event.h>

struct varlink;
struct call;

/* The error for a client that exceeds a limit. Its parameters are `what` and `limit`. */
#define VARLINK_OVER_LIMIT "io.takt.OverLimit"

enum standing {
	STANDING_STRANGER, /* shares a few short-lived places with the other strangers */
	STANDING_KNOWN,
	STANDING_TRUSTED, /* may send long requests */
};

struct varlink_handlers {
	enum standing (*standing)(int socket, const struct ucred *peer, void *context);
	/* Answers the call, now or later. */
	void (*call)(struct call *call, void *context);
	void *context;
};

/* Takes the listening socket. */
int varlink_new(sd_event *event, int listener, const struct varlink_handlers *handlers,
		struct varlink **server);
void varlink_free(struct varlink *server);

/* Closes the connections that have dawdled. Call it now and then. */
void varlink_expire(struct varlink *server);

/* A call stays valid until it is answered, even if its client has gone. */
const char *call_method(const struct call *call);
json_t *call_parameters(const struct call *call);
bool call_wants_more(const struct call *call);
const struct ucred *call_peer(const struct call *call);
int call_socket(const struct call *call); /* -1 if the client has gone */

/* These take the reference to `parameters`, which may be NULL, and free the call. */
void call_reply(struct call *call, json_t *parameters);
void call_fail(struct call *call, const char *error, json_t *parameters);

/* One reply of several; dropped if the client has not read the last. The call lives on. */
void call_continue(struct call *call, json_t *parameters);

/* Replies with a descriptor, frees the call, and gives its socket away; -1 if that failed. */
int call_hand_over(struct call *call, int descriptor);
