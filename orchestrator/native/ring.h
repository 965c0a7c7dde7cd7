/* One packet socket for every interface of a namespace, read through memory that it shares. */
#pragma once

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <netinet/in.h>
#include <sys/mman.h>

#include "common.h"
#include "vlan.h"

#define RING_SLOTS 8192
#define RING_BLOCK_SLOTS 32
#define SLOTS_AHEAD 8
#define CACHE_LINE 64

struct ring {
    int socket;
    uint8_t *memory;
    size_t slot_bytes, next_slot;
    uint64_t overflowed;
};

static inline void set_option(int socket, int option, int value)
{
    need(!setsockopt(socket, SOL_PACKET, option, &value, sizeof value), "set up a packet socket");
}

static inline struct ring open_ring(size_t longest_frame)
{
    struct ring ring = {.socket = socket(AF_PACKET, SOCK_RAW, 0), .slot_bytes = 2048};
    struct sockaddr_ll everything = {.sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL)};

    while (ring.slot_bytes < longest_frame + 128)
        ring.slot_bytes *= 2;
    struct tpacket_req shape = {ring.slot_bytes * RING_BLOCK_SLOTS, RING_SLOTS / RING_BLOCK_SLOTS,
                                ring.slot_bytes, RING_SLOTS};

    need(ring.socket >= 0, "open a packet socket");
    set_option(ring.socket, PACKET_VERSION, TPACKET_V2);
    set_option(ring.socket, PACKET_RESERVE, VLAN_BYTES);
    set_option(ring.socket, PACKET_IGNORE_OUTGOING, 1);
    set_option(ring.socket, PACKET_QDISC_BYPASS, 1);
    need(!setsockopt(ring.socket, SOL_PACKET, PACKET_RX_RING, &shape, sizeof shape),
         "make the receive ring");
    ring.memory = mmap(NULL, ring.slot_bytes * RING_SLOTS, PROT_READ | PROT_WRITE, MAP_SHARED,
                       ring.socket, 0);
    need(ring.memory != MAP_FAILED, "map the receive ring");
    need(!bind(ring.socket, (struct sockaddr *)&everything, sizeof everything), "bind");
    return ring;
}

/* The oldest frame that has not been read, or NULL. */
static inline struct tpacket2_hdr *filled_slot(const struct ring *ring)
{
    struct tpacket2_hdr *slot = (void *)(ring->memory + ring->next_slot * ring->slot_bytes);

    return __atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER ? slot : NULL;
}

static inline size_t interface_of(const struct tpacket2_hdr *slot)
{
    const struct sockaddr_ll *source = (void *)((uint8_t *)slot + TPACKET_ALIGN(sizeof *slot));

    return (size_t)source->sll_ifindex;
}

static inline const uint8_t *bytes_of(const struct tpacket2_hdr *slot)
{
    return (const uint8_t *)slot + slot->tp_mac;
}

/* The ring is too long to stay in the cache, so this fetches a slot that is soon to be filled. With
 * each frame, the kernel also looks a quarter of the ring ahead, to see how much room is left. */
static inline void release_slot(struct ring *ring, struct tpacket2_hdr *slot)
{
    uint8_t *ahead = ring->memory + (ring->next_slot + SLOTS_AHEAD) % RING_SLOTS * ring->slot_bytes;
    size_t looked_at = (ring->next_slot + SLOTS_AHEAD + RING_SLOTS / 4) % RING_SLOTS;

    __builtin_prefetch(ring->memory + looked_at * ring->slot_bytes);
    for (size_t at = 0; at < slot->tp_mac + slot->tp_snaplen; at += CACHE_LINE)
        __builtin_prefetch(ahead + at, 1);
    __atomic_store_n(&slot->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
    ring->next_slot = (ring->next_slot + 1) % RING_SLOTS;
}

static inline struct sockaddr_ll address_of(int interface)
{
    /* Naming a protocol that it does not know saves the kernel parsing the frame on this side. */
    return (struct sockaddr_ll){AF_PACKET, htons(ETH_P_802_EX1), .sll_ifindex = interface};
}

/* A packet socket that receives nothing. */
static inline int open_sending_socket(void)
{
    int sending = socket(AF_PACKET, SOCK_RAW, 0);

    need(sending >= 0, "open a packet socket");
    set_option(sending, PACKET_QDISC_BYPASS, 1);
    return sending;
}

static inline bool send_frame(int socket, const uint8_t *bytes, size_t length, int interface)
{
    struct sockaddr_ll to = address_of(interface);

    return 0 <= sendto(socket, bytes, length, MSG_DONTWAIT, (void *)&to, sizeof to);
}

/* How many frames have found the ring full. */
static inline uint64_t count_overflows(struct ring *ring)
{
    struct tpacket_stats counts;
    socklen_t size = sizeof counts;

    need(!getsockopt(ring->socket, SOL_PACKET, PACKET_STATISTICS, &counts, &size), "read counters");
    return ring->overflowed += counts.tp_drops;
}
