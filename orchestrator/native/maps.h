/* Keys and values of the BPF maps. graftlab/router/forwarding/maps.py mirrors this file.
 * Fields are in host byte order unless their type begins with __be. */
#pragma once

#include <linux/types.h>

#define MAX_BRANCHES 128
#define MAX_FILTERS 1024
#define FIRST_FILTER_SLOT (1 << 20) /* in `entries`, filters follow the 20-bit labels */
#define ANY (-1)

enum counter {
    /* Each packet that reaches a router adds to exactly one of these. */
    COUNT_PASSED,
    COUNT_PUSHED,
    COUNT_SWAPPED,
    COUNT_POPPED,
    COUNT_REPLICATED,
    COUNT_UNKNOWN_LABEL,
    COUNT_TTL_EXPIRED,
    COUNT_LSP_DOWN,
    COUNT_MALFORMED,
    COUNT_LABEL_STACK,
    /* Each copy that the engine sets out to make adds to exactly one of these. */
    COUNT_COPY_SENT,
    COUNT_COPY_TOO_BIG,
    COUNT_COPY_FAILED,
    COUNTERS
};

struct counters {
    __u64 of[COUNTERS];
};

struct slot {
    __u32 router;
    __u32 index;
};

struct branch {
    __u32 ifindex;
    __u32 label; /* or NO_LABEL */
    __u32 mtu;   /* of IP */
    __u8 macs[12]; /* destination, then source */
};

/* One map value, so that a packet sees either the old set of branches or the new one. */
struct entry {
    __u32 count;
    __u32 lookup; /* after the branches, hand the packet to IP routing */
    struct branch branches[MAX_BRANCHES];
};

struct filter {
    __be32 source;
    __be32 source_mask;
    __be32 destination;
    __be32 destination_mask;
    __s32 protocol; /* this and the ports may be ANY */
    __s32 source_port;
    __s32 destination_port;
};

struct meter_key {
    __u32 ifindex;
    __u32 label; /* the top one, or NO_LABEL */
    __u32 stream;
};

struct meter_value {
    __u64 packets;
    __u64 bytes;
};
