/* Explicit Congestion Notification (RFC 3168 section 5). Under labels, the IP header is marked. */
#pragma once

#include "held_frame.h"

/* Sets Congestion Experienced. Returns false if the packet's transport does not take part. */
static inline bool mark_congestion(struct frame *frame)
{
    uint8_t *ip = frame->bytes + frame->headers.ip_at;

    if (!frame->headers.ip_at)
        return false;
    bool is_ipv4 = ip[0] >> 4 == 4;
    uint8_t field = is_ipv4 ? 0x03 : 0x30, added = field & ~ip[1];

    if (added == field)
        return false;
    ip[1] |= field;
    if (is_ipv4 && added) { /* RFC 1624 section 3 */
        uint32_t sum = (get16(ip + 10) ^ 0xffff) + added;

        sum = ~(sum + (sum >> 16));
        ip[10] = (uint8_t)(sum >> 8);
        ip[11] = (uint8_t)sum;
    }
    return true;
}
