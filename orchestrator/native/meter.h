/* Keys and values of the meter's maps. graftlab/lab/links/meter_map.py mirrors this file. */
#pragma once

#include <linux/types.h>

#define PAGE_PACKETS 1024
#define SLOT_BITS 14

/* Packets of one stream that arrived alike, among PAGE_PACKETS sequence numbers. */
struct meter_key {
    __u32 ifindex;
    __u32 stream;
    __u32 label;   /* the top one, or NO_LABEL */
    __u32 others;  /* a hash of the other labels, and of the frame's destination */
    __u32 shape;   /* the frame's length << 8 | the outermost TTL */
    __u32 page;
} __attribute__((aligned(8)));

struct meter_value {
    __u64 repeats; /* packets whose bit was set already */
    __u64 seen[PAGE_PACKETS / 64];
};

/* The first page that comes to a slot keeps it. */
struct meter_slot {
    __u64 taken;
    struct meter_key key;
    struct meter_value value;
};

/* The frames of flows that are not the probe's. */
struct meter_count {
    __u64 packets, bytes;
};
