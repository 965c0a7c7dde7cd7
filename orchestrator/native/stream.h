/* One stream of the probe: when its packets are due, and how they are sent.
 *
 * Set-up: SOCKET STREAM ADDRESS PORT PAYLOAD PACKETS PATTERN GAP_NS PHASE ON_NS OFF_NS SEED
 * START_NS STOP_NS HEADER_BYTES REPLAY BYTES PIECES. STOP_NS is 0 for none. REPLAY is a file of
 * steps, and BYTES and PIECES are the files of payload.h; each is -1 for none. */
#pragma once

#include <arpa/inet.h>
#include <math.h>
#include <netdb.h>
#include <netinet/udp.h>

#include "common.h"
#include "payload.h"
#include "wire.h"

/* Equal streams in lockstep share a drop-tail queue unfairly, so each packet moves a little. */
#define JITTER 0.05 /* of the gap, either way */
/* A stream with shorter gaps than this hands over all that is due in one call, and the kernel cuts
 * that into packets (UDP_SEGMENT). None leaves early. */
#define DENSE (10 * MICROSECOND)
#define MOST_AT_ONCE 32
#define MOST_PAYLOAD 65000

static char zeros[MOST_PAYLOAD];

enum pattern { CONSTANT = 'c', POISSON = 'p', ON_OFF = 'o', REPLAY = 'r' };

/* A packet of a replay. One more step follows the last, with the time at which it starts again. */
struct step {
    int64_t time, size;
};

struct stream {
    int socket;
    uint32_t id, payload, packets, sent, most_at_once;
    struct addrinfo *to;
    char pattern;
    double gap, phase, on, off; /* the gap is the mean one */
    double clock;               /* Poisson: the time of the last packet */
    uint64_t random;
    int64_t start, span; /* the span is NEVER unless the stream has a stop */
    int replay, bytes, pieces; /* descriptors */
    struct payloads payloads;
    const struct step *steps;
    uint32_t step_count, header_bytes;
    int64_t due; /* its next packet, from the start of traffic */
};

/* How long an on-off stream has been on when this packet is due. */
static inline double time_on(const struct stream *stream, double slot)
{
    return slot * stream->gap * stream->on / (stream->on + stream->off);
}

static inline int64_t next_since_start(struct stream *stream)
{
    if (stream->pattern == REPLAY)
        return stream->sent / stream->step_count * stream->steps[stream->step_count].time +
               stream->steps[stream->sent % stream->step_count].time;
    if (stream->pattern == POISSON) {
        /* Given their number, the times are uniform over the duration: this is the first left. */
        double share = -expm1(log1p(-draw(&stream->random)) / (stream->packets - stream->sent));
        double end = fmin(stream->packets * stream->gap, (double)stream->span);

        return llround(stream->clock += share * (end - stream->clock));
    }

    double slot = stream->sent + 2 * JITTER * draw(&stream->random);
    if (stream->pattern == CONSTANT)
        return llround((stream->phase + slot) * stream->gap);

    double period = stream->on + stream->off, on = time_on(stream, slot);
    return llround(stream->phase * period + on + floor(on / stream->on) * stream->off);
}

/* A last packet that its phase would take past the stop leaves just before that. */
static inline int64_t next_due(struct stream *stream)
{
    return stream->start + sooner(next_since_start(stream), stream->span - 1);
}

/* Shortens an on-off stream's phase, so that its last burst ends before its stop. */
static inline void fit_bursts(struct stream *stream)
{
    double on = time_on(stream, stream->packets - 1 + 2 * JITTER);
    double spare = (double)stream->span - on - floor(on / stream->on) * stream->off;

    stream->phase *= fmax(0, fmin(1, spare / (stream->on + stream->off)));
}

static inline void map_replay(struct stream *stream)
{
    off_t bytes = lseek(stream->replay, 0, SEEK_END);

    stream->steps = map_file(stream->replay, (size_t)bytes);
    need((size_t)bytes > sizeof *stream->steps, "read a replay");
    stream->step_count = (uint32_t)((size_t)bytes / sizeof *stream->steps - 1);
    stream->most_at_once = 1; /* the kernel cuts only equal packets */
}

/* Call it once the stream's descriptors are this process's own. */
static inline void prepare_stream(struct stream *stream)
{
    if (stream->pattern == REPLAY)
        map_replay(stream);
    if (stream->pieces >= 0) {
        stream->payloads = map_payloads(stream->bytes, stream->pieces, (uint32_t)stream->random);
        stream->most_at_once = 1;
    }
    if (stream->pattern == CONSTANT) { /* its phase counts from time 0, to stay apart from others */
        stream->phase -= (double)stream->start / stream->gap;
        stream->phase -= floor(stream->phase);
    }
    if (stream->pattern == ON_OFF)
        fit_bursts(stream);
    stream->due = next_due(stream);
}

static inline uint16_t payload_of(const struct stream *stream, uint32_t sequence)
{
    if (stream->pattern != REPLAY)
        return (uint16_t)stream->payload;
    return (uint16_t)(stream->steps[sequence % stream->step_count].size - stream->header_bytes);
}

static inline struct stream *parse_stream(const char *line)
{
    const struct addrinfo numeric = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV,
                                     .ai_socktype = SOCK_DGRAM};
    struct stream *stream = resize(NULL, 1, sizeof *stream);
    char address[INET6_ADDRSTRLEN], port[6];
    int64_t stop;

    *stream = (struct stream){0};
    int fields = sscanf(line,
                        "%d %u %45s %5s %u %u %c%*s %lf %lf %lf %lf %" SCNu64 " %" SCNd64
                        " %" SCNd64 " %u %d %d %d",
                        &stream->socket, &stream->id, address, port, &stream->payload,
                        &stream->packets, &stream->pattern, &stream->gap, &stream->phase,
                        &stream->on, &stream->off, &stream->random, &stream->start, &stop,
                        &stream->header_bytes, &stream->replay, &stream->bytes, &stream->pieces);
    need(fields == 18 && !getaddrinfo(address, port, &numeric, &stream->to) && stream->packets &&
             stream->payload >= sizeof(struct probe_header) && stream->payload <= MOST_PAYLOAD,
         "read a stream");
    stream->most_at_once =
        stream->gap < DENSE ? (uint32_t)sooner(MOST_AT_ONCE, MOST_PAYLOAD / stream->payload) : 1;
    stream->span = stop ? stop - stream->start : NEVER;
    return stream;
}

/* Returns errno, or 0. */
static inline int send_packets(const struct stream *stream, uint32_t first, uint32_t count)
{
    struct probe_header headers[MOST_AT_ONCE];
    struct iovec parts[2 * MOST_AT_ONCE];
    const uint16_t size = payload_of(stream, first);
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof size)] = {0};
    struct msghdr message = {.msg_name = stream->to->ai_addr, .msg_namelen = stream->to->ai_addrlen,
                             .msg_iov = parts, .msg_iovlen = 2 * count};

    if (stream->payloads.pieces)
        return send_payload(stream->socket, message, &stream->payloads, stream->id, first, size);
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
