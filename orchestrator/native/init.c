/* Process 1 of a lab's PID namespace. Its input is a pipe from the lab's owner, so it ends when
 * the owner does, however that happens, and the kernel then kills every process of the lab. */
#include <signal.h>
#include <unistd.h>

int main(void)
{
    char ignored;

    signal(SIGCHLD, SIG_IGN); /* reaps orphans */
    while (read(STDIN_FILENO, &ignored, 1) > 0)
        continue;
    return 0;
}
