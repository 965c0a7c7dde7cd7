/* Turns a packet that cannot go on into an ICMP error, with its label stack (RFC 4950). */
#pragma once

#include <linux/if_packet.h>

#include "engine_packet.h"

#define ICMP_GAP_NS 1000000ull /* a thousand a second from each interface */
#define ICMP_BURST 50
#define ICMP_TTL 255
#define QUOTE_BYTES 128 /* RFC 4884 section 5: where older programs look for the extension */
#define EXTENSION_VERSION 0x20
#define CLASS_LABEL_STACK 1

struct extension { /* RFC 4884 section 7, with one object */
    __u8 version, reserved;
    __u16 checksum;
    __be16 length;
    __u8 class_number, class_type;
    __be32 stack[MAX_STACK];
};

struct message {
    __u8 type, code;
    __u16 checksum;
    __be32 details;
    __u8 quote[QUOTE_BYTES];
    struct extension extension;
};

MAP(icmp_sources, BPF_MAP_TYPE_HASH, __u32, struct icmp_source, 1 << 15, BPF_F_NO_PREALLOC);

/* Two plain comparisons: an older verifier learns nothing from a test for zero. */
#define BETWEEN(x, least, most) (({ PIN(x); (x) >= (least); }) && ({ PIN(x); (x) <= (most); }))

INLINE int within_rate(struct icmp_source *source)
{
    __u64 now = bpf_ktime_get_ns(), until = source->quiet_until;

    if (until > now + (ICMP_BURST - 1) * ICMP_GAP_NS)
        return 0;
    source->quiet_until = (until > now ? until : now) + ICMP_GAP_NS;
    return 1;
}

/* Fills a message of zeros, all but its checksum. Returns its length, or 0. */
CHECKED_ONCE int compose(struct __sk_buff *skb, const struct packet *packet,
                         struct message *message)
{
    if (!packet || !message)
        return 0;
    __u64 stack_bytes = SHIM_BYTES * packet->held;
    __u64 quoted = packet->ip_length < QUOTE_BYTES ? packet->ip_length : QUOTE_BYTES;
    __u32 mtu = packet->least_mtu;
    struct extension *extension = &message->extension;

    if (!BETWEEN(quoted, sizeof(struct iphdr), QUOTE_BYTES) ||
        bpf_skb_load_bytes(skb, ETH_HLEN + stack_bytes, message->quote, quoted))
        return 0;
    if (is_ipv6(packet)) {
        message->type = mtu ? 2 : 3; /* Packet Too Big, Time Exceeded */
    } else {
        message->type = mtu ? 3 : 11; /* Destination Unreachable, Time Exceeded */
        message->code = mtu ? 4 : 0;  /* fragmentation needed */
    }
    message->details = be32(mtu);
    if (!stack_bytes || (is_ipv6(packet) && mtu)) /* RFC 4884 section 4: that one has no room */
        return __builtin_offsetof(struct message, quote) + quoted;

    message->details |= is_ipv6(packet) ? be32(QUOTE_BYTES / 8 << 24) : be32(QUOTE_BYTES / 4 << 16);
    if (!BETWEEN(stack_bytes, SHIM_BYTES, sizeof extension->stack) ||
        bpf_skb_load_bytes(skb, ETH_HLEN, extension->stack, stack_bytes))
        return 0;
    extension->version = EXTENSION_VERSION;
    extension->length = be16(4 + stack_bytes);
    extension->class_number = extension->class_type = CLASS_LABEL_STACK;
    extension->checksum = folded(bpf_csum_diff(0, 0, extension, sizeof *extension, 0));
    return __builtin_offsetof(struct message, extension.stack) + stack_bytes;
}

/* Writes the IP header, and returns what it adds to the message's checksum, or -1. */
INLINE __s64 address_ipv6(struct __sk_buff *skb, const struct packet *packet,
                          const struct icmp_source *source, __u32 length)
{
    struct ipv6hdr ip = {
        .version = 6,
        .payload_len = be16(length),
        .nexthdr = IPPROTO_ICMPV6,
        .hop_limit = ICMP_TTL,
    };

    for (int word = 0; word < 4; word++) {
        ip.saddr.s6_addr32[word] = source->ipv6[word];
        ip.daddr.s6_addr32[word] = packet->flow.source[word];
    }
    if (bpf_skb_store_bytes(skb, ETH_HLEN, &ip, sizeof ip, 0))
        return -1;
    return bpf_csum_diff(0, 0, &ip.saddr, 2 * sizeof ip.saddr, be16(length + IPPROTO_ICMPV6));
}

INLINE __s64 address_ipv4(struct __sk_buff *skb, const struct packet *packet,
                          const struct icmp_source *source, __u32 length)
{
    struct iphdr ip = {
        .version = 4,
        .ihl = 5,
        .tot_len = be16(sizeof ip + length),
        .frag_off = be16(DONT_FRAGMENT_BIT),
        .ttl = ICMP_TTL,
        .protocol = IPPROTO_ICMP,
    };

    ip.saddr = source->ipv4;
    ip.daddr = packet->flow.source[0];
    ip.check = folded(bpf_csum_diff(0, 0, &ip, sizeof ip, 0));
    return bpf_skb_store_bytes(skb, ETH_HLEN, &ip, sizeof ip, 0) ? -1 : 0;
}

/* Says "too big" if the packet has a `least_mtu`, and otherwise "time exceeded". The buffer must be
 * as it came. The kernel routes the answer as though it had arrived here. Returns the verdict. */
CHECKED_ONCE int send_icmp_error(struct __sk_buff *skb, struct packet *packet)
{
    __u32 ifindex = skb->ifindex;
    struct icmp_source *source = value_at(&icmp_sources, ifindex);
    struct message message = {};

    if (!packet || !source || !packet->may_send_icmp || packet->is_for_group ||
        packet->macs[0] & 1 || !(is_ipv6(packet) ? source->ipv6[0] : source->ipv4) ||
        !within_rate(source))
        return TC_ACT_SHOT;
    __u64 length = (__u32)compose(skb, packet, &message);
    __u32 at = ETH_HLEN + (is_ipv6(packet) ? sizeof(struct ipv6hdr) : sizeof(struct iphdr));
    __be16 type = ip_type(packet);

    if (!length || make_room(skb, packet, 0) || bpf_skb_change_tail(skb, at + length, 0))
        return TC_ACT_SHOT;
    __s64 sum = is_ipv6(packet) ? address_ipv6(skb, packet, source, length)
                                : address_ipv4(skb, packet, source, length);

    message.checksum = folded(bpf_csum_diff(0, 0, &message, sizeof message, sum));
    if (sum < 0 || !BETWEEN(length, sizeof(struct iphdr), sizeof message) ||
        bpf_skb_store_bytes(skb, at, &message, length, 0) ||
        bpf_skb_store_bytes(skb, TYPE_OFFSET, &type, sizeof type, 0))
        return TC_ACT_SHOT;
    if (!is_own(packet))
        return TC_ACT_OK;
    if (bpf_skb_store_bytes(skb, 0, packet->macs + ETH_ALEN, ETH_ALEN, 0))
        return TC_ACT_SHOT;
    return bpf_redirect(ifindex, BPF_F_INGRESS);
}
