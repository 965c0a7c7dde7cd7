/* Gathers the probe's frames that can be handed to their nodes in one system call.
 *
 * A frame that a node passes on cannot reach the next node before its link has sent it. Frames that
 * are due sooner than that cannot depend on it, so they can go with it. Each copy that comes out is
 * given the time of the frame that it came from, as if they had gone one by one. */
#pragma once

#include "links.h"

#define MOST_GATHERED 32
#define MOST_COPIES 256 /* of all those frames: a quarter of what Linux's backlog holds */

struct node {
    bool receives;   /* it is a host with a socket of the probe */
    uint32_t copies; /* the most that it has made of one frame, or 0 before the first */
    /* Of the directions that leave it: the least delay, and the least time to send a byte. */
    int64_t least_delay;
    double least_byte_time;
    int64_t gathered_since; /* when its first frame among the gathered is due, or NEVER */
};

/* A frame that has reached the far end of its link, and has yet to be handed to the node there. */
struct arrival {
    struct direction *direction;
    struct frame *frame;
    uint32_t copies; /* that the node has made of it */
    bool refused;    /* by the kernel */
};

struct gathered {
    struct arrival all[MOST_GATHERED];
    size_t count, matched;
    uint32_t copies;
    int64_t until; /* the first time at which a copy of one of them might be due */
};

/* Call this whenever links have changed. */
static inline void find_lookahead(const struct links *links)
{
    for (size_t i = 0; i < links->interfaces; i++)
        if (links->by_source[i]) {
            links->by_source[i]->near->least_delay = NEVER;
            links->by_source[i]->near->least_byte_time = INFINITY;
        }
    for (size_t i = 0; i < links->interfaces; i++)
        if (links->by_source[i]) {
            const struct link_model *link = &links->by_source[i]->link;
            struct node *node = links->by_source[i]->near;

            node->least_delay = sooner(node->least_delay, least_latency(link));
            node->least_byte_time = fmin(node->least_byte_time, link->rate ? 8e9 / link->rate : 0);
        }
}

static inline uint32_t expected_copies(const struct node *node)
{
    return node->copies ? node->copies : MOST_COPIES / 4;
}

/* The gathered frame that this packet came from, if it came out of `node`. */
static inline struct arrival *find_cause(struct gathered *gathered, const struct node *node,
                                         uint64_t identity)
{
    if (node->gathered_since == NEVER)
        return NULL;
    for (size_t i = 0; i < gathered->count; i++) { /* copies come in order, as a rule */
        size_t at = (gathered->matched + i) % gathered->count;
        struct arrival *each = &gathered->all[at];

        if (each->direction->far == node && each->frame->headers.identity == identity) {
            gathered->matched = at;
            return each;
        }
    }
    return NULL;
}

/* Whether the direction's deadline at `time` can be met before the gathered are handed over. */
static inline bool can_precede(struct gathered *gathered, const struct direction *direction,
                               int64_t time)
{
    const struct frame *next = next_in_flight(&direction->link);

    /* If it has a queue to serve, it must have been given every frame. */
    if (!next || (!direction->link.in_flight[0].count && next->due > time))
        return time <= direction->near->gathered_since;
    return is_probe(next) && gathered->count < MOST_GATHERED &&
           gathered->copies + expected_copies(direction->far) <= MOST_COPIES &&
           !find_cause(gathered, direction->far, next->headers.identity);
}

static inline void gather(struct gathered *gathered, struct direction *direction,
                          struct frame *frame)
{
    struct node *node = direction->far;
    int64_t sending = (int64_t)((frame->headers.payload + FRAMING_BYTES) * node->least_byte_time);
    int64_t until = frame->due + node->least_delay + sending;

    gathered->until = gathered->count ? sooner(gathered->until, until) : until;
    gathered->all[gathered->count++] = (struct arrival){direction, frame, 0, false};
    gathered->copies += expected_copies(node);
    node->gathered_since = sooner(node->gathered_since, frame->due);
}
