#include "daemon/control/access.h"

#include <errno.h>
#include <grp.h>
#include <unistd.h>

#include "common/memory.h"

#define READ_GROUP_DEFAULT "takt"

static bool in_group(const char *name, int socket, const struct ucred *peer)
{
	const struct group *group = name ? getgrnam(name) : NULL;
	socklen_t size = 0;

	if (!group || group->gr_gid == peer->gid)
		return group;
	if (!getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, NULL, &size) || errno != ERANGE)
		return false;

	gid_t *groups = memory_new(size, 1);
	bool listed = !getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, groups, &size), found = false;

	for (size_t i = 0; listed && i < size / sizeof(*groups); i++)
		found |= groups[i] == group->gr_gid;
	free(groups);
	return found;
}

enum right access_right(const struct access *access, int socket, const struct ucred *peer)
{
	if (!peer->uid || peer->uid == geteuid() || in_group(access->change_group, socket, peer))
		return RIGHT_CHANGE;
	return in_group(access->read_group ? access->read_group : READ_GROUP_DEFAULT, socket, peer)
		       ? RIGHT_READ
		       : RIGHT_NONE;
}
