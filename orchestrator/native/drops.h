/* Which of the probe's packets died on one direction of a link, as runs of sequence numbers. */
#pragma once

#include "frame.h"
#include "record.h"

enum drop_reason { DROP_QUEUE, DROP_LOSS, DROP_HOST, DROP_LINK_DOWN };

/* Those of one stream, under one label, for one reason. */
struct toll {
    struct death_record run; /* the last one, which may still grow */
    uint64_t packets;
};

struct deaths {
    FILE *records;
    uint32_t direction;
    struct toll *tolls;
    size_t count;
};

static inline void write_run(const struct deaths *deaths, struct death_record *run)
{
    if (run->count)
        need(fwrite(run, sizeof *run, 1, deaths->records) == 1, "write a record");
    run->count = 0;
}

static inline struct toll *toll_of(struct deaths *deaths, const struct contents *contents,
                                   enum drop_reason reason)
{
    for (struct toll *toll = deaths->tolls; toll != deaths->tolls + deaths->count; toll++)
        if (toll->run.stream == contents->stream && toll->run.label == contents->label &&
            toll->run.reason == reason)
            return toll;
    deaths->tolls = resize(deaths->tolls, deaths->count + 1, sizeof *deaths->tolls);
    deaths->tolls[deaths->count] = (struct toll){
        .run = {deaths->direction, reason, contents->label, contents->stream, 0, 0}};
    return &deaths->tolls[deaths->count++];
}

static inline void note_death(struct deaths *deaths, const struct contents *contents,
                              enum drop_reason reason)
{
    struct toll *toll = toll_of(deaths, contents, reason);

    if (contents->sequence != toll->run.first + toll->run.count)
        write_run(deaths, &toll->run);
    if (!toll->run.count++)
        toll->run.first = contents->sequence;
    toll->packets++;
}
