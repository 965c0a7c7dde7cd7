/* A lab's emulated links, as the link emulator and the virtual clock both hold them.
 *
 * Either program runs in a namespace that has the far end of each emulated interface. A direction
 * of a link is named by FROM, the index of the interface that its frames come in by.
 *
 * Set-up, for each direction: FROM TO SEED SCHEDULER WEIGHT*8 FORWARDING_NS CONTROL_NS SETTINGS,
 * which link_settings.h describes. Then "ignore FROM" for each that the kernel carries until it is
 * shaped. */
#pragma once

#include <linux/filter.h>

#include "heap.h"
#include "link_settings.h"
#include "ring.h"

#define LOOPBACK 1 /* its interface index */

/* One direction of a link: its model, its interfaces, and how late the host has been with it. */
struct direction {
    int from, to; /* interface indexes */
    bool ignored;
    int64_t last_arrival;
    int64_t deadline; /* the time of its one live entry among the deadlines, or NEVER */
    int node;         /* the number of the one that it leaves */
    bool is_delivering; /* a thread is handing one of its frames over, so it has no deadline */
    uint64_t late;
    int64_t late_total, worst_lateness;
    /* Only the virtual clock uses these. */
    struct node *near, *far;
    FILE *capture; /* takes each frame that reaches the far end */
    struct link_model link;
};

struct links {
    struct ring ring;
    FILE *records;
    int traces; /* the file that holds them */
    struct direction **by_source; /* indexed by interface */
    size_t interfaces;
    struct heap deadlines; /* of the directions; of two at one time, the lower FROM goes first */
    int64_t least_latency; /* no frame crosses any direction sooner than this */
};

static inline struct links open_links(const char *records, const char *traces,
                                      const char *longest_frame)
{
    return (struct links){.records = open_records(records),
                          .traces = atoi(traces),
                          .ring = open_ring((size_t)atoi(longest_frame)),
                          .least_latency = NEVER};
}

static inline struct direction *direction_from(const struct links *links, size_t interface)
{
    return interface < links->interfaces ? links->by_source[interface] : NULL;
}

/* Copies a frame out of the ring, as its node sent it. */
static inline struct frame *frame_from(struct tpacket2_hdr *slot)
{
    uint8_t *bytes = (uint8_t *)slot + slot->tp_mac;

    if (!(slot->tp_status & TP_STATUS_VLAN_VALID))
        return new_frame(bytes, slot->tp_snaplen);
    return new_frame(with_vlan_tag(bytes, slot->tp_vlan_tpid, slot->tp_vlan_tci),
                     slot->tp_snaplen + VLAN_BYTES);
}

static inline void attach(struct links *links, size_t interface, struct direction *direction)
{
    if (interface >= links->interfaces) {
        links->by_source = resize(links->by_source, 2 * interface, sizeof direction);
        while (links->interfaces < 2 * interface)
            links->by_source[links->interfaces++] = NULL;
    }
    links->by_source[interface] = direction;
}

/* From now on another interface serves the end of the link at which the direction begins. */
static inline void plug(struct links *links, struct direction *direction, int interface)
{
    need(interface > 0, "read an interface's index");
    attach(links, (size_t)interface, direction);
    direction_from(links, (size_t)direction->to)->to = interface;
}

static inline void read_shape(struct links *links, struct link_model *link, char *text,
                              int64_t time)
{
    read_settings(link, text, links->traces, time);
    links->least_latency = sooner(links->least_latency, least_latency(link));
}

/* Keeps the frames of the ignored directions out of the ring, which they could flood. */
static inline void filter_ring(const struct links *links)
{
    struct sock_filter code[BPF_MAXINSNS] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_IFINDEX)};
    struct sock_fprog program = {1, code};

    for (size_t i = 0; i < links->interfaces; i++)
        if (links->by_source[i] && links->by_source[i]->ignored) {
            need(program.len + 3 <= BPF_MAXINSNS, "ignore so many links");
            code[program.len++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, i, 0, 1);
            code[program.len++] = (struct sock_filter)BPF_STMT(BPF_RET, 0);
        }
    code[program.len++] = (struct sock_filter)BPF_STMT(BPF_RET, UINT32_MAX);
    need(!setsockopt(links->ring.socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program),
         "filter the ring");
}

static inline void add_direction(struct links *links, char *text)
{
    struct direction *direction = resize(NULL, 1, sizeof *direction);
    struct link_model *link = &direction->link;
    char scheduler[32];
    uint64_t seed;
    int used = 0;

    *direction = (struct direction){.deadline = NEVER};
    sscanf(text, "%d %d %" SCNu64 " %31s%n", &direction->from, &direction->to, &seed, scheduler,
           &used);
    need(used && direction->from > 0, "read a link");
    text += used;
    link->waiting.scheduler = scheduler_named(scheduler);
    for (int class = 0; class < CLASSES; class++)
        need((link->waiting.weights[class] = strtod(text, &text)) > 0, "read a weight");
    for (int control = 0; control < 2; control++)
        link->node_delay[control] = strtoll(text, &text, 10);
    read_shape(links, link, text, 0);
    link->chances[0].random = seed;
    link->chances[1].random = ~seed;
    link->waiting.queueing.random = seed ^ UINT32_MAX;
    link->drops = (struct drops){.records = links->records, .direction = direction->from};
    attach(links, (size_t)direction->from, direction);
}

static inline void schedule(struct links *links, struct direction *direction)
{
    int64_t next = next_deadline(&direction->link);

    if (next < direction->deadline && !direction->is_delivering)
        heap_push_ranked(&links->deadlines, direction->deadline = next, direction->from, direction);
}

/* The direction that has the earliest deadline. There must be one. */
static inline struct direction *next_direction(const struct links *links)
{
    return links->deadlines.events[0].subject;
}

/* Takes that deadline, and returns the frame that is due then, if one is. The direction is worked
 * out no further than `known`, up to which it has been given all its frames. */
static inline struct frame *take_next_due(struct links *links, int64_t known)
{
    struct event deadline = heap_pop(&links->deadlines);
    struct direction *direction = deadline.subject;

    if (deadline.time != direction->deadline)
        return NULL; /* an earlier one has replaced it */
    advance(&direction->link, sooner(deadline.time, known));
    struct frame *frame = take_arrived(&direction->link, deadline.time);

    direction->deadline = NEVER;
    schedule(links, direction);
    return frame;
}
