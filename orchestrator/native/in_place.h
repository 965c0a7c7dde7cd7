/* Lets a BPF program read and write a frame's headers where they lie. A call to a helper that
 * copies them would cost as much as the rest of a label's swap. */
#pragma once

#include "bpf_helpers.h"

#define HEADER_BYTES 256 /* that gather_headers makes readable */
#ifndef FURTHEST_HEADER
#define FURTHEST_HEADER HEADER_BYTES /* nothing that begins further into a frame is looked at */
#endif

/* Where these bytes of the frame are, or NULL if it ends before them. */
INLINE void *bytes_at(const struct __sk_buff *skb, __u64 at, __u32 length)
{
    PIN(at);
    if (at > FURTHEST_HEADER)
        return 0;
    void *start = (void *)(long)skb->data + at;

    return start + length <= (void *)(long)skb->data_end ? start : 0;
}

/* Part of a frame may be in other pages. Pointers into it are void afterwards. */
INLINE void gather(struct __sk_buff *skb, __u32 length)
{
    __u32 wanted = skb->len < length ? skb->len : length;

    if (!bytes_at(skb, wanted, 0))
        bpf_skb_pull_data(skb, wanted);
}

INLINE void gather_headers(struct __sk_buff *skb) { gather(skb, HEADER_BYTES); }
