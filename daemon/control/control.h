/* The control socket's methods, as io.takt.varlink describes them. */
#pragma once

#include "daemon/loop/loop.h"

struct control;

/* Takes the listening socket. */
int control_new(struct system *system, struct loop *loop, int listener, struct control **control);

/* After loop_free(), which answers the calls that wait for it. */
void control_free(struct control *control);

/* Call it once a second: feeds the watchers, and drops the clients that dawdle. */
void control_tick(struct control *control);
