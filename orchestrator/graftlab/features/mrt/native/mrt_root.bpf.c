/* At a root's tc ingress, turns a source-routed packet back into the multicast one that it was.
 * The label engine runs next, and puts it on the tree. */
#include "source_route.h"

/* The value is the root's own address. The loader sizes it. */
MAP(roots, BPF_MAP_TYPE_HASH, struct group_key, __be32, 1, 0);

SECTION("tc") int mrt_root(struct __sk_buff *skb)
{
    struct source_route route;
    struct iphdr ip;

    if (!load_datagram(skb, &ip) || ip.ihl * 4u < sizeof ip + sizeof route ||
        bpf_skb_load_bytes(skb, ROUTE_OFFSET, &route, sizeof route) ||
        route.opening != ROUTE_OPENING)
        return TC_ACT_UNSPEC;
    const struct group_key group_key = {skb->ifindex, route.group};
    const __be32 *root = bpf_map_lookup_elem(&roots, &group_key);
    if (!root || *root != ip.daddr)
        return TC_ACT_UNSPEC;

    const __u32 options = sum_of_options(&ip) + (__u16)~add_words(0, &route, sizeof route);
    ip.ihl -= sizeof route / 4;
    ip.tot_len = be16(be16(ip.tot_len) - sizeof route);
    ip.daddr = route.group;
    if (bpf_skb_adjust_room(skb, -(__s32)sizeof route, BPF_ADJ_ROOM_NET, 0) ||
        store_header(skb, &ip, options))
        return TC_ACT_SHOT;
    return TC_ACT_UNSPEC;
}
