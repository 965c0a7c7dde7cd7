/* The label engine: classify, push, swap, pop and replicate, at tc ingress.
 *
 * One instance serves any number of routers, told apart by the interface that a packet arrives
 * on. A unicast LSP is an entry with one branch, so unicast and P2MP take the same code path.
 * TTL follows the uniform model of RFC 3443: each router costs one, whatever it does to labels. */
#include <linux/if_packet.h>
#include <linux/in.h>
#include <linux/ip.h>

#include "bpf_helpers.h"
#include "maps.h"
#include "wire.h"

MAP(ports, BPF_MAP_TYPE_HASH, __u32, __u32, 1 << 16, BPF_F_NO_PREALLOC); /* ifindex to router */
MAP(entries, BPF_MAP_TYPE_HASH, struct slot, struct entry, 1 << 18, BPF_F_NO_PREALLOC);
MAP(filters, BPF_MAP_TYPE_HASH, struct slot, struct filter, 1 << 16, BPF_F_NO_PREALLOC);
MAP(counters, BPF_MAP_TYPE_PERCPU_HASH, __u32, struct counters, 1 << 14, BPF_F_NO_PREALLOC);

#define TYPE_OFFSET (2 * ETH_ALEN)

struct packet {
    struct __sk_buff *skb;
    struct counters *counters;
    const struct entry *entry;
    __u32 shim_flags; /* traffic class and bottom-of-stack bit for outgoing labels */
    __u32 ttl;        /* outgoing */
    __u32 ip_length;
    __u32 labelled; /* as the buffer stands now */
    int verdict;
};

struct search {
    struct slot slot;
    __be32 source, destination;
    __s32 protocol, source_port, destination_port;
    __u32 found;
};

INLINE int finish(struct counters *counters, enum counter outcome, int verdict)
{
    counters->of[outcome]++;
    return verdict;
}

INLINE long set_ip_ttl(struct __sk_buff *skb, __u8 ttl)
{
    const __u32 at = ETH_HLEN + __builtin_offsetof(struct iphdr, ttl);
    __u16 old, new; /* TTL and protocol share a word of the checksum */

    if (bpf_skb_load_bytes(skb, at, &old, sizeof old))
        return -1;
    new = (old & be16(0x00ff)) | be16(ttl << 8);
    return bpf_skb_store_bytes(skb, at, &new, sizeof new, 0) ||
           bpf_l3_csum_replace(skb, ETH_HLEN + __builtin_offsetof(struct iphdr, check), old, new,
                               sizeof new);
}

/* bpf_skb_adjust_room shrinks only IP packets, but the kernel will remove VLAN tags from any.
 * Two pushed tags make it take the frame for a tagged one; the shim is then rewritten as a third
 * tag, whose inner type is IP, and all three are popped. */
INLINE long pop(struct packet *packet)
{
    struct __sk_buff *skb = packet->skb;
    const __be16 tag[] = {be16(ETH_P_8021Q), 0, be16(ETH_P_IP)};

    packet->labelled = 0;
    return bpf_skb_vlan_push(skb, be16(ETH_P_8021Q), 0) ||
           bpf_skb_vlan_push(skb, be16(ETH_P_8021Q), 0) ||
           bpf_skb_store_bytes(skb, TYPE_OFFSET + 4, tag, sizeof tag, 0) ||
           bpf_skb_vlan_pop(skb) || bpf_skb_vlan_pop(skb) || bpf_skb_vlan_pop(skb);
}

INLINE long make_plain(struct packet *packet, __u8 ttl)
{
    return (packet->labelled && pop(packet)) || set_ip_ttl(packet->skb, ttl);
}

INLINE long make_labelled(struct packet *packet, __u32 label)
{
    struct {
        __be16 type;
        __be32 shim;
    } __attribute__((packed)) header = {
        be16(ETH_P_MPLS_UC),
        be32(label << SHIM_LABEL_SHIFT | packet->shim_flags | packet->ttl),
    };

    if (!packet->labelled &&
        (set_ip_ttl(packet->skb, packet->ttl) ||
         bpf_skb_adjust_room(packet->skb, SHIM_BYTES, BPF_ADJ_ROOM_MAC, 0)))
        return -1;
    packet->labelled = 1;
    return bpf_skb_store_bytes(packet->skb, TYPE_OFFSET, &header, sizeof header, 0);
}

static long send_copy(__u64 index, struct packet *packet)
{
    if (index >= MAX_BRANCHES)
        return 1;
    const struct entry *entry = packet->entry;
    const struct branch *branch = &entry->branches[index];
    struct counters *counters = packet->counters;

    if (packet->ip_length > branch->mtu)
        return finish(counters, COUNT_COPY_TOO_BIG, 0);
    if (branch->label == NO_LABEL && !(packet->shim_flags & SHIM_BOTTOM_BIT))
        return finish(counters, COUNT_COPY_FAILED, 0);
    if (branch->label == NO_LABEL ? make_plain(packet, packet->ttl)
                                  : make_labelled(packet, branch->label)) {
        counters->of[COUNT_COPY_FAILED] += entry->count - index;
        return 1; /* the buffer is in no known state */
    }
    if (bpf_skb_store_bytes(packet->skb, 0, branch->macs, sizeof branch->macs, 0))
        return finish(counters, COUNT_COPY_FAILED, 0);

    if (index + 1 == entry->count && !entry->lookup) /* the last copy is the packet itself */
        packet->verdict = bpf_redirect(branch->ifindex, 0);
    else if (bpf_clone_redirect(packet->skb, branch->ifindex, 0))
        return finish(counters, COUNT_COPY_FAILED, 0);
    return finish(counters, COUNT_COPY_SENT, 0);
}

INLINE enum counter outcome_of(const struct entry *entry, int came_labelled)
{
    int leaves_labelled = entry->count && entry->branches[0].label != NO_LABEL;

    if (entry->count + entry->lookup > 1)
        return COUNT_REPLICATED;
    if (came_labelled)
        return leaves_labelled ? COUNT_SWAPPED : COUNT_POPPED;
    return leaves_labelled ? COUNT_PUSHED : COUNT_PASSED;
}

INLINE int forward(struct packet *packet, __u32 incoming_ttl)
{
    const struct entry *entry = packet->entry;
    enum counter outcome = outcome_of(entry, packet->labelled);
    __u8 macs[2 * ETH_ALEN];

    if (!entry->count && !entry->lookup)
        return finish(packet->counters, COUNT_LSP_DOWN, TC_ACT_SHOT);
    if (incoming_ttl <= (entry->count ? 1 : 0))
        return finish(packet->counters, COUNT_TTL_EXPIRED, TC_ACT_SHOT);
    if (!(packet->shim_flags & SHIM_BOTTOM_BIT) && (outcome == COUNT_POPPED || entry->lookup))
        return finish(packet->counters, COUNT_LABEL_STACK, TC_ACT_SHOT);
    if (entry->lookup && bpf_skb_load_bytes(packet->skb, 0, macs, sizeof macs))
        return finish(packet->counters, COUNT_MALFORMED, TC_ACT_SHOT);

    packet->ttl = incoming_ttl - 1;
    packet->verdict = TC_ACT_SHOT;
    bpf_loop(entry->count, send_copy, packet, 0);

    if (entry->lookup) { /* IP routing takes this router's one off the TTL itself */
        if (make_plain(packet, incoming_ttl) ||
            bpf_skb_store_bytes(packet->skb, 0, macs, sizeof macs, 0))
            packet->counters->of[COUNT_COPY_FAILED]++;
        else
            packet->verdict = TC_ACT_OK;
    }
    return finish(packet->counters, outcome, packet->verdict);
}

INLINE int load_ip(const struct __sk_buff *skb, __u32 at, struct iphdr *ip)
{
    return !bpf_skb_load_bytes(skb, at, ip, sizeof *ip) && ip->version == 4 && ip->ihl >= 5 &&
           be16(ip->tot_len) >= ip->ihl * 4 && at + be16(ip->tot_len) <= skb->len;
}

INLINE int from_label(struct packet *packet, __u32 router)
{
    __u32 shim;
    struct iphdr ip;

    if (bpf_skb_load_bytes(packet->skb, ETH_HLEN, &shim, sizeof shim))
        return finish(packet->counters, COUNT_MALFORMED, TC_ACT_SHOT);
    shim = be32(shim);
    if (shim & SHIM_BOTTOM_BIT) {
        if (!load_ip(packet->skb, ETH_HLEN + SHIM_BYTES, &ip))
            return finish(packet->counters, COUNT_MALFORMED, TC_ACT_SHOT);
        packet->ip_length = be16(ip.tot_len);
    } /* beneath further labels, the device's own MTU is the only limit */

    struct slot slot = {router, shim >> SHIM_LABEL_SHIFT};
    packet->entry = bpf_map_lookup_elem(&entries, &slot);
    if (!packet->entry)
        return finish(packet->counters, COUNT_UNKNOWN_LABEL, TC_ACT_SHOT);
    packet->labelled = 1;
    packet->shim_flags = shim & (SHIM_CLASS_BITS | SHIM_BOTTOM_BIT);
    return forward(packet, shim & SHIM_TTL_BITS);
}

INLINE int allows(__s32 wanted, __s32 found)
{
    return wanted == ANY || wanted == found;
}

static long try_filter(__u64 index, struct search *search)
{
    search->slot.index = index;
    const struct filter *filter = bpf_map_lookup_elem(&filters, &search->slot);

    if (!filter)
        return 1;
    search->found = (search->source & filter->source_mask) == filter->source &&
                    (search->destination & filter->destination_mask) == filter->destination &&
                    allows(filter->protocol, search->protocol) &&
                    allows(filter->source_port, search->source_port) &&
                    allows(filter->destination_port, search->destination_port);
    return search->found ? 1 : 0;
}

/* Routing and signalling must reach this router's own stack, however wide a filter is. */
INLINE int is_control(const struct iphdr *ip)
{
    return ip->protocol == IPPROTO_RSVP || ip->protocol == PROTOCOL_OSPF ||
           ip->protocol == IPPROTO_IGMP || (be32(ip->daddr) & 0xffffff00) == 0xe0000000;
}

INLINE int has_ports(const struct iphdr *ip)
{
    return !(be16(ip->frag_off) & FRAGMENT_OFFSET_BITS) &&
           (ip->protocol == IPPROTO_UDP || ip->protocol == IPPROTO_TCP ||
            ip->protocol == IPPROTO_SCTP);
}

INLINE int from_ip(struct packet *packet, __u32 router)
{
    struct iphdr ip;
    __be16 port[2];

    if (!load_ip(packet->skb, ETH_HLEN, &ip))
        return finish(packet->counters, COUNT_MALFORMED, TC_ACT_SHOT);
    if (is_control(&ip))
        return finish(packet->counters, COUNT_PASSED, TC_ACT_OK);

    struct search search = {{router, 0}, ip.saddr, ip.daddr, ip.protocol, ANY, ANY, 0};
    if (has_ports(&ip) && !bpf_skb_load_bytes(packet->skb, ETH_HLEN + ip.ihl * 4, port, 4)) {
        search.source_port = be16(port[0]);
        search.destination_port = be16(port[1]);
    }
    bpf_loop(MAX_FILTERS, try_filter, &search, 0);
    if (!search.found)
        return finish(packet->counters, COUNT_PASSED, TC_ACT_OK);

    search.slot.index += FIRST_FILTER_SLOT;
    packet->entry = bpf_map_lookup_elem(&entries, &search.slot);
    if (!packet->entry)
        return finish(packet->counters, COUNT_LSP_DOWN, TC_ACT_SHOT);
    packet->ip_length = be16(ip.tot_len);
    packet->shim_flags = SHIM_BOTTOM_BIT;
    return forward(packet, ip.ttl);
}

SECTION("tc") int engine(struct __sk_buff *skb)
{
    __u32 ifindex = skb->ifindex;
    const __u32 *router = bpf_map_lookup_elem(&ports, &ifindex);
    struct packet packet = {.skb = skb};

    if (!router || !(packet.counters = bpf_map_lookup_elem(&counters, router)))
        return TC_ACT_OK; /* not a port of ours, so there is no router to count it at */
    if (skb->pkt_type != PACKET_OTHERHOST && !skb->vlan_present) {
        if (skb->protocol == be16(ETH_P_MPLS_UC))
            return from_label(&packet, *router);
        if (skb->protocol == be16(ETH_P_IP))
            return from_ip(&packet, *router);
    }
    return finish(packet.counters, COUNT_PASSED, TC_ACT_OK);
}
