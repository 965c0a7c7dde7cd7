/* The sending half of the probe: plays every stream of a case from one schedule.
 *
 * Arguments: RECORDS SHIFT PROCESSOR. The file SHIFT holds how far stalls have moved the schedule.
 * Set-up: SOCKET STREAM ADDRESS PORT PAYLOAD PACKETS PATTERN GAP_NS PHASE ON_NS OFF_NS SEED.
 * The one command is the time to start the streams at, or 0 for now. It is answered twice: at once,
 * and when they have ended. */
#include <arpa/inet.h>
#include <math.h>
#include <netdb.h>
#include <netinet/udp.h>
#include <sys/mman.h>

#include "heap.h"
#include "punctual.h"
#include "record.h"
#include "wire.h"

/* Equal streams in lockstep share a drop-tail queue unfairly, so each packet moves a little. */
#define JITTER 0.05 /* of the gap, either way */
/* Catching up after a longer stall would send a burst that the modelled sender never would. */
#define STALL (500 * MICROSECOND)
#define SPIN_TIME (10 * MICROSECOND) /* no more: the emulator cannot run while we spin */
#define LEAD (2 * MILLISECOND)
#define ONLY_FIND_ROUTE 0x10 /* the kernel's MSG_PROBE: nothing is sent */

/* A stream with shorter gaps than this hands over all that is due in one call, and the kernel cuts
 * that into packets (UDP_SEGMENT). None leaves early. */
#define DENSE (10 * MICROSECOND)
#define MOST_AT_ONCE 32
#define MOST_PAYLOAD 65000

static char zeros[MOST_PAYLOAD];

enum pattern { CONSTANT = 'c', POISSON = 'p', ON_OFF = 'o' };

struct stream {
    int socket;
    uint32_t id, payload, packets, sent, most_at_once;
    struct addrinfo *to;
    char pattern;
    double gap, phase, on, off; /* the gap is the mean one */
    double clock;               /* Poisson: the time of the last packet */
    uint64_t random;
    int64_t due; /* its next packet, from the start of traffic */
};

struct sender {
    FILE *records;
    int warm_up;
    int64_t origin; /* the start of traffic, moved by each stall */
    int64_t stalls, *shift;
};

static int64_t next_due(struct stream *stream)
{
    if (stream->pattern == POISSON) {
        /* Given their number, the times are uniform over the duration: this is the first left. */
        double share = -expm1(log1p(-draw(&stream->random)) / (stream->packets - stream->sent));
        return llround(stream->clock += share * (stream->packets * stream->gap - stream->clock));
    }

    double slot = stream->sent + 2 * JITTER * draw(&stream->random);
    if (stream->pattern == CONSTANT)
        return llround((stream->phase + slot) * stream->gap);

    double period = stream->on + stream->off;
    double time_on = slot * stream->gap * stream->on / period;
    return llround(stream->phase * period + time_on + floor(time_on / stream->on) * stream->off);
}

static struct stream *parse_stream(const char *line)
{
    const struct addrinfo numeric = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV,
                                     .ai_socktype = SOCK_DGRAM};
    struct stream *stream = resize(NULL, 1, sizeof *stream);
    char address[INET6_ADDRSTRLEN], port[6];

    *stream = (struct stream){0};
    int fields = sscanf(line, "%d %u %45s %5s %u %u %c%*s %lf %lf %lf %lf %" SCNu64,
                        &stream->socket, &stream->id, address, port, &stream->payload,
                        &stream->packets, &stream->pattern, &stream->gap, &stream->phase,
                        &stream->on, &stream->off, &stream->random);
    need(fields == 12 && !getaddrinfo(address, port, &numeric, &stream->to) && stream->packets &&
             stream->payload >= sizeof(struct probe_header) && stream->payload <= MOST_PAYLOAD,
         "read a stream");
    stream->most_at_once =
        stream->gap < DENSE ? (uint32_t)sooner(MOST_AT_ONCE, MOST_PAYLOAD / stream->payload) : 1;
    stream->due = next_due(stream);
    return stream;
}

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

/* Returns errno, or 0. */
static int send_packets(const struct stream *stream, uint32_t first, uint32_t count)
{
    struct probe_header headers[MOST_AT_ONCE];
    struct iovec parts[2 * MOST_AT_ONCE];
    const uint16_t size = (uint16_t)stream->payload;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof size)] = {0};
    struct msghdr message = {.msg_name = stream->to->ai_addr, .msg_namelen = stream->to->ai_addrlen,
                             .msg_iov = parts, .msg_iovlen = 2 * count};

    for (uint32_t i = 0; i < count; i++) {
        headers[i] = (struct probe_header){htonl(PROBE_MAGIC), htonl(stream->id), htonl(first + i)};
        parts[2 * i] = (struct iovec){&headers[i], sizeof headers[i]};
        parts[2 * i + 1] = (struct iovec){zeros, size - sizeof headers[i]};
    }
    if (count > 1) {
        message.msg_control = control;
        message.msg_controllen = sizeof control;
        *CMSG_FIRSTHDR(&message) = (struct cmsghdr){CMSG_LEN(sizeof size), SOL_UDP, UDP_SEGMENT};
        memcpy(CMSG_DATA(CMSG_FIRSTHDR(&message)), &size, sizeof size);
    }
    return sendmsg(stream->socket, &message, MSG_DONTWAIT) < 0 ? errno : 0;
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
