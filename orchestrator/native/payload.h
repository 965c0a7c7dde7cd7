/* Real payloads for the probe's packets, sent as RTP (RFC 3550). measure/payloads.py mirrors it. */
#pragma once

#include <arpa/inet.h>
#include <sys/mman.h>
#include <sys/uio.h>

#include "common.h"
#include "wire.h"

#define RTP_VERSION_BITS 0x80
#define RTP_PADDING_BIT 0x20
#define RTP_EXTENSION_BIT 0x10

/* The part of a file that one packet carries. One more piece follows the last, with the timestamp
 * at which the file starts again. */
struct piece {
    uint64_t offset;
    uint32_t timestamp;
    uint16_t length;
    uint8_t marker, payload_type;
};

struct payloads {
    const uint8_t *bytes;
    const struct piece *pieces; /* NULL for a stream of zeros */
    uint32_t count, source;     /* the source is RTP's SSRC */
};

struct rtp_header {
    uint8_t flags, marker_and_type;
    uint16_t sequence;
    uint32_t timestamp, source;
    struct probe_header extension;
};

static inline const void *map_file(int file, size_t bytes)
{
    const void *mapped = mmap(NULL, bytes, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0);

    need(mapped != MAP_FAILED, "read a stream's file");
    return mapped;
}

static inline struct payloads map_payloads(int bytes_file, int pieces_file, uint32_t source)
{
    size_t size = (size_t)lseek(pieces_file, 0, SEEK_END);
    const struct piece *pieces = map_file(pieces_file, size);
    uint32_t count = (uint32_t)(size / sizeof *pieces - 1);

    need(size >= 2 * sizeof *pieces, "read a stream's pieces");
    const struct piece *last = &pieces[count - 1];
    return (struct payloads){map_file(bytes_file, last->offset + last->length), pieces, count,
                             source};
}

/* Sends one packet, padded to `size` bytes (section 5.1). Returns errno, or 0. */
static inline int send_payload(int socket, struct msghdr message, const struct payloads *payloads,
                               uint32_t stream, uint32_t sequence, uint16_t size)
{
    static uint8_t padding[UINT8_MAX];
    const struct piece *piece = &payloads->pieces[sequence % payloads->count];
    const uint32_t began = sequence / payloads->count * payloads->pieces[payloads->count].timestamp;
    uint8_t padded = (uint8_t)(size - sizeof(struct rtp_header) - piece->length);
    struct rtp_header header = {
        RTP_VERSION_BITS | RTP_EXTENSION_BIT | (padded ? RTP_PADDING_BIT : 0),
        (uint8_t)(piece->marker << 7 | piece->payload_type),
        htons((uint16_t)sequence),
        htonl(began + piece->timestamp),
        htonl(payloads->source),
        {htonl(PROBE_IN_RTP_MAGIC), htonl(stream), htonl(sequence)}};
    struct iovec parts[] = {{&header, sizeof header},
                            {(void *)(payloads->bytes + piece->offset), piece->length},
                            {padding, padded ? padded - 1u : 0},
                            {&padded, padded ? 1 : 0}};

    message.msg_iov = parts;
    message.msg_iovlen = sizeof parts / sizeof *parts;
    return sendmsg(socket, &message, MSG_DONTWAIT) < 0 ? errno : 0;
}
