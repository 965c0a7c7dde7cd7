/* Keys and values of the label engine's maps. graftlab/router/forwarding/maps.py mirrors this file.
 * Fields are in host byte order unless their type begins with __be. */
#pragma once

#include <linux/types.h>

#include "wire.h"

#define MAX_ROUTERS 1024 /* for one loaded program */
#define MAX_IFINDEX (1 << 17)
#define MAX_BRANCHES 128
#define MAX_FILTERS 1024
#define BLOCK_ITEMS 8
#define SWAP_SLOT_BITS 15
#define SWAP_HOP_BITS 12
#define SWAP_SPREAD 0x9e3779b1u /* a key times this has its slot in the top bits */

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

/* By ifindex. */
struct port {
    __u16 router; /* from 1; 0 is no port of ours */
    __u8 mac[6];
};

/* By ifindex: what a port needs to send ICMP. */
struct icmp_source {
    __u64 quiet_until; /* the rate limit's clock, in ns */
    __be32 ipv4;
    __be32 ipv6[4];
    __u32 padding;
};

/* By router. */
struct classifier {
    __u32 filters; /* the first block, or 0 */
    __u32 has_routes;
};

enum kind { KIND_LABEL, KIND_MARK, KIND_FILTER };

struct slot {
    __u16 router;
    __u16 kind;
    __u32 number;
};

/* An IPv4 address is in the first word, here and in a flow. */
struct address {
    __u16 router;
    __u16 version;
    __be32 words[4];
};

struct prefix {
    __u32 bits; /* of `address`, with the 32 before its words */
    struct address address;
};

struct branch {
    __u32 ifindex;
    __u32 mtu; /* of IP */
    __u8 macs[12]; /* destination, then source */
    __u16 depth;
    __u8 direct; /* hand it straight to the veth's peer */
    __u8 keeps_ttl;
    __be32 shims[MAX_STACK]; /* labels only, and the bottom bit on the last */
};

/* A change writes new blocks and then replaces this one value, so that a packet sees either the
 * old branches or the new ones. */
struct entry {
    __u8 count;
    __u8 lookup;
    __u8 deepest;   /* the most labels that a branch pushes */
    __u8 keeps_ttl; /* every branch does */
    __u32 others;   /* the first block of the branches after `first`, or 0 */
    struct branch first;
};

/* A copy of an entry that only swaps one label, small enough to be written in one step. */
struct swap {
    __u32 key;   /* router << 20 | label, or 0 */
    __u32 value; /* the new label << SWAP_HOP_BITS | the index of a branch that has the rest */
} __attribute__((aligned(8)));

enum trait {
    TRAIT_IPV4 = 1,
    TRAIT_IPV6 = 2,
    TRAIT_PORTS = 4, /* it has them */
    TRAIT_OWN = 8,   /* this router sent it */
};

struct flow {
    __be32 source[4];
    __be32 destination[4];
    __be16 source_port;
    __be16 destination_port;
    __u8 protocol;
    __u8 dscp;
    __u16 traits;
    __u32 ifindex;
    __u32 padding;
} __attribute__((aligned(8)));

struct filter {
    struct flow wanted;
    struct flow mask;
    __u32 number; /* of its slot */
    __u32 padding;
};

/* A list is a chain of blocks, none of which ever changes. */
struct branch_block {
    __u32 count;
    __u32 next;
    struct branch items[BLOCK_ITEMS];
};

struct filter_block {
    __u32 count;
    __u32 next;
    struct filter items[BLOCK_ITEMS];
};
