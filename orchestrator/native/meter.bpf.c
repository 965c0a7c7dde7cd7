/* The meter: counts the probe's packets as they arrive on an interface, by label and stream.
 * It changes nothing and knows nothing of the engine, so it can audit any forwarder. */
#include <linux/in.h>
#include <linux/ip.h>

#include "bpf_helpers.h"
#include "maps.h"
#include "wire.h"

/* Allocated ahead, so that a stream's first packet is as fast as the rest. The loader sizes it. */
MAP(arrivals, BPF_MAP_TYPE_HASH, struct meter_key, struct meter_value, 1, 0);
MAP(overflow, BPF_MAP_TYPE_ARRAY, __u32, __u64, 1, 0);

INLINE void count(const struct meter_key *key, __u32 bytes)
{
    struct meter_value *value = bpf_map_lookup_elem(&arrivals, key);

    if (!value) {
        const struct meter_value none = {0, 0};
        bpf_map_update_elem(&arrivals, key, &none, BPF_NOEXIST);
        value = bpf_map_lookup_elem(&arrivals, key);
    }
    if (value) {
        __sync_fetch_and_add(&value->packets, 1);
        __sync_fetch_and_add(&value->bytes, bytes);
        return;
    }
    const __u32 only = 0;
    __u64 *uncounted = bpf_map_lookup_elem(&overflow, &only);
    if (uncounted)
        __sync_fetch_and_add(uncounted, 1);
}

SECTION("tc") int meter(struct __sk_buff *skb)
{
    struct meter_key key = {skb->ifindex, NO_LABEL, 0};
    struct probe_header probe;
    struct iphdr ip;
    __u32 at = ETH_HLEN, shim = 0;

    if (skb->protocol == be16(ETH_P_MPLS_UC)) {
        for (int depth = 0; !(shim & SHIM_BOTTOM_BIT); depth++, at += SHIM_BYTES) {
            if (depth == MAX_STACK || bpf_skb_load_bytes(skb, at, &shim, sizeof shim))
                return TC_ACT_UNSPEC;
            shim = be32(shim);
            if (depth == 0)
                key.label = shim >> SHIM_LABEL_SHIFT;
        }
    } else if (skb->protocol != be16(ETH_P_IP)) {
        return TC_ACT_UNSPEC;
    }
    if (bpf_skb_load_bytes(skb, at, &ip, sizeof ip) || ip.version != 4 ||
        ip.protocol != IPPROTO_UDP || be16(ip.frag_off) & FRAGMENT_OFFSET_BITS ||
        bpf_skb_load_bytes(skb, at + ip.ihl * 4 + UDP_BYTES, &probe, sizeof probe) ||
        probe.magic != be32(PROBE_MAGIC))
        return TC_ACT_UNSPEC;
    key.stream = be32(probe.stream);
    count(&key, skb->len);
    return TC_ACT_UNSPEC;
}
