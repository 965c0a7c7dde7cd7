/* At tc egress, keeps a group's packets off a LAN that should not hear them.
 *
 * An MRT host sends them to its router alone, as it would over an ATM circuit, or else to the root
 * by a source route. A gateway does not give a plain LAN back what came from there. */
#include "source_route.h"

#define UNICAST_TTL 255

struct uplink {
    __be32 root; /* or 0, if the router has a circuit to it */
    __u8 router_mac[ETH_ALEN];
    __u16 padding;
};

struct subnet {
    __be32 address;
    __be32 mask;
};

/* The loader sizes them. */
MAP(senders, BPF_MAP_TYPE_HASH, struct group_key, struct uplink, 1, 0);
MAP(gateways, BPF_MAP_TYPE_HASH, struct group_key, struct subnet, 1, 0);

INLINE long send_by(struct __sk_buff *skb, struct iphdr *ip, const struct uplink *uplink)
{
    const struct source_route route = {ROUTE_OPENING, ip->daddr};
    __u32 options = sum_of_options(ip);

    if (ip->ttl == 1) /* a socket's default; in MRT the root sets a group's scope */
        ip->ttl = UNICAST_TTL;
    if (uplink->root) {
        if (ip->ihl + sizeof route / 4 > LONGEST_IHL ||
            bpf_skb_adjust_room(skb, sizeof route, BPF_ADJ_ROOM_NET, 0) ||
            bpf_skb_store_bytes(skb, ROUTE_OFFSET, &route, sizeof route, 0))
            return -1;
        ip->ihl += sizeof route / 4;
        ip->tot_len = be16(be16(ip->tot_len) + sizeof route);
        ip->daddr = uplink->root;
        options = add_words(options, &route, sizeof route);
    }
    return store_header(skb, ip, options) ||
           bpf_skb_store_bytes(skb, 0, uplink->router_mac, ETH_ALEN, 0);
}

SECTION("tc") int mrt_leaving(struct __sk_buff *skb)
{
    struct iphdr ip;

    if (!load_datagram(skb, &ip))
        return TC_ACT_UNSPEC;
    const struct group_key group_key = {skb->ifindex, ip.daddr};
    const struct subnet *lan = bpf_map_lookup_elem(&gateways, &group_key);
    if (lan && (ip.saddr & lan->mask) == lan->address)
        return TC_ACT_STOLEN; /* no loss, so the label engine is told of none */
    const struct uplink *uplink = bpf_map_lookup_elem(&senders, &group_key);
    return uplink && send_by(skb, &ip, uplink) ? TC_ACT_SHOT : TC_ACT_UNSPEC;
}
