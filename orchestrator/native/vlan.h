/* Linux takes a frame's outer VLAN tag off before a packet socket sees it, and reports the tag
 * beside the frame. This puts it back. */
#pragma once

#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "common.h"

#define VLAN_BYTES 4

/* There must be VLAN_BYTES of room before `frame`. Returns where the tagged frame begins. */
static inline uint8_t *with_vlan_tag(uint8_t *frame, uint16_t type, uint16_t control)
{
    const uint8_t tag[VLAN_BYTES] = {type >> 8, type & 0xff, control >> 8, control & 0xff};

    frame = memmove(frame - VLAN_BYTES, frame, 2 * ETH_ALEN);
    memcpy(frame + 2 * ETH_ALEN, tag, sizeof tag);
    return frame;
}
