/* The probe's packets that one direction of a link has dropped, as runs of sequence numbers. */
#pragma once

#include "frame.h"
#include "record.h"

enum drop_reason { DROP_QUEUE, DROP_LOSS, DROP_HOST, DROP_LINK_DOWN, DROP_AQM };

/* Counts the drops of one stream, under one label, for one reason. */
struct drop_counter {
    struct drop_record run; /* the last one, which may still grow */
    uint64_t packets;
};

struct drops {
    FILE *records;
    uint32_t direction;
    struct drop_counter *counters;
    size_t count;
};

static inline void write_run(const struct drops *drops, struct drop_record *run)
{
    if (run->count)
        need(fwrite(run, sizeof *run, 1, drops->records) == 1, "write a record");
    run->count = 0;
}

static inline struct drop_counter *counter_for(struct drops *drops, const struct headers *headers,
                                               enum drop_reason reason)
{
    struct drop_counter *end = drops->counters + drops->count;

    for (struct drop_counter *counter = drops->counters; counter != end; counter++)
        if (counter->run.stream == headers->stream && counter->run.label == headers->label &&
            counter->run.reason == reason)
            return counter;
    drops->counters = resize(drops->counters, drops->count + 1, sizeof *drops->counters);
    drops->counters[drops->count] = (struct drop_counter){
        .run = {drops->direction, reason, headers->label, headers->stream, 0, 0}};
    return &drops->counters[drops->count++];
}

static inline void count_drop(struct drops *drops, const struct headers *headers,
                              enum drop_reason reason)
{
    struct drop_counter *counter = counter_for(drops, headers, reason);

    if (headers->sequence != counter->run.first + counter->run.count)
        write_run(drops, &counter->run);
    if (!counter->run.count++)
        counter->run.first = headers->sequence;
    counter->packets++;
}
