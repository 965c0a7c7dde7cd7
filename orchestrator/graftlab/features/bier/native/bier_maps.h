/* Keys and values of the BIER program's maps. ../agent/maps.py mirrors this file.
 *
 * Tables, neighbours, sets and hosts are numbered records that never change. An update writes new
 * ones and then replaces one small value, so a packet sees either the old state or the new. */
#pragma once

#include <linux/types.h>

#define MOST_BITS 4096
#define MOST_WORDS (MOST_BITS / 64)
#define MOST_LABELS 2   /* a tunnel's, and BIER's own */
#define OWN_BIT 0xffffu /* in place of a neighbour */

enum bier_counter {
    /* Each packet that the program takes adds to exactly one of these. */
    BIER_IMPOSED,
    BIER_FORWARDED,
    BIER_NO_BITS,
    BIER_TTL_EXPIRED,
    BIER_MALFORMED,
    /* Each copy that its bits ask for adds to exactly one of these. */
    BIER_COPY_SENT,
    BIER_COPY_DELIVERED,
    BIER_COPY_NO_ROUTE, /* one for each bit that has no neighbour */
    BIER_COPY_NO_LISTENER,
    BIER_COPY_BAD_PAYLOAD,
    BIER_COPY_TOO_BIG,
    BIER_COPY_FAILED,
    BIER_COUNTERS
};

struct bier_counters {
    __u64 of[BIER_COUNTERS];
};

/* Consecutive records. */
struct span {
    __u32 first, count;
};

struct label_key {
    __u32 router, label;
};

/* What a BIER-MPLS label stands for: one set of one sub-domain. */
struct bift {
    __u32 table;           /* or 0, if the set has no reachable router */
    __u32 first_neighbour; /* of the table's */
    __u32 words;           /* of 64 bits, in a bit string */
};

struct table {
    __u16 neighbour_of[MOST_BITS]; /* by bit: counted from 1, or OWN_BIT, or 0 for none */
};

struct next_hop {
    __u32 ifindex;
    __u32 mtu;     /* of the payload */
    __u8 macs[12]; /* destination, then source */
};

struct neighbour {
    struct next_hop hop;
    __u32 depth;
    __be32 shims[MOST_LABELS]; /* labels only, and the bottom bit on the last */
    __be64 mask[MOST_WORDS];   /* the F-BM, as on the wire */
};

/* What follows BIER's label. */
struct header {
    __u8 fixed[8];
    __be64 bits[MOST_WORDS];
};

/* A header that an ingress puts on a flow's packets. */
struct set {
    __u32 label; /* this router's own for the set */
    __u32 padding;
    struct header header;
};

/* An IPv4 address is in the first word. */
struct flow_key {
    __u32 router, version;
    __be32 source[4], destination[4];
};

/* Only the routers at a flow's two edges have one. */
struct flow {
    struct span sets;  /* at the ingress */
    struct span hosts; /* at an egress */
};
