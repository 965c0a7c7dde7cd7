/* Gives each IP packet that enters a router the hash by which it takes one of several equal paths.
 *
 * With fib_multipath_hash_policy 1, Linux uses a forwarded packet's hash if it has one. Its own
 * would rest on a key that is drawn at boot, and that all network namespaces share. */
#include <linux/in.h>

#include "bpf_helpers.h"
#include "in_place.h"
#include "wire.h"

#define IPV4_BYTES 20
#define IPV6_BYTES 40
#define MORE_FRAGMENTS_BIT 0x2000

HELPER(long, set_hash, struct __sk_buff *skb, __u32 hash);

/* By ifindex, the seed of the interface's router. The loader sizes it. */
MAP(seeds, BPF_MAP_TYPE_HASH, __u32, __u64, 1, 0);

/* SplitMix64's finaliser. Unlike a CRC, it makes the choices of two seeds independent. */
INLINE __u64 mix(__u64 hash, __u32 word)
{
    hash ^= word;
    hash = (hash ^ hash >> 30) * 0xbf58476d1ce4e5b9ull;
    hash = (hash ^ hash >> 27) * 0x94d049bb133111ebull;
    return hash ^ hash >> 31;
}

SECTION("tc") int flow_hash(struct __sk_buff *skb)
{
    gather_headers(skb);
    const __u64 *seed = value_at(&seeds, skb->ifindex);
    const struct ethhdr *frame = bytes_at(skb, 0, ETH_HLEN);

    if (!seed || !frame)
        return TC_ACT_UNSPEC;
    __u64 hash = *seed;
    __u32 protocol, length, is_fragment = 0;
    const __u8 *ip;

    if (frame->h_proto == be16(ETH_P_IP) && (ip = bytes_at(skb, ETH_HLEN, IPV4_BYTES))) {
        hash = mix(mix(hash, *(const __u32 *)(ip + 12)), *(const __u32 *)(ip + 16));
        protocol = ip[9];
        length = (ip[0] & 15) * 4;
        is_fragment = be16(*(const __be16 *)(ip + 6)) & (MORE_FRAGMENTS_BIT | FRAGMENT_OFFSET_BITS);
    } else if (frame->h_proto == be16(ETH_P_IPV6) && (ip = bytes_at(skb, ETH_HLEN, IPV6_BYTES))) {
#pragma unroll
        for (int at = 8; at < IPV6_BYTES; at += 4)
            hash = mix(hash, *(const __u32 *)(ip + at));
        protocol = ip[6];
        length = IPV6_BYTES;
    } else {
        return TC_ACT_UNSPEC;
    }
    hash = mix(hash, protocol);
    /* Only the first fragment has the ports, and all must take one path. */
    if (!is_fragment && (protocol == IPPROTO_UDP || protocol == IPPROTO_TCP)) {
        const __u32 *ports = bytes_at(skb, ETH_HLEN + length, sizeof *ports);

        if (ports)
            hash = mix(hash, *ports);
    }
    bpf_set_hash(skb, hash >> 32 | 2); /* Linux drops the lowest bit, and takes 0 for none */
    return TC_ACT_UNSPEC;
}
