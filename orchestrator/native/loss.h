/* A link's random loss: each frame alike, or in bursts by the Gilbert-Elliott model. */
#pragma once

#include "common.h"

/* After each frame, the link may go from its good state to its bad one, or back. */
struct loss {
    double in_good, in_bad; /* the chance of loss in each state */
    double to_bad, to_good; /* to_bad is 0 where there are no bursts */
};

/* The random choices for one kind of traffic. */
struct chances {
    uint64_t random;
    enum { UNDRAWN, GOOD, BAD } state;
};

static inline bool happens(struct chances *chances, double chance)
{
    return chance && draw(&chances->random) < chance;
}

static inline bool is_lost(const struct loss *loss, struct chances *chances)
{
    if (!loss->to_bad)
        return happens(chances, loss->in_good);
    double bad = chances->state == UNDRAWN ? loss->to_bad / (loss->to_bad + loss->to_good)
                 : chances->state == GOOD  ? loss->to_bad
                                           : 1 - loss->to_good;

    chances->state = happens(chances, bad) ? BAD : GOOD;
    return happens(chances, chances->state == BAD ? loss->in_bad : loss->in_good);
}
