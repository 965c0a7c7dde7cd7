/* The label engine's view of one packet: reading its headers, and rewriting them for a branch. */
#pragma once

#include <linux/in.h>
#include <linux/in6.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include "bier_header.h"
#include "bpf_helpers.h"
#include "in_place.h"
#include "maps.h"
#include "rewriting.h"
#include "wire.h"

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
    __u8 labels_in, labels_out, held; /* labels; `held` are in the buffer now */
    __u8 ttl;        /* incoming */
    __u8 ip_ttl;     /* in the buffer now */
    __u8 traffic_class;
    __u8 is_control, is_for_group, may_send_icmp, may_fragment;
    __u8 is_bier; /* its bottom label is BIER's, and so never ours to pop */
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

/* Reads the ports or the ICMP type at `at`. */
INLINE void read_payload(const struct __sk_buff *skb, struct packet *packet, __u32 at)
{
    const __u32 ipv4_errors = 1 << 3 | 1 << 4 | 1 << 5 | 1 << 11 | 1 << 12;
    const __be16 *port = bytes_at(skb, at, 2 * sizeof *port);
    struct flow *flow = &packet->flow;
    __u8 protocol = flow->protocol;

    if (!port) {
        packet->may_send_icmp = 0;
    } else if (protocol == IPPROTO_UDP || protocol == IPPROTO_TCP || protocol == IPPROTO_SCTP) {
        __be16 from = flow->source_port = port[0], to = flow->destination_port = port[1];

        flow->traits |= TRAIT_PORTS;
        if (from == be16(PORT_LDP) || to == be16(PORT_LDP) ||
            (protocol == IPPROTO_TCP && (from == be16(PORT_BGP) || to == be16(PORT_BGP))))
            packet->is_control = 1;
    } else if (protocol == (is_ipv6(packet) ? IPPROTO_ICMPV6 : IPPROTO_ICMP)) {
        __u8 type = *(const __u8 *)port;

        /* RFC 1812 section 4.3.2.7 and RFC 4443 section 2.4: an error never gets another. */
        if (is_ipv6(packet) ? type < 128 : type < 32 && ipv4_errors >> type & 1)
            packet->may_send_icmp = 0;
        if (is_ipv6(packet) && ((type >= 130 && type <= 137) || type == 143))
            packet->is_control = 1; /* MLD and neighbour discovery */
    }
}

INLINE int read_ipv4(const struct __sk_buff *skb, struct packet *packet, __u32 at)
{
    const struct iphdr *ip = bytes_at(skb, at, sizeof *ip);

    if (!ip || ip->version != 4 || ip->ihl < 5 || be16(ip->tot_len) < ip->ihl * 4 ||
        at + be16(ip->tot_len) > skb->len)
        return 0;
    struct flow *flow = &packet->flow;
    __u32 source = be32(ip->saddr), destination = be32(ip->daddr);

    flow->traits |= TRAIT_IPV4;
    flow->source[0] = ip->saddr;
    flow->destination[0] = ip->daddr;
    flow->protocol = ip->protocol;
    flow->dscp = ip->tos >> 2;
    packet->ip_length = be16(ip->tot_len);
    packet->ip_ttl = ip->ttl;
    packet->may_fragment = !(be16(ip->frag_off) & DONT_FRAGMENT_BIT);
    packet->is_for_group = destination >= 0xe0000000;
    packet->is_control = ip->protocol == IPPROTO_IGMP || destination >> 8 == 0xe00000 ||
                         destination == 0xffffffff;
    if (!(be16(ip->frag_off) & FRAGMENT_OFFSET_BITS)) {
        packet->may_send_icmp = source && source < 0xe0000000;
        read_payload(skb, packet, at + ip->ihl * 4);
    }
    return 1;
}

/* Reads what follows the extension headers, which begin at `at`. */
CHECKED_ONCE int read_ipv6_payload(struct __sk_buff *skb, struct packet *packet, __u32 at)
{
    if (!packet)
        return 0;
    for (int skipped = 0; skipped < MAX_EXTENSION_HEADERS; skipped++) {
        __u8 kind = packet->flow.protocol;
        const struct {
            __u8 next, length;
            __be16 offset;
        } *header;

        if ((kind != IPPROTO_HOPOPTS && kind != IPPROTO_ROUTING && kind != IPPROTO_DSTOPTS &&
             kind != IPPROTO_FRAGMENT) ||
            !(header = bytes_at(skb, at, sizeof *header)))
            break;
        packet->flow.protocol = header->next;
        if (kind == IPPROTO_FRAGMENT && be16(header->offset) & IPV6_FRAGMENT_OFFSET_BITS)
            return packet->may_send_icmp = 0;
        at += kind == IPPROTO_FRAGMENT ? 8 : 8 + 8 * header->length;
    }
    read_payload(skb, packet, at);
    return 0;
}

INLINE int read_ipv6(struct __sk_buff *skb, struct packet *packet, __u32 at)
{
    const struct ipv6hdr *ip = bytes_at(skb, at, sizeof *ip);

    if (!ip || ip->version != 6 || at + sizeof *ip + be16(ip->payload_len) > skb->len)
        return 0;
    struct flow *flow = &packet->flow;

    flow->traits |= TRAIT_IPV6;
    for (int word = 0; word < 4; word++) {
        flow->source[word] = ip->saddr.s6_addr32[word];
        flow->destination[word] = ip->daddr.s6_addr32[word];
    }
    __u32 from = be32(flow->source[0]) >> 16, to = be32(flow->destination[0]) >> 16;

    flow->protocol = ip->nexthdr;
    flow->dscp = ip->priority << 2 | ip->flow_lbl[0] >> 6;
    packet->ip_length = sizeof *ip + be16(ip->payload_len);
    packet->ip_ttl = ip->hop_limit;
    packet->is_for_group = to >= 0xff00;
    packet->is_control = from >> 6 == 0xfe80 >> 6 || to >> 6 == 0xfe80 >> 6 ||
                         (to >= 0xff00 && (to & 0xf) <= 2); /* all of link-local scope */
    packet->may_send_icmp = from && from < 0xff00;
    read_ipv6_payload(skb, packet, at + sizeof *ip);
    return 1;
}

/* BIER crosses other routers in unicast LSPs (RFC 8279 section 6.9). Like the labels, its header
 * does not count against a link's MTU. */
INLINE int read_bier(const struct __sk_buff *skb, struct packet *packet, __u32 at)
{
    const __u8 *header = bytes_at(skb, at, BIER_FIXED_BYTES);
    __u32 length = header ? bier_bytes(header) : 0;

    if (!length || at + length > skb->len)
        return 0;
    packet->is_bier = 1;
    packet->ip_length = skb->len - at - length;
    return 1;
}

INLINE void copy_macs(void *to, const void *from)
{
    for (int word = 0; word < TYPE_OFFSET / 4; word++)
        ((__u32 *)to)[word] = ((const __u32 *)from)[word];
}

/* Returns COUNT_PASSED, or else why the frame cannot be forwarded. */
CHECKED_ONCE int read_packet(struct __sk_buff *skb, struct packet *packet, __be16 type)
{
    gather_headers(skb);
    const struct ethhdr *frame = bytes_at(skb, 0, sizeof *frame);

    if (!packet || !frame)
        return COUNT_MALFORMED;
    copy_macs(packet->macs, frame);
    if (type == be16(ETH_P_MPLS_UC)) {
        for (int depth = 0; !packet->depth; depth++) {
            const __be32 *shim = bytes_at(skb, ETH_HLEN + SHIM_BYTES * depth, SHIM_BYTES);

            if (depth == MAX_STACK || !shim)
                return shim ? COUNT_LABEL_STACK : COUNT_MALFORMED;
            packet->stack[depth] = *shim;
            if (*shim & be32(SHIM_BOTTOM_BIT))
                packet->depth = packet->labels_in = packet->held = depth + 1;
        }
    }
    __u32 at = ETH_HLEN + SHIM_BYTES * *(volatile __u8 *)&packet->depth; /* one path from here */

    if (!(type != be16(ETH_P_IPV6) && read_ipv4(skb, packet, at)) &&
        !(type != be16(ETH_P_IP) && read_ipv6(skb, packet, at)) &&
        !(type == be16(ETH_P_MPLS_UC) && read_bier(skb, packet, at)))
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

INLINE long set_ip_ttl(const struct __sk_buff *skb, struct packet *packet, __u8 ttl)
{
    struct iphdr *ip = bytes_at(skb, ETH_HLEN + SHIM_BYTES * packet->held, sizeof *ip);

    if (!ip)
        return -1;
    if (is_ipv6(packet)) {
        ((struct ipv6hdr *)ip)->hop_limit = ttl;
    } else {
        ip->check = check_for_ttl(ip->check, ip->ttl, ttl);
        ip->ttl = ttl;
    }
    packet->ip_ttl = ttl;
    return 0;
}

/* Writes shims from `at` on, each with only the bits of `keep`, and with `flags`. */
INLINE long write_shims(const struct __sk_buff *skb, __u32 at, const __be32 *shims, __u32 count,
                        __be32 keep, __be32 flags)
{
    __be32 *to = bytes_at(skb, at, 0), *end = (void *)(long)skb->data_end;

    if (!to)
        return -1;
    for (__u32 done = 0; done < MAX_STACK && done < count; done++) {
        if (to + done + 1 > end)
            return -1;
        to[done] = (shims[done] & keep) | flags;
    }
    return 0;
}

/* Writes the labels that have not been popped. The top label of a packet carries its TTL. */
CHECKED_ONCE int write_kept(struct __sk_buff *skb, const struct packet *packet, __u8 ttl)
{
    if (!packet)
        return -1;
    __u32 pushed = packet->held - packet->depth;

    if (write_shims(skb, ETH_HLEN + SHIM_BYTES * pushed, packet->stack, packet->depth, ~0u, 0))
        return -1;
    return write_shims(skb, ETH_HLEN, packet->stack, !pushed, ~be32(SHIM_TTL_BITS), be32(ttl));
}

/* Puts the branch's labels over those that have not been popped, whatever the buffer held. */
CHECKED_ONCE int rewrite_headers(struct __sk_buff *skb, struct packet *packet,
                                 const struct branch *branch, __u8 ttl)
{
    if (!packet || !branch || make_room(skb, packet, branch->depth + packet->depth))
        return -1;
    if ((!packet->held || !packet->labels_in) && packet->ip_ttl != ttl &&
        set_ip_ttl(skb, packet, ttl))
        return -1;
    struct ethhdr *frame = bytes_at(skb, 0, sizeof *frame);

    if (!frame)
        return -1;
    copy_macs(frame, branch->macs);
    frame->h_proto = packet->held ? be16(ETH_P_MPLS_UC) : ip_type(packet);
    if (write_shims(skb, ETH_HLEN, branch->shims, branch->depth,
                    packet->depth ? ~be32(SHIM_BOTTOM_BIT) : ~0u,
                    be32(packet->traffic_class << SHIM_CLASS_SHIFT | ttl)))
        return -1;
    return packet->depth ? write_kept(skb, packet, ttl) : 0;
}
