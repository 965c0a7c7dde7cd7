/* The sending half of the probe: plays every stream of a case from one schedule.
 *
 * Arguments: RECORDS PROCESSOR.
 * Set-up: SOCKET STREAM ADDRESS PORT PAYLOAD PACKETS PATTERN GAP_NS PHASE ON_NS OFF_NS SEED.
 * Any command starts the streams, and the answer comes when they have ended. */
#include <arpa/inet.h>
#include <math.h>

#include "heap.h"
#include "punctual.h"
#include "record.h"
#include "wire.h"

/* Equal streams in lockstep share a drop-tail queue unfairly, so each packet moves a little. */
#define JITTER 0.05 /* of the gap, either way */
/* Catching up after a longer stall would send a burst that the modelled sender never would. */
#define STALL (500 * MICROSECOND)
#define LEAD (2 * MILLISECOND)
#define ONLY_FIND_ROUTE 0x10 /* the kernel's MSG_PROBE: nothing is sent */

static char payload[UINT16_MAX];

enum pattern { CONSTANT = 'c', POISSON = 'p', ON_OFF = 'o' };

struct stream {
    int socket;
    uint32_t id, payload, packets, sent;
    struct sockaddr_in to;
    char pattern;
    double gap, phase, on, off; /* the gap is the mean one */
    double clock;               /* Poisson: the time of the last packet */
    uint64_t random;
};

/* When the stream's next packet is due, from the start of traffic. */
static int64_t next_due(struct stream *stream)
{
    if (stream->pattern == POISSON)
        return llround(stream->clock -= stream->gap * log1p(-draw(&stream->random)));

    double slot = stream->sent + 2 * JITTER * draw(&stream->random);
    if (stream->pattern == CONSTANT)
        return llround((stream->phase + slot) * stream->gap);

    double period = stream->on + stream->off;
    double time_on = slot * stream->gap * stream->on / period;
    return llround(stream->phase * period + time_on + floor(time_on / stream->on) * stream->off);
}

static struct stream *parse_stream(const char *line)
{
    struct stream *stream = resize(NULL, 1, sizeof *stream);
    char address[INET_ADDRSTRLEN];
    uint16_t port;

    *stream = (struct stream){.to.sin_family = AF_INET};
    int fields = sscanf(line, "%d %u %15s %hu %u %u %c%*s %lf %lf %lf %lf %" SCNu64,
                        &stream->socket, &stream->id, address, &port, &stream->payload,
                        &stream->packets, &stream->pattern, &stream->gap, &stream->phase,
                        &stream->on, &stream->off, &stream->random);
    need(fields == 12 && inet_pton(AF_INET, address, &stream->to.sin_addr) == 1 &&
             stream->packets && stream->payload >= sizeof(struct probe_header) &&
             stream->payload <= UINT16_MAX,
         "read a stream");
    stream->to.sin_port = htons(port);
    return stream;
}

/* A socket that talks to itself on loopback. The link line hears it too, and wakes. */
static int open_rehearsal(void)
{
    struct sockaddr_in self = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof self;
    int rehearsal = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);

    need(!bind(rehearsal, (struct sockaddr *)&self, size) &&
             !getsockname(rehearsal, (struct sockaddr *)&self, &size) &&
             !connect(rehearsal, (struct sockaddr *)&self, size),
         "open a socket on loopback");
    return rehearsal;
}

static void sleep_until(int64_t time)
{
    struct timespec wake = to_timespec(time);

    if (time > now())
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &wake, NULL);
}

static int64_t wait_until(int64_t due, const struct stream *stream, int rehearsal)
{
    int64_t wait = due - now(), time;

    if (wait > COLD) {
        sleep_until(due - waking(wait));
        send(rehearsal, payload, stream->payload, 0);
        recv(rehearsal, NULL, 0, 0);
        sendto(stream->socket, NULL, 0, ONLY_FIND_ROUTE, (const struct sockaddr *)&stream->to,
               sizeof stream->to);
    }
    sleep_until(due - LEAST_WAKING); /* no earlier: the line cannot run while we spin */
    while ((time = now()) < due)
        continue;
    return time;
}

static struct sent_record send_next(struct stream *stream, int64_t due, int rehearsal)
{
    struct probe_header header = {htonl(PROBE_MAGIC), htonl(stream->id), htonl(stream->sent)};
    struct sent_record record = {.stream = stream->id, .sequence = stream->sent++};

    memcpy(payload, &header, sizeof header);
    record.time = wait_until(due, stream, rehearsal);
    record.late = (int32_t)sooner(record.time - due, INT32_MAX);
    if (sendto(stream->socket, payload, stream->payload, MSG_DONTWAIT,
               (struct sockaddr *)&stream->to, sizeof stream->to) < 0)
        record.error = errno;
    return record;
}

int main(int argc, char **argv)
{
    need(argc == 3, "read the arguments");
    FILE *records = open_records(argv[1]);
    struct heap schedule = {0};
    char line[LINE_BYTES];

    while (read_line(line)) {
        struct stream *stream = parse_stream(line);
        heap_push(&schedule, next_due(stream), 0, stream);
    }
    int rehearsal = open_rehearsal();
    struct load load = become_punctual(SENDER_SHARE_PCT, atoi(argv[2]));
    answer("{}");
    await_command();

    int64_t start = now() + LEAD, shift = 0, stalls = 0;
    while (schedule.count) {
        struct event event = heap_pop(&schedule);
        struct stream *stream = event.subject;
        int64_t due = start + shift + event.time;
        struct sent_record record = send_next(stream, due, rehearsal);

        if (record.time - due > STALL) {
            shift += record.time - due;
            stalls++;
        }
        stay_punctual(&load, record.time);
        need(fwrite(&record, sizeof record, 1, records) == 1, "write a record");
        if (stream->sent < stream->packets)
            heap_push(&schedule, next_due(stream), 0, stream);
        else
            free(stream);
    }
    need(!fflush(records), "write the records");
    snprintf(line, sizeof line, "{\"stalls\": %" PRId64 ", \"shift_ns\": %" PRId64 "}", stalls,
             shift);
    answer(line);
    for (;;)
        await_command();
}
