/* Runs one shell script on a node, and looks after every process that comes of it.
 *
 * Standard input brings the script and then NAME=VALUE settings, each ended by a NUL, and one more
 * NUL. Any further input asks it to interrupt the processes; the input's end kills them. It exits
 * once they have all ended. Their output goes to its standard error, and these lines to its
 * standard output, which the script also has as descriptor 7:
 *
 *   ended STATUS    the shell has ended; a negative status is a signal
 *   failed STATUS   so has a process that had outlived its parent, as a daemon does
 *   interrupting    whatever ends from now on was told to
 *
 * It is linked statically, as it also runs in users' images. */
#include "common.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#define REPORTS 7
#define GRACE (2 * SECOND)              /* from SIGINT to SIGKILL */
#define STARTING (2 * SECOND)           /* a busy process of this age may not be ready for SIGINT */
#define RING_FLUSH (1250 * MILLISECOND) /* the kernel hands tcpdump its packets once a second */
#define PIPE_DRAIN (500 * MILLISECOND)  /* for a pipeline's later stages to end by themselves */
#define TICK (10 * MILLISECOND)

struct process {
    int pid, parent; /* as /proc numbers them */
    char state;
    unsigned long ignored; /* a bit for each signal */
};

static struct process *processes;
static size_t process_count;
static pid_t shell;
static int child_signals, output, terminal;

static FILE *open_of(int pid, const char *name)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    return fopen(path, "re");
}

static bool read_process(int pid, struct process *process)
{
    char text[2048] = "";
    FILE *file = open_of(pid, "stat");

    if (!file)
        return false;
    size_t length = fread(text, 1, sizeof text - 1, file);
    fclose(file);
    char *field = memrchr(text, ')', length); /* the end of field 2, the program's name */
    *process = (struct process){.pid = pid};
    if (!field || sscanf(field, ") %c %d", &process->state, &process->parent) != 2)
        return false;
    for (int number = 2; field && number < 33; number++)
        field = strchr(field + 1, ' ');
    return field && sscanf(field, "%lu", &process->ignored) == 1;
}

/* Lists our descendants in `processes`. As we adopt orphans, none can get away. */
static void find_processes(void)
{
    char own[16] = "";
    DIR *all = opendir("/proc");
    size_t found = 0;

    need(all && readlink("/proc/self", own, sizeof own - 1) > 0, "read /proc");
    for (struct dirent *entry; (entry = readdir(all));) {
        processes = resize(processes, found + 1, sizeof *processes);
        found += atoi(entry->d_name) && read_process(atoi(entry->d_name), &processes[found]);
    }
    closedir(all);
    process_count = 0;
    for (size_t done = 0, parent = (size_t)atoi(own);; parent = (size_t)processes[done++].pid) {
        for (size_t at = process_count; at < found; at++)
            if ((size_t)processes[at].parent == parent) {
                struct process child = processes[at];
                processes[at] = processes[process_count];
                processes[process_count++] = child;
            }
        if (done == process_count)
            return;
    }
}

/* Goes through /proc, whose numbers need not be those of our PID namespace. */
static void send_signal(const struct process *process, int number)
{
    FILE *folder = open_of(process->pid, "");

    if (folder) {
        syscall(SYS_pidfd_send_signal, fileno(folder), number, NULL, 0);
        fclose(folder);
    }
}

static bool is_busy(const struct process *process) { return strchr("RD", process->state); }

static bool has_packet_ring(const struct process *process)
{
    char line[LINE_BYTES];
    bool found = false;
    FILE *maps = open_of(process->pid, "maps");

    while (maps && !found && fgets(line, sizeof line, maps))
        found = strstr(line, " socket:[");
    if (maps)
        fclose(maps);
    return found;
}

static bool reads_a_pipe(const struct process *process)
{
    char path[64], target[5];

    snprintf(path, sizeof path, "/proc/%d/fd/0", process->pid);
    return readlink(path, target, sizeof target) == 5 && !memcmp(target, "pipe:", 5);
}

static bool any(bool (*holds)(const struct process *))
{
    find_processes();
    for (size_t at = 0; at < process_count; at++)
        if (holds(&processes[at]))
            return true;
    return false;
}

/* Copies some waiting output to the log. A full disk is no reason to hold the programs up. */
static bool copy_output(int source)
{
    static char data[1 << 16];
    ssize_t length = read(source, data, sizeof data);

    for (ssize_t done = 0, wrote; done < length; done += wrote)
        if ((wrote = write(STDERR_FILENO, data + done, (size_t)(length - done))) <= 0)
            break;
    return length > 0;
}

/* Reports the children that have ended, and exits if none is left. */
static void reap(void)
{
    struct signalfd_siginfo unused;
    int status;
    pid_t pid;

    while (read(child_signals, &unused, sizeof unused) > 0)
        continue;
    while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
        int code = WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
        if (pid == shell || (code && code != -SIGPIPE))
            dprintf(STDOUT_FILENO, "%s %d\n", pid == shell ? "ended" : "failed", code);
    }
    if (pid < 0) {
        while (copy_output(output) || copy_output(terminal))
            continue;
        exit(0);
    }
}

/* Keeps the log and reaps until the deadline, or until `input` can be read. */
static void serve(int64_t deadline, int input)
{
    struct pollfd sources[] = {
        {input, POLLIN, 0}, {output, POLLIN, 0}, {terminal, POLLIN, 0}, {child_signals, POLLIN, 0}};

    while (!sources[0].revents && now() < deadline) {
        struct timespec left = to_timespec(later(deadline - now(), 0));
        ppoll(sources, 4, deadline == NEVER ? NULL : &left, NULL);
        for (int at = 1; at <= 2; at++)
            if (sources[at].revents)
                copy_output(sources[at].fd);
        reap();
    }
}

/* A shell without job control, such as a script's, starts `&` commands with SIGINT and SIGQUIT
 * ignored. Those that have left it so get SIGTERM instead. */
static void interrupt(const struct process *process)
{
    unsigned long both = 1ul << (SIGINT - 1) | 1ul << (SIGQUIT - 1);

    send_signal(process, (process->ignored & both) == both ? SIGTERM : SIGINT);
    send_signal(process, SIGCONT);
}

static void interrupt_all(int64_t started)
{
    while (now() < started + STARTING && any(is_busy))
        serve(now() + TICK, -1);
    if (any(has_packet_ring))
        serve(now() + RING_FLUSH, -1);
    reap();
    dprintf(STDOUT_FILENO, "interrupting\n");
    int64_t deadline = now() + GRACE;
    size_t readers = 0;

    find_processes();
    for (size_t at = 0; at < process_count; at++)
        if (reads_a_pipe(&processes[at]))
            processes[readers++] = processes[at];
        else
            interrupt(&processes[at]);
    serve(now() + PIPE_DRAIN, -1);
    for (size_t at = 0; at < readers; at++)
        interrupt(&processes[at]);
    serve(deadline, -1);
    dprintf(STDERR_FILENO, "graftlab: killed, as it was still running 2 s after SIGINT\n");
}

static char *read_text(void)
{
    char *text = NULL;
    size_t room;

    if (getdelim(&text, &room, '\0', stdin) < 0)
        exit(0);
    return text;
}

/* sh has job control only on a terminal. With it, `&` commands do not ignore SIGINT.
 * Returns the shell's end, or -1. */
static int open_terminal(void)
{
    setsid();
    terminal = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC | O_NONBLOCK);
    unlockpt(terminal);
    int far_end = ioctl(terminal, TIOCGPTPEER, O_RDWR | O_NOCTTY | O_CLOEXEC);
    return ioctl(far_end, TIOCSCTTY, 0) ? (terminal = -1) : far_end;
}

/* bash looks for its terminal on standard error, so the script is left to redirect that. */
static void run_shell(const char *script, int log, int tty)
{
    sigset_t none;

    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    dup2(tty < 0 ? log : tty, STDERR_FILENO);
    dup2(STDOUT_FILENO, REPORTS); /* this may replace `tty`, but not `log` */
    dup2(log, STDOUT_FILENO);
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    execl("/bin/sh", "sh", tty < 0 ? "-c" : "-mc", script, NULL);
    need(false, "start /bin/sh");
}

int main(void)
{
    int64_t started = now();
    sigset_t children;
    int ends[2];

    syscall(SYS_close_range, 3, ~0u, 0);
    prctl(PR_SET_NAME, "graftlab-run");
    need(!prctl(PR_SET_CHILD_SUBREAPER, 1), "adopt orphans");
    setvbuf(stdin, NULL, _IONBF, 0); /* so that poll sees what follows the settings */
    char *script = read_text();
    for (char *setting; *(setting = read_text());)
        putenv(setting);

    signal(SIGPIPE, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    sigemptyset(&children);
    sigaddset(&children, SIGCHLD);
    sigprocmask(SIG_BLOCK, &children, NULL);
    child_signals = signalfd(-1, &children, SFD_NONBLOCK | SFD_CLOEXEC);
    need(child_signals >= 0 && !pipe2(ends, O_CLOEXEC), "make a pipe");
    fcntl(output = ends[0], F_SETFL, O_NONBLOCK);
    int tty = open_terminal();
    need((shell = fork()) >= 0, "start a shell");
    if (!shell)
        run_shell(script, ends[1], tty);

    serve(NEVER, STDIN_FILENO);
    if (getchar() != EOF)
        interrupt_all(started);
    for (;; serve(now() + TICK, -1)) {
        find_processes();
        for (size_t at = 0; at < process_count; at++)
            send_signal(&processes[at], SIGKILL);
    }
}
