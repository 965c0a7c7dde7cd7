/* The queueing disciplines, by the names that a link's `aqm` takes. */
#pragma once

#include "fq_codel.h"
#include "pie.h"
#include "red.h"

static inline const struct discipline *discipline_named(const char *name)
{
    static const struct discipline *const all[] = {&drop_tail, &codel, &fq_codel, &pie, &red, NULL};
    const struct discipline *const *each = all;

    while (*each && strcmp((*each)->name, name))
        each++;
    need(*each, "find a queueing discipline");
    return *each;
}
