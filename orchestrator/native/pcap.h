/* Writes pcap files of Ethernet frames, with times in nanoseconds. */
#pragma once

#include "common.h"

#define LONGEST_FRAME 65535

struct pcap_header {
    uint32_t magic;
    uint16_t major, minor;
    uint32_t zone, accuracy, snap_length, link_type;
};

static inline FILE *open_pcap(int descriptor)
{
    const struct pcap_header nanosecond_ethernet = {0xa1b23c4d, 2, 4, 0, 0, LONGEST_FRAME, 1};
    FILE *file = fdopen(descriptor, "w");

    need(file && fwrite(&nanosecond_ethernet, sizeof nanosecond_ethernet, 1, file) == 1,
         "start a capture file");
    return file;
}

static inline bool write_pcap(FILE *file, int64_t time, const uint8_t *bytes, uint32_t length)
{
    const uint32_t header[] = {time / SECOND, time % SECOND, length, length};

    return fwrite(header, sizeof header, 1, file) == 1 && fwrite(bytes, length, 1, file) == 1;
}
