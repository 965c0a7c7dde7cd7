/* What is recorded of the probe's packets. measure/probe.py and lab/links/emulator.py mirror it. */
#pragma once

#include "common.h"

struct sent_record {
    uint32_t stream, sequence;
    int64_t time;  /* monotonic, just before the system call */
    int32_t late;  /* nanoseconds behind its schedule, at most INT32_MAX */
    int32_t error; /* errno, if the sender's own kernel refused it */
};

struct arrival_record {
    uint32_t stream, sequence;
    int64_t time;    /* monotonic, as stamped by the kernel */
    uint32_t socket; /* its place in the set-up */
    union {
        uint32_t length;   /* of the UDP payload, in a stream of zeros */
        uint32_t checksum; /* the CRC-32 of a real payload */
    };
};

/* Packets with consecutive numbers that were dropped on a link. */
struct drop_record {
    uint32_t direction; /* the index of the interface that they came in by */
    uint32_t reason, label, stream, first, count;
};

/* The first argument of each program is the descriptor that takes its records. */
static inline FILE *open_records(const char *descriptor)
{
    FILE *records = fdopen(atoi(descriptor), "w");
    need(records, "open the records");
    return records;
}
