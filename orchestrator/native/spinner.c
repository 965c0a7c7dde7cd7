/* Keeps one processor from going idle, by spinning whenever nothing else wants it.
 *
 * An idle virtual processor goes back to its host, which when busy takes milliseconds to return
 * it, at each packet that the sender or the link emulator sleeps for.
 * Argument: PROCESSOR. */
#include <fcntl.h>
#include <sched.h>

#include "common.h"

int main(int argc, char **argv)
{
    const struct sched_param none = {0};
    cpu_set_t only;

    need(argc == 2, "read the arguments");
    CPU_ZERO(&only);
    CPU_SET(atoi(argv[1]), &only);
    /* Where sessions are scheduled as groups, ours would otherwise get a whole share. */
    int group = open("/proc/self/autogroup", O_WRONLY);
    bool harmless = (group < 0 || write(group, "19", 2) == 2) &&
                    !sched_setscheduler(0, SCHED_IDLE, &none) &&
                    !sched_setaffinity(0, sizeof only, &only);

    while (harmless)
        continue; /* not PAUSE, on which a hypervisor takes the processor away */
    for (;;)
        pause();
}
