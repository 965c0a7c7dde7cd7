/* The loose source route option (RFC 791 section 3.1) by which an MRT sender reaches its root:
 * the packet is addressed to the root, and the one address still to visit is the group. */
#pragma once

#include <linux/in.h>
#include <linux/ip.h>

#include "bpf_helpers.h"

#define ROUTE_OPENING be32(0x01830704) /* no operation, then type 131, length 7 and pointer 4 */
#define ROUTE_OFFSET (ETH_HLEN + sizeof(struct iphdr))
#define LONGEST_IHL 15

struct source_route {
    __be32 opening;
    __be32 group;
};

/* The key of the programs' maps. ../lab/programs.py packs it and their values. */
struct group_key {
    __u32 ifindex;
    __be32 group;
};

INLINE int load_datagram(const struct __sk_buff *skb, struct iphdr *ip)
{
    return skb->protocol == be16(ETH_P_IP) && !bpf_skb_load_bytes(skb, ETH_HLEN, ip, sizeof *ip) &&
           ip->protocol != IPPROTO_IGMP;
}

/* The one's complement sum of a few words, added to `sum`. */
INLINE __u16 add_words(__u32 sum, const void *bytes, __u32 length)
{
    for (__u32 at = 0; at < length; at += 2) {
        __u16 word;
        __builtin_memcpy(&word, (const __u8 *)bytes + at, 2);
        sum += word;
    }
    sum = (sum & 0xffff) + (sum >> 16);
    return sum + (sum >> 16);
}

/* A whole header sums to zero, so its fixed part tells what its options sum to. */
INLINE __u16 sum_of_options(const struct iphdr *ip)
{
    return ~add_words(0, ip, sizeof *ip);
}

INLINE long store_header(struct __sk_buff *skb, struct iphdr *ip, __u32 options_sum)
{
    ip->check = 0;
    ip->check = ~add_words(options_sum, ip, sizeof *ip);
    return bpf_skb_store_bytes(skb, ETH_HLEN, ip, sizeof *ip, 0);
}
