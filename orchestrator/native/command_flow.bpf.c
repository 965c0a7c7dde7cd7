/* On the hosts of a command flow, counts its packets and gives them its TTL and DSCP.
 * graftlab/measure/commands/taps.py loads and reads it. */
#include "bpf_helpers.h"

#define TCP 6
#define UDP 17
#define IPV6_FRAGMENT 44
#define IPV4_CHECKSUM (ETH_HLEN + 10)

struct destination {
    __u32 ifindex;
    __u8 address[16]; /* an IPv4 address is followed by zeros */
    __be16 port;      /* 0 for the later fragments of a datagram, which have none */
    __u16 padding;
};

struct tap {
    __u64 packets;
    __u8 ttl;  /* in place of 1, a multicast socket's default; 0 leaves it */
    __u8 dscp; /* 0 leaves the program's own */
    __u8 padding[6];
};

/* The loader sizes it. */
MAP(taps, BPF_MAP_TYPE_HASH, struct destination, struct tap, 1, 0);

/* Counts a packet whose transport header is at `at`, or nowhere if that is 0. */
INLINE struct tap *count(struct __sk_buff *skb, struct destination *key, __u8 protocol, __u32 at)
{
    if (protocol != UDP && protocol != TCP)
        return 0;
    if (at && bpf_skb_load_bytes(skb, at + 2, &key->port, sizeof key->port))
        return 0;
    struct tap *tap = bpf_map_lookup_elem(&taps, key);
    if (tap)
        __sync_fetch_and_add(&tap->packets, 1);
    return tap;
}

INLINE void replace_ipv4_word(struct __sk_buff *skb, __u32 at, __u16 old, __u16 new)
{
    new = be16(new);
    bpf_l3_csum_replace(skb, IPV4_CHECKSUM, be16(old), new, sizeof new);
    bpf_skb_store_bytes(skb, ETH_HLEN + at, &new, sizeof new, 0);
}

INLINE void on_ipv4(struct __sk_buff *skb, struct destination *key)
{
    __u8 ip[20];

    if (bpf_skb_load_bytes(skb, ETH_HLEN, ip, sizeof ip))
        return;
    __builtin_memcpy(key->address, ip + 16, 4);
    const int is_later_fragment = (ip[6] & 0x1F) | ip[7];
    struct tap *tap = count(skb, key, ip[9], is_later_fragment ? 0 : ETH_HLEN + ip[0] % 16 * 4);

    if (tap && tap->ttl && ip[8] == 1)
        replace_ipv4_word(skb, 8, ip[8] << 8 | ip[9], tap->ttl << 8 | ip[9]);
    if (tap && tap->dscp)
        replace_ipv4_word(skb, 0, ip[0] << 8 | ip[1], ip[0] << 8 | tap->dscp << 2 | (ip[1] & 3));
}

INLINE void on_ipv6(struct __sk_buff *skb, struct destination *key)
{
    __u8 ip[48]; /* with a fragment header, or the start of the transport header */

    if (bpf_skb_load_bytes(skb, ETH_HLEN, ip, sizeof ip))
        return;
    __builtin_memcpy(key->address, ip + 24, 16);
    __u8 protocol = ip[6];
    __u32 at = ETH_HLEN + 40;

    if (protocol == IPV6_FRAGMENT) {
        protocol = ip[40];
        at = ip[42] | (ip[43] & 0xF8) ? 0 : at + 8;
    }
    struct tap *tap = count(skb, key, protocol, at);

    if (!tap || !(tap->ttl || tap->dscp))
        return;
    if (tap->ttl && ip[7] == 1)
        ip[7] = tap->ttl;
    if (tap->dscp) {
        ip[0] = 0x60 | tap->dscp >> 2;
        ip[1] = tap->dscp << 6 | (ip[1] & 0x3F);
    }
    bpf_skb_store_bytes(skb, ETH_HLEN, ip, 8, 0);
}

SECTION("tc") int command_flow(struct __sk_buff *skb)
{
    struct destination key = {.ifindex = skb->ifindex};

    if (skb->protocol == be16(ETH_P_IP))
        on_ipv4(skb, &key);
    else if (skb->protocol == be16(ETH_P_IPV6))
        on_ipv6(skb, &key);
    return TC_ACT_UNSPEC;
}
