/* Reads the settings of one direction of a link, as lab/links/settings.py writes them:
 *
 *   RATE TRACE_AT TRACE_COUNT DELAY_NS JITTER_NS IN_GOOD IN_BAD TO_BAD TO_GOOD
 *   DUPLICATE REORDER REORDER_NS QUEUE ECN DISCIPLINE PARAMETER...
 *
 * The traces are in one file, each at a page's start. */
#pragma once

#include <sys/mman.h>

#include "link.h"

static inline void map_trace(struct trace *trace, int traces, int64_t at, int64_t count)
{
    if (count == trace->count && at == trace->at)
        return;
    if (trace->count)
        munmap((void *)trace->times, trace->count * sizeof *trace->times);
    *trace = (struct trace){.at = at, .count = count, .origin = trace->origin};
    if (count)
        trace->times = mmap(NULL, count * sizeof *trace->times, PROT_READ, MAP_SHARED, traces, at);
    need(trace->times != MAP_FAILED, "map a trace");
}

/* The frames that are waiting go through the new discipline, as if they had just come. */
static inline void set_discipline(struct link_model *link, const struct discipline *discipline,
                                  int64_t time)
{
    if (discipline == link->waiting.queueing.discipline)
        return;
    struct queue frames = empty_buffers(&link->waiting);

    link->waiting.queueing.discipline = discipline;
    while (frames.count)
        add_waiting(&link->waiting, dequeue(&frames), time);
    count_rejected(link);
}

static inline double mean_byte_time(const struct link_model *link)
{
    if (link->trace.count)
        return (double)trace_period(&link->trace) / (CHANCE_BYTES * link->trace.count);
    return link->rate ? 8e9 / link->rate : 0;
}

static inline void read_settings(struct link_model *link, char *text, int traces, int64_t time)
{
    struct queueing *queueing = &link->waiting.queueing;
    int64_t trace_at, trace_count;
    int ecn, used = 0;
    char name[32];

    sscanf(text,
           "%lf %" SCNd64 " %" SCNd64 " %" SCNd64 " %" SCNd64 " %lf %lf %lf %lf %lf %lf %" SCNd64
           " %u %d %31s%n",
           &link->rate, &trace_at, &trace_count, &link->delay, &link->jitter, &link->loss.in_good,
           &link->loss.in_bad, &link->loss.to_bad, &link->loss.to_good, &link->duplicate,
           &link->reorder, &link->reorder_delay, &queueing->limit, &ecn, name, &used);
    need(used, "read a link's settings");
    text += used;
    for (int i = 0; i < MOST_PARAMETERS; i++)
        queueing->parameters[i] = strtod(text, &text);
    map_trace(&link->trace, traces, trace_at, trace_count);
    queueing->ecn = ecn;
    if (!queueing->limit && discipline_named(name) != &drop_tail)
        queueing->limit = 1; /* even a frame that finds the link idle passes through the queue */
    queueing->byte_time = mean_byte_time(link);
    set_discipline(link, discipline_named(name), time);
}
