/* The sending half of the probe: plays every stream of a case from one schedule.
 *
 * Arguments: RECORDS SHIFT PROCESSOR. The file SHIFT holds how far stalls have moved the schedule.
 * Set-up: a stream a line, as stream.h describes.
 * The one command is the time to start the streams at, or 0 for now. It is answered twice: at once,
 * and when they have ended. */
#include <sys/mman.h>

#include "heap.h"
#include "punctual.h"
#include "record.h"
#include "stream.h"

/* Catching up after a longer stall would send a burst that the modelled sender never would. */
#define STALL (500 * MICROSECOND)
#define SPIN_TIME (10 * MICROSECOND) /* no more: the emulator cannot run while we spin */
#define LEAD (2 * MILLISECOND)
#define ONLY_FIND_ROUTE 0x10 /* the kernel's MSG_PROBE: nothing is sent */

struct sender {
    FILE *records;
    int warm_up;
    int64_t origin; /* the start of traffic, moved by each stall */
    int64_t stalls, *shift;
};

/* A socket that talks to itself on loopback. The link emulator hears it too, and wakes. */
static int open_warm_up_socket(void)
{
    struct sockaddr_in self = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof self;
    int warm_up = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);

    need(!bind(warm_up, (struct sockaddr *)&self, size) &&
             !getsockname(warm_up, (struct sockaddr *)&self, &size) &&
             !connect(warm_up, (struct sockaddr *)&self, size),
         "open a socket on loopback");
    return warm_up;
}

static int64_t *share_number(int file)
{
    int64_t *number = mmap(NULL, sizeof *number, PROT_WRITE, MAP_SHARED, file, 0);

    need(number != MAP_FAILED && !ftruncate(file, sizeof *number), "share a number");
    return number;
}

static void sleep_until(int64_t time)
{
    struct timespec wake = to_timespec(time);

    if (time > now())
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &wake, NULL);
}

/* Returns the time. */
static int64_t wait_until(int64_t due, const struct stream *stream, int warm_up)
{
    int64_t wait = due - now(), time;

    if (wait > COLD) {
        sleep_until(due - cold_spin_time(wait));
        send(warm_up, zeros, stream->payload, 0);
        recv(warm_up, NULL, 0, 0);
        sendto(stream->socket, NULL, 0, ONLY_FIND_ROUTE, stream->to->ai_addr,
               stream->to->ai_addrlen);
    }
    sleep_until(due - SPIN_TIME);
    while ((time = now()) < due)
        continue;
    return time;
}

/* Before Linux 6.11, the kernel cuts nothing up for an interface without checksum offload. */
static void send_singly(struct stream *stream, struct sent_record *records, uint32_t count)
{
    for (struct sent_record *record = records; record < records + count; record++) {
        int64_t due = record->time - record->late;

        record->time = now();
        record->late = (int32_t)sooner(record->time - due, INT32_MAX);
        record->error = send_packets(stream, record->sequence, 1);
    }
    if (!records[0].error)
        stream->most_at_once = 1;
}

/* Waits for the stream's next packet and sends it. Returns the time. */
static int64_t send_due(struct sender *sender, struct stream *stream)
{
    struct sent_record records[MOST_AT_ONCE];
    int64_t time = wait_until(sender->origin + stream->due, stream, sender->warm_up);
    uint32_t count = 0;

    do {
        int64_t late = time - sender->origin - stream->due;

        if (late > STALL) {
            sender->origin += late;
            sender->stalls++;
            __atomic_fetch_add(sender->shift, late, __ATOMIC_RELAXED);
        }
        records[count++] = (struct sent_record){stream->id, stream->sent++, time,
                                                (int32_t)sooner(late, INT32_MAX), 0};
        if (stream->sent == stream->packets)
            break;
        stream->due = next_due(stream);
    } while (count < stream->most_at_once && sender->origin + stream->due <= time);

    records[0].error = send_packets(stream, records[0].sequence, count);
    if (records[0].error && count > 1)
        send_singly(stream, records, count);
    need(fwrite(records, sizeof *records, count, sender->records) == count, "write a record");
    return time;
}

int main(int argc, char **argv)
{
    need(argc == 4, "read the arguments");
    struct sender sender = {.records = open_records(argv[1]),
                            .shift = share_number(atoi(argv[2])),
                            .warm_up = open_warm_up_socket()};
    struct heap schedule = {0};
    char line[LINE_BYTES];

    while (read_line(line)) {
        struct stream *stream = parse_stream(line);

        prepare_stream(stream);
        heap_push(&schedule, stream->due, stream);
    }
    struct load load = become_punctual(SENDER_SHARE_PCT, atoi(argv[3]));
    answer("{}");
    read_line(line);

    sender.origin = atoll(line) ? atoll(line) : now() + LEAD;
    snprintf(line, sizeof line, "{\"start_ns\": %" PRId64 "}", sender.origin);
    answer(line);
    while (schedule.count) {
        struct stream *stream = heap_pop(&schedule).subject;

        stay_punctual(&load, send_due(&sender, stream));
        if (stream->sent < stream->packets) {
            heap_push(&schedule, stream->due, stream);
        } else {
            freeaddrinfo(stream->to);
            free(stream);
        }
    }
    need(!fflush(sender.records), "write the records");
    snprintf(line, sizeof line, "{\"stalls\": %" PRId64 ", \"shift_ns\": %" PRId64 "}",
             sender.stalls, *sender.shift);
    answer(line);
    for (;;)
        await_command();
}
