/* In a live lab, lets an ordinary socket send on a tree. Multicast leaves a socket with a TTL of 1
 * unless the program asks for more, and no route or sysctl changes that. So the sender's first
 * router raises it, for the groups of the lab's flows only. */
#include <linux/in.h>
#include <linux/ip.h>

#include "bpf_helpers.h"

#define LONGEST_TTL 255

/* The key is an address as it stands in a packet. The loader sizes it. */
MAP(groups, BPF_MAP_TYPE_HASH, __u32, __u8, 1, 0);

SECTION("tc") int reach(struct __sk_buff *skb)
{
    const __u8 ttl = LONGEST_TTL;
    struct iphdr ip;

    if (skb->protocol != be16(ETH_P_IP) || bpf_skb_load_bytes(skb, ETH_HLEN, &ip, sizeof ip) ||
        ip.ttl != 1 || ip.protocol == IPPROTO_IGMP ||
        !bpf_map_lookup_elem(&groups, &ip.daddr))
        return TC_ACT_UNSPEC;
    if (!bpf_skb_store_bytes(skb, ETH_HLEN + __builtin_offsetof(struct iphdr, ttl), &ttl, 1, 0))
        bpf_l3_csum_replace(skb, ETH_HLEN + __builtin_offsetof(struct iphdr, check), be16(1 << 8),
                            be16(LONGEST_TTL << 8), sizeof(__u16));
    return TC_ACT_UNSPEC;
}
