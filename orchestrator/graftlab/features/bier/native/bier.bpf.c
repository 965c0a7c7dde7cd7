/* Forwards BIER (RFC 8279 section 6.5, in the MPLS form of RFC 8296), at tc ingress and before the
 * label engine. It takes frames whose one label is a BIER label, and the IP packets of the flows
 * that enter here. One instance serves many routers, told apart by the interface.
 *
 * All the work on a packet is one loop of small steps, each of which makes at most one copy. That
 * keeps calls shallow, and lets the verifier check each step once. */
#include <linux/if_packet.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include "bier_header.h"
#include "bier_maps.h"
#include "bpf_helpers.h"
#include "rewriting.h"
#include "wire.h"

#define MOST_STEPS (1 << 21) /* more than every bit of every set takes */
#define NEXT_PROTOCOL_BITS 0x3f

/* The state of one packet. It holds no pointers, so that CHECKED_ONCE functions can take it. */
struct work {
    struct header header; /* its bits are those still to be served */
    struct header copy;
    struct bift bift;
    struct span sets, hosts; /* those still to be served */
    struct flow_key flow;
    __u32 words_left; /* the bit string's later words are all 0 */
    __u32 held;       /* bytes between the Ethernet header and the payload, in the buffer now */
    __u32 ready;      /* the ifindex for the copy that is in the buffer, or 0 */
    __u32 ready_as;   /* and its counter */
    __u8 ttl;         /* incoming */
    __u8 payload_ttl; /* as it came */
    __u8 held_ttl;    /* the payload's, in the buffer now */
    __u8 traffic_class, expired;
    __u8 broken; /* the buffer is in no known state */
};

#define HASH(name, key, value) MAP(name, BPF_MAP_TYPE_HASH, key, value, 1 << 16, BPF_F_NO_PREALLOC)
#define RECORDS(name, value) MAP(name, BPF_MAP_TYPE_HASH, __u32, value, 1 << 18, BPF_F_NO_PREALLOC)

HASH(routers, __u32, __u32); /* by ifindex */
HASH(counters, __u32, struct bier_counters);
HASH(bifts, struct label_key, struct bift);
MAP(flows, BPF_MAP_TYPE_HASH, struct flow_key, struct flow, 1 << 18, BPF_F_NO_PREALLOC);
RECORDS(tables, struct table);
RECORDS(neighbours, struct neighbour);
RECORDS(sets, struct set);
RECORDS(hosts, struct next_hop);
MAP(works, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct work, 1, 0); /* too big for the stack */

INLINE int count(const struct work *work, __u64 outcome)
{
    struct bier_counters *counted = value_at(&counters, work->flow.router);

    PIN(outcome);
    if (counted && outcome < BIER_COUNTERS)
        __sync_fetch_and_add(&counted->of[outcome], 1);
    return 0;
}

INLINE const struct bift *bift_of(const struct work *work, __u32 label)
{
    const struct label_key key = {work->flow.router, label};

    return bpf_map_lookup_elem(&bifts, &key);
}

INLINE const struct flow *flow_of(const struct work *work)
{
    const struct flow_key key = work->flow; /* see value_at */

    return bpf_map_lookup_elem(&flows, &key);
}

/* Returns whether the payload is a packet of this IP version that a flow may hold. */
CHECKED_ONCE int read_payload(struct __sk_buff *skb, struct work *work, __u32 version)
{
    union {
        struct iphdr v4;
        struct ipv6hdr v6;
    } ip = {};

    if (!work)
        return 0;
    struct flow_key *flow = &work->flow;
    __u32 at = ETH_HLEN + work->held;

    *flow = (struct flow_key){.router = flow->router, .version = version};
    if (version == 4) {
        if (bpf_skb_load_bytes(skb, at, &ip.v4, sizeof ip.v4) || ip.v4.version != 4 ||
            ip.v4.ihl < 5 || at + be16(ip.v4.tot_len) > skb->len || ip.v4.protocol == IPPROTO_IGMP)
            return 0;
        flow->source[0] = ip.v4.saddr;
        flow->destination[0] = ip.v4.daddr;
        work->held_ttl = work->payload_ttl = ip.v4.ttl;
        return 1;
    }
    if (version != 6 || bpf_skb_load_bytes(skb, at, &ip.v6, sizeof ip.v6) || ip.v6.version != 6 ||
        at + sizeof ip.v6 + be16(ip.v6.payload_len) > skb->len)
        return 0;
    for (int word = 0; word < 4; word++) {
        flow->source[word] = ip.v6.saddr.s6_addr32[word];
        flow->destination[word] = ip.v6.daddr.s6_addr32[word];
    }
    work->held_ttl = work->payload_ttl = ip.v6.hop_limit;
    return 1;
}

INLINE long set_payload_ttl(struct __sk_buff *skb, struct work *work, __u8 ttl)
{
    struct {
        __u8 ttl, protocol;
        __u16 check;
    } ipv4;
    __u32 at = ETH_HLEN + work->held;

    if (work->held_ttl == ttl)
        return 0;
    work->held_ttl = ttl;
    if (work->flow.version == 6)
        return bpf_skb_store_bytes(skb, at + __builtin_offsetof(struct ipv6hdr, hop_limit), &ttl,
                                   sizeof ttl, 0);
    at += __builtin_offsetof(struct iphdr, ttl);
    if (bpf_skb_load_bytes(skb, at, &ipv4, sizeof ipv4))
        return -1;
    ipv4.check = check_for_ttl(ipv4.check, ipv4.ttl, ttl);
    ipv4.ttl = ttl;
    return bpf_skb_store_bytes(skb, at, &ipv4, sizeof ipv4, 0);
}

/* Sends the last copy, and starts the next: with its addresses, and `room` bytes for the caller to
 * fill. Returns whether it could. A copy waits for the next, as the very last needs no clone. */
CHECKED_ONCE int start_copy(struct __sk_buff *skb, struct work *work, const struct next_hop *hop,
                            __u32 room, __u8 payload_ttl)
{
    if (!work || !hop)
        return 0;
    if (skb->len - ETH_HLEN - work->held > hop->mtu)
        return count(work, BIER_COPY_TOO_BIG);
    if (work->ready)
        count(work, bpf_clone_redirect(skb, work->ready, 0) ? BIER_COPY_FAILED : work->ready_as);
    work->ready = 0;

    __be16 ip_type = work->flow.version == 6 ? be16(ETH_P_IPV6) : be16(ETH_P_IP);
    __be16 type = room ? be16(ETH_P_MPLS_UC) : ip_type;
    __s32 change = room - work->held;

    if (work->broken || set_payload_ttl(skb, work, payload_ttl) ||
        (change && ((skb->protocol != ip_type && retype(skb, ip_type)) ||
                    bpf_skb_adjust_room(skb, change, BPF_ADJ_ROOM_MAC, 0))) ||
        bpf_skb_store_bytes(skb, 0, hop->macs, sizeof hop->macs, 0) ||
        bpf_skb_store_bytes(skb, TYPE_OFFSET, &type, sizeof type, 0)) {
        work->broken = 1;
        return count(work, BIER_COPY_FAILED);
    }
    work->held = room;
    return 1;
}

/* The payload has lost one of its TTL for each router, as under any label here. But RFC 8296
 * section 2.1.1.2 wants a packet delivered even if it comes with a TTL of 1. */
CHECKED_ONCE int send_to_host(struct __sk_buff *skb, struct work *work)
{
    if (!work)
        return 0;
    const struct next_hop *host = value_at(&hosts, work->hosts.first);
    __u8 ttl = work->ttl < work->payload_ttl ? work->ttl : work->payload_ttl;

    work->hosts.first++;
    work->hosts.count--;
    if (!host)
        return count(work, BIER_COPY_FAILED);
    if (start_copy(skb, work, host, 0, ttl > 1 ? ttl - 1 : ttl)) {
        work->ready = host->ifindex;
        work->ready_as = BIER_COPY_DELIVERED;
    }
    return 0;
}

/* Steps 7 and 8 of RFC 8279 section 6.5. */
CHECKED_ONCE int send_to_neighbour(struct __sk_buff *skb, struct work *work,
                                   const struct neighbour *neighbour)
{
    if (!work || !neighbour)
        return 0;
#pragma nounroll
    for (__u32 at = 0; at < MOST_WORDS && at < work->bift.words; at++) {
        work->copy.bits[at] = work->header.bits[at] & neighbour->mask[at];
        work->header.bits[at] &= ~neighbour->mask[at];
    }
    __builtin_memcpy(work->copy.fixed, work->header.fixed, sizeof work->copy.fixed);
    __u32 labels = neighbour->depth == MOST_LABELS ? MOST_LABELS * SHIM_BYTES : SHIM_BYTES;

    if (!start_copy(skb, work, &neighbour->hop, labels + BIER_FIXED_BYTES + 8 * work->bift.words,
                    work->payload_ttl))
        return 0;
    const __be32 flags = be32(work->traffic_class << SHIM_CLASS_SHIFT | (work->ttl - 1));
    const __be32 shims[MOST_LABELS] = {neighbour->shims[0] | flags, neighbour->shims[1] | flags};
    __u64 length = BIER_FIXED_BYTES + 8ull * work->bift.words;

    PIN(length);
    /* If there is one label, the header overwrites the second. */
    if (length > sizeof work->copy || bpf_skb_store_bytes(skb, ETH_HLEN, shims, sizeof shims, 0) ||
        bpf_skb_store_bytes(skb, ETH_HLEN + labels, &work->copy, length, 0)) {
        work->broken = 1;
        return count(work, BIER_COPY_FAILED);
    }
    work->ready = neighbour->hop.ifindex;
    work->ready_as = BIER_COPY_SENT;
    return 0;
}

/* Passes the packet to the multicast flow overlay, which knows the hosts that want it. */
INLINE int find_hosts(struct __sk_buff *skb, struct work *work)
{
    /* The numbers of the next protocols are IP's versions (RFC 8296 section 4). */
    if (!read_payload(skb, work, work->header.fixed[5] & NEXT_PROTOCOL_BITS))
        return count(work, BIER_COPY_BAD_PAYLOAD);
    const struct flow *flow = flow_of(work);

    if (flow)
        work->hosts = flow->hosts;
    return work->hosts.count ? 0 : count(work, BIER_COPY_NO_LISTENER);
}

INLINE __u32 trailing_zeros(__u64 word)
{
    return __builtin_popcountll((word & -word) - 1);
}

/* Steps 3 to 6 of RFC 8279 section 6.5. */
CHECKED_ONCE int serve_lowest_bit(struct __sk_buff *skb, struct work *work)
{
    if (!work)
        return 0;
    __u32 at = (work->words_left - 1) % MOST_WORDS;
    __u64 word = __builtin_bswap64(work->header.bits[at]);

    if (!word) {
        work->words_left--;
        return 0;
    }
    __u64 bit = 64 * (work->bift.words - work->words_left) + trailing_zeros(word);
    const struct table *table = value_at(&tables, work->bift.table);

    PIN(bit);
    __u32 index = table && bit < MOST_BITS ? table->neighbour_of[bit] : 0;

    if (index && index != OWN_BIT && work->ttl > 1) {
        const struct neighbour *neighbour =
            value_at(&neighbours, work->bift.first_neighbour + index - 1);

        if (neighbour) /* its mask has this bit */
            return send_to_neighbour(skb, work, neighbour);
    }
    work->header.bits[at] = __builtin_bswap64(word & (word - 1));
    if (index == OWN_BIT)
        return find_hosts(skb, work);
    if (work->ttl > 1)
        return count(work, BIER_COPY_NO_ROUTE);
    work->expired = 1;
    return 0;
}

/* An ingress makes one BIER packet for each set (RFC 8279 section 3). */
CHECKED_ONCE int start_set(struct work *work)
{
    if (!work)
        return 0;
    const struct set *set = value_at(&sets, work->sets.first);
    const struct bift *bift = set ? bift_of(work, set->label) : 0;

    work->sets.first++;
    work->sets.count--;
    if (!set || !bift)
        return count(work, BIER_COPY_NO_ROUTE);
    work->bift = *bift;
    work->words_left = work->bift.words;
    __builtin_memcpy(work->header.fixed, set->header.fixed, sizeof set->header.fixed);
#pragma nounroll
    for (__u32 at = 0; at < MOST_WORDS && at < work->bift.words; at++)
        work->header.bits[at] = set->header.bits[at];
    return 0;
}

struct loop {
    struct __sk_buff *skb;
    struct work *work;
};

static long step(__u64 index, struct loop *loop)
{
    struct work *work = loop->work;

    (void)index;
    if (work->hosts.count)
        send_to_host(loop->skb, work);
    else if (work->words_left)
        serve_lowest_bit(loop->skb, work);
    else if (work->sets.count)
        start_set(work);
    else
        return 1;
    return 0;
}

/* The two functions that read a frame give its outcome so far, or this. */
#define NOT_OURS BIER_COUNTERS

CHECKED_ONCE int read_labelled(struct __sk_buff *skb, struct work *work)
{
    __be32 top;

    if (!work || bpf_skb_load_bytes(skb, ETH_HLEN, &top, sizeof top))
        return NOT_OURS;
    const __u32 shim = be32(top);
    const struct bift *bift = bift_of(work, shim >> SHIM_LABEL_SHIFT);

    if (!bift)
        return NOT_OURS;
    work->bift = *bift;
    __u64 length = BIER_FIXED_BYTES + 8ull * work->bift.words, any = 0;

    PIN(length);
    /* The label gives the length, and the header must agree (RFC 8296 section 2.1.2). */
    if (!(shim & SHIM_BOTTOM_BIT) || length > sizeof work->header ||
        bpf_skb_load_bytes(skb, ETH_HLEN + SHIM_BYTES, &work->header, length) ||
        bier_bytes(work->header.fixed) != length)
        return BIER_MALFORMED;
    work->held = SHIM_BYTES + length;
    work->words_left = work->bift.words;
    work->ttl = shim & SHIM_TTL_BITS;
    work->traffic_class = (shim & SHIM_CLASS_BITS) >> SHIM_CLASS_SHIFT;
    if (!work->ttl)
        return BIER_TTL_EXPIRED;
#pragma nounroll
    for (__u32 at = 0; at < MOST_WORDS && at < work->bift.words; at++)
        any |= work->header.bits[at];
    return any ? BIER_FORWARDED : BIER_NO_BITS;
}

CHECKED_ONCE int read_plain(struct __sk_buff *skb, struct work *work, __u32 version)
{
    __u8 start[2];

    if (!work || !read_payload(skb, work, version))
        return NOT_OURS;
    const struct flow *flow = flow_of(work);

    if (flow)
        work->sets = flow->sets;
    if (!work->sets.count || bpf_skb_load_bytes(skb, ETH_HLEN, start, sizeof start))
        return NOT_OURS;
    work->traffic_class = version == 4 ? start[1] >> 5 : start[0] >> 1 & 7; /* of DSCP, the top */
    work->ttl = work->payload_ttl;
    return work->ttl > 1 ? BIER_IMPOSED : BIER_TTL_EXPIRED;
}

SECTION("tc") int bier(struct __sk_buff *skb)
{
    const __u32 *router = value_at(&routers, skb->ifindex);
    struct work *work = value_at(&works, 0);
    int outcome = NOT_OURS;
    __be16 type; /* skb->protocol is stale if the label engine handed the frame straight over */

    if (!router || !work || skb->pkt_type == PACKET_OTHERHOST || skb->vlan_present ||
        bpf_skb_load_bytes(skb, TYPE_OFFSET, &type, sizeof type))
        return TC_ACT_UNSPEC;
    __builtin_memset(&work->bift, 0, sizeof *work - __builtin_offsetof(struct work, bift));
    work->flow.router = *router;
    if (type == be16(ETH_P_MPLS_UC))
        outcome = read_labelled(skb, work);
    else if (type == be16(ETH_P_IP) || type == be16(ETH_P_IPV6))
        outcome = read_plain(skb, work, type == be16(ETH_P_IP) ? 4 : 6);
    if (outcome == NOT_OURS)
        return TC_ACT_UNSPEC;
    if (outcome == BIER_IMPOSED || outcome == BIER_FORWARDED) {
        struct loop loop = {skb, work};

        bpf_loop(MOST_STEPS, step, &loop, 0);
    }
    count(work, work->expired ? BIER_TTL_EXPIRED : outcome);
    if (!work->ready)
        return TC_ACT_SHOT;
    count(work, work->ready_as);
    return bpf_redirect(work->ready, 0);
}
