/* A socket filter that notes which datagrams of one iperf3 stream reach a host, and accepts none.
 * graftlab/measure/iperf3/arrivals.py loads and reads it. */
#include "bpf_helpers.h"

#define UDP 17

struct stream {
    __be32 source; /* an IPv6 address ends so */
    __be32 ports;
    __u32 ipv6;
    __u32 planned; /* iperf3 numbers its datagrams from 1 to this, and may then overrun */
    __u64 all, repeats;
};

struct datagram {
    __be32 ports;
    __be16 length, checksum;
    __be32 seconds, microseconds, sequence;
};

MAP(streams, BPF_MAP_TYPE_ARRAY, __u32, struct stream, 1, 0);
/* A bit for each planned datagram. The loader sizes it. */
MAP(seen, BPF_MAP_TYPE_ARRAY, __u32, __u64, 1, BPF_F_MMAPABLE);

/* Gives the length of the IP header, or 0 unless the packet is UDP from the stream's source. */
INLINE __u32 header_bytes(struct __sk_buff *skb, const struct stream *stream)
{
    union {
        __u8 bytes[24];
        __be32 words[6];
    } ip;

    if (bpf_skb_load_bytes(skb, 0, &ip, sizeof ip))
        return 0;
    if (skb->protocol != be16(stream->ipv6 ? ETH_P_IPV6 : ETH_P_IP))
        return 0;
    if (stream->ipv6)
        return ip.bytes[6] == UDP && ip.words[5] == stream->source ? 40 : 0;
    return ip.bytes[9] == UDP && ip.words[3] == stream->source ? ip.bytes[0] % 16 * 4 : 0;
}

SECTION("socket") int iperf3_arrivals(struct __sk_buff *skb)
{
    struct stream *stream = value_at(&streams, 0);
    const __u32 at = stream ? header_bytes(skb, stream) : 0;
    struct datagram datagram;

    /* The greeting is too short to hold a sequence number. */
    if (!at || bpf_skb_load_bytes(skb, at, &datagram, sizeof datagram) ||
        datagram.ports != stream->ports || be16(datagram.length) < sizeof datagram)
        return 0;
    __sync_fetch_and_add(&stream->all, 1);

    const __u32 index = be32(datagram.sequence) - 1;
    __u64 *word = index < stream->planned ? value_at(&seen, index / 64) : 0;
    const __u64 bit = 1ull << index % 64;

    if (word && *word & bit)
        __sync_fetch_and_add(&stream->repeats, 1);
    else if (word)
        __sync_fetch_and_or(word, bit);
    return 0;
}
