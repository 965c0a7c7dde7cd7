/* Turns a datagram that came to one of the probe's sockets into an arrival record. */
#pragma once

#include <endian.h>

#include "payload.h"
#include "record.h"

#define LONGEST_DATAGRAM 65536

/* The CRC-32 of Ethernet and zlib, eight bytes at a step. */
static inline uint32_t crc32_of(const uint8_t *bytes, size_t count)
{
    static uint32_t table[8][256]; /* table[n][b]: for the byte b with n more bytes after it */
    uint32_t crc = UINT32_MAX;

    for (uint32_t byte = table[0][1] ? 256 : 0; byte < 256; byte++)
        for (uint32_t bit = 0, value = byte; bit < 64; bit++)
            table[bit / 8][byte] = value = value >> 1 ^ (value & 1 ? 0xedb88320u : 0);
    for (uint64_t word; count >= sizeof word; bytes += sizeof word, count -= sizeof word) {
        memcpy(&word, bytes, sizeof word);
        word = le64toh(word) ^ crc;
        crc = 0;
#pragma GCC unroll 8
        for (int at = 0; at < 8; at++)
            crc ^= table[7 - at][word >> 8 * at & 0xff];
    }
    while (count--)
        crc = crc >> 8 ^ table[0][(crc ^ *bytes++) & 0xff];
    return ~crc;
}

/* Where a socket's datagrams are read to. Of a stream of zeros, only the header is copied. */
static inline struct iovec buffer_for(bool whole, size_t place, struct probe_header *header)
{
    static uint8_t **buffers;
    static size_t count;

    if (!whole)
        return (struct iovec){header, sizeof *header};
    for (; count <= place; count++) {
        buffers = resize(buffers, count + 1, sizeof *buffers);
        buffers[count] = resize(NULL, LONGEST_DATAGRAM, 1);
    }
    return (struct iovec){buffers[place], LONGEST_DATAGRAM};
}

/* Fills in all but the time and the socket. Returns false for someone else's datagram. */
static inline bool read_datagram(struct arrival_record *record, const struct mmsghdr *message)
{
    const struct iovec *buffer = message->msg_hdr.msg_iov;
    const struct probe_header *header = buffer->iov_base;
    const struct rtp_header *rtp = buffer->iov_base;
    const uint8_t *bytes = buffer->iov_base;
    const uint32_t length = message->msg_len;

    if (length >= sizeof *header && header->magic == htonl(PROBE_MAGIC)) {
        record->length = length;
    } else if (length > sizeof *rtp && length <= buffer->iov_len &&
               rtp->extension.magic == htonl(PROBE_IN_RTP_MAGIC)) {
        size_t padded = rtp->flags & RTP_PADDING_BIT ? bytes[length - 1] : 0;
        size_t carried = length - sizeof *rtp;

        header = &rtp->extension;
        record->checksum = crc32_of(bytes + sizeof *rtp, padded < carried ? carried - padded : 0);
    } else {
        return false;
    }
    record->stream = ntohl(header->stream);
    record->sequence = ntohl(header->sequence);
    return true;
}
