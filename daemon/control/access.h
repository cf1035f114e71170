/* What a peer of the control socket may do, by the credentials that the kernel took when it
 * connected. */
#pragma once

#include <sys/socket.h>

#include "common/model.h"

enum right {
	RIGHT_NONE,
	RIGHT_READ,
	RIGHT_CHANGE,
};

enum right access_right(const struct access *access, int socket, const struct ucred *peer);
