/* One stream of the probe: when its packets are due, and how they are sent.
 *
 * Set-up: SOCKET STREAM ADDRESS PORT PAYLOAD PACKETS PATTERN GAP_NS PHASE ON_NS OFF_NS SEED. */
#pragma once

#include <arpa/inet.h>
#include <math.h>
#include <netdb.h>
#include <netinet/udp.h>

#include "common.h"
#include "wire.h"

/* Equal streams in lockstep share a drop-tail queue unfairly, so each packet moves a little. */
#define JITTER 0.05 /* of the gap, either way */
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

static inline int64_t next_due(struct stream *stream)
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

static inline struct stream *parse_stream(const char *line)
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

/* Returns errno, or 0. */
static inline int send_packets(const struct stream *stream, uint32_t first, uint32_t count)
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
