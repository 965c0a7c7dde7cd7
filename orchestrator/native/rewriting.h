/* Steps that any BPF program needs if it puts headers on a frame, or takes them off. */
#pragma once

#include "bpf_helpers.h"

#define TYPE_OFFSET (2 * ETH_ALEN)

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

INLINE __u16 folded(__u32 sum)
{
    sum = (sum & 0xffff) + (sum >> 16);
    return ~(sum + (sum >> 16));
}

/* Gives an IPv4 header's checksum once its TTL has changed (RFC 1624, equation 3). */
INLINE __u16 check_for_ttl(__u16 check, __u8 before, __u8 after)
{
    return folded((__u16)~check + (__u16)~be16(before << 8) + be16(after << 8));
}
