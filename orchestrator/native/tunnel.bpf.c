/* Hands each frame that comes out of a cut link's tunnel to the node at this end of the link.
 * The machine that sent it has shaped it. See peer_ifindex in graftlab/lab/nodes/networking.py. */
#include "bpf_helpers.h"

/* The frames that came, by the tunnel's index. The loader sizes it and makes the entries. */
MAP(frames, BPF_MAP_TYPE_HASH, __u32, __u64, 1, 0);

SECTION("tc") int tunnel(struct __sk_buff *skb)
{
    const __u32 index = skb->ifindex, length = skb->len;
    __u64 *count = bpf_map_lookup_elem(&frames, &index);

    if (count) /* a network card may have merged TCP's segments, which the veth cuts up again */
        __sync_fetch_and_add(count, skb->gso_segs ? skb->gso_segs : 1);
    /* The kernel keeps the sum that it checked the tunnel's packet by, which label operations would
     * make stale, and the receiver would then refuse. A change of length makes it forget. */
    if (!skb->gso_size && !bpf_skb_change_tail(skb, length + 1, 0))
        bpf_skb_change_tail(skb, length, 0);
    return bpf_redirect(index ^ 1, 0);
}
