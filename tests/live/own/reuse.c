/* reuse PID PROGRAM: runs the program under that free ID, and waits for it. */
#include <linux/sched.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	pid_t pid = argc > 2 ? (pid_t)strtol(argv[1], NULL, 10) : 0;
	struct clone_args wish = { .exit_signal = SIGCHLD,
				   .set_tid = (uintptr_t)&pid,
				   .set_tid_size = 1 };
	long child = syscall(SYS_clone3, &wish, sizeof(wish));

	if (!child)
		execv(argv[2], argv + 2);
	if (child <= 0) {
		perror("reuse");
		return EXIT_FAILURE;
	}
	return wait(NULL) < 0;
}
