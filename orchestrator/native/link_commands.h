/* The commands that change a lab's emulated links, or report on them.
 *
 * "cut FROM", "restore FROM", "shape FROM SETTINGS", "plug FROM INDEX" and
 * "begin ORIGIN_NS STEP_NS", which get no answer; and "report" and "queues". */
#pragma once

#include "links.h"

static inline void report_direction(struct direction *direction)
{
    struct link_model *link = &direction->link;

    printf("{\"from\": %d, \"held\": %" PRIu64 ", \"late\": %" PRIu64
           ", \"late_total_ns\": %" PRId64 ", \"worst_lateness_ns\": %" PRId64
           ", \"dropped_early\": %" PRIu64 ", \"marked\": %" PRIu64
           ", \"other_drops\": %" PRIu64 ", \"classes\": [",
           direction->from, link->held, direction->late, direction->late_total,
           direction->worst_lateness, link->dropped_early, link->waiting.queueing.marked,
           link->other_drops);
    for (int class = 0, shown = 0; class < CLASSES; class++) {
        struct class_counts counts = link->classes[class];

        if (counts.delivered || counts.dropped)
            printf("%s[%d, %" PRIu64 ", %" PRIu64 "]", shown++ ? ", " : "", class, counts.delivered,
                   counts.dropped);
    }
    printf("], \"drops\": [");
    for (size_t i = 0; i < link->drops.count; i++) {
        struct drop_counter *counter = &link->drops.counters[i];

        write_run(&link->drops, &counter->run);
        printf("%s[%u, %u, %u, %" PRIu64 "]", i ? ", " : "", counter->run.reason,
               counter->run.label, counter->run.stream, counter->packets);
    }
    printf("]}");
}

static inline void report(struct links *links)
{
    const char *separator = "";

    printf("{\"overflowed\": %" PRIu64 ", \"cpu_ns\": %" PRId64 ", \"directions\": [",
           count_overflows(&links->ring), read_clock(CLOCK_PROCESS_CPUTIME_ID));
    for (size_t i = 0; i < links->interfaces; i++) {
        if (links->by_source[i] && (size_t)links->by_source[i]->from == i) {
            fputs(separator, stdout);
            report_direction(links->by_source[i]);
            separator = ", ";
        }
    }
    need(!fflush(links->records), "write the records");
    printf("], \"record_bytes\": %ld", ftell(links->records));
    answer("}");
}

/* Answers with the log of each queue that has held two frames: see queue_log.h. */
static inline void report_queues(const struct links *links)
{
    const char *separator = "";

    printf("{");
    for (size_t i = 0; i < links->interfaces; i++) {
        const struct direction *direction = links->by_source[i];

        if (!direction || (size_t)direction->from != i || direction->link.log.most_waiting < 2)
            continue;
        printf("%s\"%zu\": [", separator, i);
        for (size_t at = 0; at < direction->link.log.count; at++) {
            struct interval each = direction->link.log.intervals[at];

            printf("%s[%u, %u, %" PRId64 "]", at ? ", " : "", each.most_waiting, each.sent,
                   each.waited);
        }
        printf("]");
        separator = ", ";
    }
    answer("}");
}

static inline void run_link_command(struct links *links, char *command, int64_t time)
{
    char verb[8] = "";
    size_t from = 0;
    int used = 0;

    errno = 0;
    sscanf(command, "%7s %zu%n", verb, &from, &used);
    if (!strcmp(verb, "report")) {
        report(links);
        return;
    }
    if (!strcmp(verb, "queues")) {
        report_queues(links);
        return;
    }
    if (!strcmp(verb, "begin")) {
        for (size_t i = 0; i < links->interfaces; i++)
            if (links->by_source[i])
                begin_traffic(&links->by_source[i]->link, (int64_t)from, atoll(command + used));
        return;
    }
    struct direction *direction = direction_from(links, from);
    need(direction, "find the link of a command");
    advance(&direction->link, time); /* what has happened by now is not changed */
    if (!strcmp(verb, "cut")) {
        cut(&direction->link, time);
    } else if (!strcmp(verb, "restore")) {
        direction->link.cut = false;
    } else if (!strcmp(verb, "plug")) {
        plug(links, direction, atoi(command + used));
    } else {
        read_shape(links, &direction->link, command + used, time);
        if (direction->ignored) {
            direction->ignored = false;
            filter_ring(links);
        }
    }
    schedule(links, direction);
}
