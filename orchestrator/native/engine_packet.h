/* The label engine's view of one packet: reading its headers, and rewriting them for a branch. */
#pragma once

#include <linux/in.h>
#include <linux/in6.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include "bpf_helpers.h"
#include "maps.h"
#include "wire.h"

#define TYPE_OFFSET (2 * ETH_ALEN)
#define DONT_FRAGMENT_BIT 0x4000
#define IPV6_FRAGMENT_OFFSET_BITS 0xfff8
#define MAX_EXTENSION_HEADERS 4
#define PORT_BGP 179
#define PORT_LDP 646

/* It holds no pointers, so that functions which are CHECKED_ONCE can take it. */
struct packet {
    struct flow flow;
    __be32 stack[MAX_STACK]; /* the labels that have not been popped, top first */
    __u8 macs[TYPE_OFFSET];  /* as it came */
    __u32 router;
    __u32 ip_length;
    __u32 block;     /* the next of the list that is being walked */
    __u32 found;     /* the number of the filter that matched, or 0 */
    __u32 least_mtu; /* that it exceeded, or 0 */
    __u8 depth;      /* of `stack` */
    __u8 came_with, left_with, held; /* labels; `held` are in the buffer now */
    __u8 ttl;        /* incoming */
    __u8 ip_ttl;     /* in the buffer now */
    __u8 traffic_class;
    __u8 is_control, is_for_group, may_answer, may_fragment;
    __u8 broken; /* the buffer is in no known state */
    __u8 spare;  /* copies to make before the buffer itself may leave */
    __u8 verdict;
    __u16 copies, sent;
};

INLINE int is_ipv6(const struct packet *packet)
{
    return packet->flow.traits & TRAIT_IPV6;
}

INLINE int is_own(const struct packet *packet)
{
    return packet->flow.traits & TRAIT_OWN;
}

INLINE __be16 ip_type(const struct packet *packet)
{
    return is_ipv6(packet) ? be16(ETH_P_IPV6) : be16(ETH_P_IP);
}

INLINE void read_ports(const struct __sk_buff *skb, struct packet *packet, __u32 at)
{
    struct flow *flow = &packet->flow;
    __u8 protocol = flow->protocol;
    __be16 port[2];

    if ((protocol != IPPROTO_UDP && protocol != IPPROTO_TCP && protocol != IPPROTO_SCTP) ||
        bpf_skb_load_bytes(skb, at, port, sizeof port))
        return;
    flow->traits |= TRAIT_PORTS;
    flow->source_port = port[0];
    flow->destination_port = port[1];
    if (port[0] == be16(PORT_LDP) || port[1] == be16(PORT_LDP) ||
        (protocol == IPPROTO_TCP && (port[0] == be16(PORT_BGP) || port[1] == be16(PORT_BGP))))
        packet->is_control = 1;
}

/* RFC 1812 section 4.3.2.7 and RFC 4443 section 2.4: an ICMP error never gets another. */
INLINE void read_icmp(const struct __sk_buff *skb, struct packet *packet, __u32 at)
{
    const __u32 ipv4_errors = 1 << 3 | 1 << 4 | 1 << 5 | 1 << 11 | 1 << 12;
    __u8 type = 0;

    if (bpf_skb_load_bytes(skb, at, &type, 1) ||
        (is_ipv6(packet) ? type < 128 : type < 32 && ipv4_errors >> type & 1))
        packet->may_answer = 0;
    if (is_ipv6(packet) && ((type >= 130 && type <= 137) || type == 143))
        packet->is_control = 1; /* MLD and neighbour discovery */
}

CHECKED_ONCE int read_ipv4(struct __sk_buff *skb, struct packet *packet, __u32 at)
{
    struct iphdr ip;

    if (!packet || bpf_skb_load_bytes(skb, at, &ip, sizeof ip) || ip.version != 4 || ip.ihl < 5 ||
        be16(ip.tot_len) < ip.ihl * 4 || at + be16(ip.tot_len) > skb->len)
        return 0;
    struct flow *flow = &packet->flow;
    __u32 source = be32(ip.saddr), destination = be32(ip.daddr);

    flow->traits |= TRAIT_IPV4;
    flow->source[0] = ip.saddr;
    flow->destination[0] = ip.daddr;
    flow->protocol = ip.protocol;
    flow->dscp = ip.tos >> 2;
    packet->ip_length = be16(ip.tot_len);
    packet->ip_ttl = ip.ttl;
    packet->may_fragment = !(be16(ip.frag_off) & DONT_FRAGMENT_BIT);
    packet->is_for_group = destination >= 0xe0000000;
    packet->is_control = ip.protocol == IPPROTO_IGMP || destination >> 8 == 0xe00000 ||
                         destination == 0xffffffff;
    if (be16(ip.frag_off) & FRAGMENT_OFFSET_BITS)
        return 1;
    packet->may_answer = source && source < 0xe0000000;
    if (ip.protocol == IPPROTO_ICMP)
        read_icmp(skb, packet, at + ip.ihl * 4);
    else
        read_ports(skb, packet, at + ip.ihl * 4);
    return 1;
}

/* Reads what follows the extension headers, which begin at `at`. */
CHECKED_ONCE int read_ipv6_payload(struct __sk_buff *skb, struct packet *packet, __u32 at)
{
    if (!packet)
        return 0;
    struct flow *flow = &packet->flow;

    for (int skipped = 0; skipped < MAX_EXTENSION_HEADERS; skipped++) {
        __u8 kind = flow->protocol;
        struct {
            __u8 next, length;
            __be16 offset;
        } header;

        if ((kind != IPPROTO_HOPOPTS && kind != IPPROTO_ROUTING && kind != IPPROTO_DSTOPTS &&
             kind != IPPROTO_FRAGMENT) ||
            bpf_skb_load_bytes(skb, at, &header, sizeof header))
            break;
        flow->protocol = header.next;
        if (kind == IPPROTO_FRAGMENT && be16(header.offset) & IPV6_FRAGMENT_OFFSET_BITS)
            return packet->may_answer = 0;
        at += kind == IPPROTO_FRAGMENT ? 8 : 8 + 8 * header.length;
    }
    if (flow->protocol == IPPROTO_ICMPV6)
        read_icmp(skb, packet, at);
    else
        read_ports(skb, packet, at);
    return 0;
}

CHECKED_ONCE int read_ipv6(struct __sk_buff *skb, struct packet *packet, __u32 at)
{
    struct ipv6hdr ip;

    if (!packet || bpf_skb_load_bytes(skb, at, &ip, sizeof ip) || ip.version != 6 ||
        at + sizeof ip + be16(ip.payload_len) > skb->len)
        return 0;
    struct flow *flow = &packet->flow;

    flow->traits |= TRAIT_IPV6;
    for (int word = 0; word < 4; word++) {
        flow->source[word] = ip.saddr.s6_addr32[word];
        flow->destination[word] = ip.daddr.s6_addr32[word];
    }
    __u32 from = be32(flow->source[0]) >> 16, to = be32(flow->destination[0]) >> 16;

    flow->protocol = ip.nexthdr;
    flow->dscp = ip.priority << 2 | ip.flow_lbl[0] >> 6;
    packet->ip_length = sizeof ip + be16(ip.payload_len);
    packet->ip_ttl = ip.hop_limit;
    packet->is_for_group = to >= 0xff00;
    packet->is_control = from >> 6 == 0xfe80 >> 6 || to >> 6 == 0xfe80 >> 6 ||
                         (to >= 0xff00 && (to & 0xf) <= 2); /* all of link-local scope */
    packet->may_answer = from && from < 0xff00;
    read_ipv6_payload(skb, packet, at + sizeof ip);
    return 1;
}

/* Returns COUNT_PASSED, or else why the frame cannot be forwarded. */
CHECKED_ONCE int read_packet(struct __sk_buff *skb, struct packet *packet, __be16 type)
{
    if (!packet || bpf_skb_load_bytes(skb, 0, packet->macs, sizeof packet->macs))
        return COUNT_MALFORMED;
    __u32 depth = 0;

    if (type == be16(ETH_P_MPLS_UC)) {
        __be32 shim = 0;

        for (; !(shim & be32(SHIM_BOTTOM_BIT)); depth++) {
            if (depth == MAX_STACK)
                return COUNT_LABEL_STACK;
            if (bpf_skb_load_bytes(skb, ETH_HLEN + SHIM_BYTES * depth, &shim, sizeof shim))
                return COUNT_MALFORMED;
            packet->stack[depth] = shim;
        }
    }
    packet->depth = packet->came_with = packet->held = depth;
    __u32 at = ETH_HLEN + SHIM_BYTES * packet->depth;

    if (!(type != be16(ETH_P_IPV6) && read_ipv4(skb, packet, at)) &&
        !(type != be16(ETH_P_IP) && read_ipv6(skb, packet, at)))
        return COUNT_MALFORMED;
    if (packet->flow.protocol == IPPROTO_RSVP || packet->flow.protocol == PROTOCOL_OSPF)
        packet->is_control = 1;
    packet->ttl = packet->depth ? be32(packet->stack[0]) & SHIM_TTL_BITS : packet->ip_ttl;
    packet->traffic_class = packet->flow.dscp >> 3;
    return COUNT_PASSED;
}

/* Pops a label from `stack`, but not yet from the buffer. Pushed labels inherit its class. */
INLINE __u32 pop_label(struct packet *packet)
{
    __u32 shim = be32(packet->stack[0]);

    for (int at = 1; at < MAX_STACK; at++)
        packet->stack[at - 1] = packet->stack[at];
    packet->depth--;
    packet->traffic_class = (shim & SHIM_CLASS_BITS) >> SHIM_CLASS_SHIFT;
    return shim >> SHIM_LABEL_SHIFT;
}

/* bpf_skb_adjust_room takes only what skb->protocol calls IP, and no helper sets that field. But
 * the kernel reads it afresh from the frame when it removes a VLAN tag. Of the two tags, the first
 * is kept outside the frame. */
INLINE long retype(struct __sk_buff *skb, __be16 type)
{
    return bpf_skb_store_bytes(skb, TYPE_OFFSET, &type, sizeof type, 0) ||
           bpf_skb_vlan_push(skb, be16(ETH_P_8021Q), 0) ||
           bpf_skb_vlan_push(skb, be16(ETH_P_8021Q), 0) || bpf_skb_vlan_pop(skb) ||
           bpf_skb_vlan_pop(skb);
}

/* Leaves room for this many labels before the IP header. The caller fills it. */
INLINE long make_room(struct __sk_buff *skb, struct packet *packet, __u32 labels)
{
    __s32 change = SHIM_BYTES * (labels - packet->held);
    __be16 type = ip_type(packet);

    if (!change)
        return 0;
    packet->held = labels;
    return (skb->protocol != type && retype(skb, type)) ||
           bpf_skb_adjust_room(skb, change, BPF_ADJ_ROOM_MAC, 0);
}

INLINE long set_ip_ttl(struct __sk_buff *skb, struct packet *packet, __u8 ttl)
{
    __u32 ip = ETH_HLEN + SHIM_BYTES * packet->held;
    __u8 old = packet->ip_ttl;

    packet->ip_ttl = ttl;
    if (is_ipv6(packet))
        return bpf_skb_store_bytes(skb, ip + __builtin_offsetof(struct ipv6hdr, hop_limit), &ttl, 1,
                                   0);
    return bpf_skb_store_bytes(skb, ip + __builtin_offsetof(struct iphdr, ttl), &ttl, 1, 0) ||
           bpf_l3_csum_replace(skb, ip + __builtin_offsetof(struct iphdr, check), be16(old << 8),
                               be16(ttl << 8), sizeof(__u16));
}

/* Puts the branch's labels over those that have not been popped, whatever the buffer held. */
CHECKED_ONCE int dress(struct __sk_buff *skb, struct packet *packet, const struct branch *branch,
                       __u8 ttl)
{
    if (!packet || !branch)
        return -1;
    __u64 pushed = branch->depth, kept = packet->depth;
    struct {
        __u16 padding;
        __u8 macs[TYPE_OFFSET];
        __be16 type;
        __be32 shims[MAX_STACK];
    } header;

    PIN(pushed);
    PIN(kept);
    if (pushed > MAX_STACK || kept > MAX_STACK || make_room(skb, packet, pushed + kept))
        return -1;
    if ((!packet->held || !packet->came_with) && packet->ip_ttl != ttl &&
        set_ip_ttl(skb, packet, ttl))
        return -1;

    __be32 keep = kept ? ~be32(SHIM_BOTTOM_BIT) : ~0u;
    __be32 flags = be32(packet->traffic_class << SHIM_CLASS_SHIFT | ttl);

    __builtin_memcpy(header.macs, branch->macs, sizeof header.macs);
    header.type = packet->held ? be16(ETH_P_MPLS_UC) : ip_type(packet);
    for (int at = 0; at < MAX_STACK; at++)
        header.shims[at] = (branch->shims[at] & keep) | flags;
    if (bpf_skb_store_bytes(skb, 0, header.macs, ETH_HLEN + SHIM_BYTES * pushed, 0))
        return -1;
    if (!kept)
        return 0;
    if (bpf_skb_store_bytes(skb, ETH_HLEN + SHIM_BYTES * pushed, packet->stack, SHIM_BYTES * kept,
                            0))
        return -1;
    return pushed ? 0 : bpf_skb_store_bytes(skb, ETH_HLEN + SHIM_BYTES - 1, &ttl, 1, 0);
}
