/* What the native programs share: failure, clocks, seeded randomness, and the lab's commands.
 *
 * Each program reads its set-up from standard input, a line an item, up to a blank line; answers
 * with a line of JSON; then runs one-line commands, and exits when its input ends. */
#pragma once

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define MICROSECOND INT64_C(1000)
#define MILLISECOND INT64_C(1000000)
#define SECOND INT64_C(1000000000)
#define NEVER INT64_MAX
#define LINE_BYTES 1024
#define UNUSED __attribute__((unused))

/* Exits, with errno's text, unless `holds`. */
static inline void need(bool holds, const char *doing)
{
    if (holds)
        return;
    fprintf(stderr, "cannot %s: %s\n", doing, errno ? strerror(errno) : "bad input");
    exit(1);
}

static inline void *resize(void *array, size_t count, size_t size)
{
    array = reallocarray(array, count ? count : 1, size);
    need(array, "allocate memory");
    return array;
}

static inline int64_t later(int64_t a, int64_t b) { return a > b ? a : b; }
static inline int64_t sooner(int64_t a, int64_t b) { return a < b ? a : b; }

static inline int64_t from_timespec(struct timespec time)
{
    return time.tv_sec * SECOND + time.tv_nsec;
}

static inline struct timespec to_timespec(int64_t time)
{
    return (struct timespec){time / SECOND, time % SECOND};
}

static inline int64_t read_clock(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return from_timespec(time);
}

static inline int64_t now(void) { return read_clock(CLOCK_MONOTONIC); }

/* The kernel stamps arrivals by the wall clock, which can be stepped. Subtracting this gives the
 * monotonic time. A reading that was interrupted is taken again. */
static inline int64_t wall_clock_offset(void)
{
    for (int64_t tolerance = MICROSECOND;; tolerance *= 2) {
        int64_t before = now(), wall = read_clock(CLOCK_REALTIME), after = now();
        if (after - before < tolerance)
            return wall - before - (after - before) / 2;
    }
}

#define STAMP_SPACE CMSG_SPACE(sizeof(struct timespec))

/* The wall-clock arrival time of a message from a socket that has SO_TIMESTAMPNS. */
static inline int64_t stamp_of(struct msghdr *message)
{
    struct cmsghdr *control = CMSG_FIRSTHDR(message);
    struct timespec time;

    need(control && control->cmsg_type == SCM_TIMESTAMPNS, "read a packet's arrival time");
    memcpy(&time, CMSG_DATA(control), sizeof time);
    return from_timespec(time);
}

/* Uniform in [0, 1), by SplitMix64: the same seed gives the same numbers on every machine. */
static inline double draw(uint64_t *state)
{
    uint64_t bits = *state += UINT64_C(0x9e3779b97f4a7c15);
    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return (double)((bits ^ bits >> 31) >> 11) * 0x1p-53;
}

/* The lab sends nothing more until it has its answer, so no command waits unseen in the buffer. */
static inline bool read_line(char line[LINE_BYTES])
{
    if (!fgets(line, LINE_BYTES, stdin))
        exit(0);
    errno = 0;
    return line[0] != '\n';
}

static inline void await_command(void)
{
    char line[LINE_BYTES];
    read_line(line);
}

static inline bool command_within(int milliseconds)
{
    struct pollfd input = {STDIN_FILENO, POLLIN, 0};
    return poll(&input, 1, milliseconds) > 0;
}

/* Commands that get no answer can come several at a time, or in pieces. */
struct commands {
    char text[LINE_BYTES];
    size_t taken, length;
};

/* Waits for more input, and exits at its end. */
static inline void read_commands(struct commands *commands)
{
    memmove(commands->text, commands->text + commands->taken, commands->length -= commands->taken);
    commands->taken = 0;
    ssize_t got =
        read(STDIN_FILENO, commands->text + commands->length, LINE_BYTES - commands->length);

    if (got <= 0)
        exit(0);
    commands->length += (size_t)got;
}

/* The next whole line that has been read, or NULL. */
static inline char *next_command(struct commands *commands)
{
    char *command = commands->text + commands->taken;
    char *end = memchr(command, '\n', commands->length - commands->taken);

    if (!end)
        return NULL;
    *end = '\0';
    commands->taken += (size_t)(end + 1 - command);
    return command;
}

static inline void answer(const char *json)
{
    need(puts(json) >= 0 && !fflush(stdout), "answer");
}
