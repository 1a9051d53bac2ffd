/* What the search is told: the caches, the weights and the effort. SPDX-License-Identifier: MIT
 *
 * core/ordering/search_rules.py fills these fields by name. Each lane is one cache.
 * A vertex's life in a cache is how many more ageing events it survives; 0 means not cached.
 */
#ifndef VCACHE_SEARCH_RULES_H
#define VCACHE_SEARCH_RULES_H

#include "lanes.h"
#include "search_patch.h"

enum { FRACTION_BITS = 4, VALENCE_ROWS = VALENCE_LIMIT + 1 };

typedef struct {
    Lanes size;
    Mask is_lru;
    Mask is_lookback;
    Mask limits_shaded;      /* a batch ends at `max_shaded` misses */
    Mask limits_triangles;   /* or at `max_triangles` */
    Lanes max_shaded;
    Lanes max_triangles;
    Mask is_guard;           /* a face is free when it hits in all of these caches */
    Lanes ageing_ahead;      /* the life that the next face is expected to take */
    Lanes miss_cost;
    Lanes phase_cost;        /* for each triangle of the batch that is used up */
    Lanes life_per_triangle; /* near a batch's end, the life that is still of use */
    Lanes life_per_miss;
    /* The tables have a row for each count of undrawn faces on a vertex. */
    Lanes steep[VALENCE_ROWS];
    Lanes plateau[VALENCE_ROWS];
    Lanes slope[VALENCE_ROWS];
    int32_t open_cost[VALENCE_ROWS];      /* of a vertex that a drawn face uses */
    int32_t untouched_cost[VALENCE_ROWS]; /* of one that none does */
    int32_t triangle_credit;
    int32_t margin;  /* a state this far behind the best is dropped */
    int32_t regret;  /* the extra weight of a move's lag behind its best sibling */
    int32_t slack;   /* how much more risk than the safest face a move may take */
    uint32_t width;  /* states in the beam */
    uint32_t lag;    /* steps after which the best state's path is final */
    uint32_t listed; /* unfinished vertices that a state remembers */
    uint32_t window; /* of those, how many have their faces tried */
} Rules;

/* What it is worth to have a vertex cached: more with more life, less with more faces left. */
INLINE Lanes credit(const Rules *rules, Lanes life, uint32_t left) {
    Lanes rise = lesser(life * rules->steep[left], rules->plateau[left]);
    return (rise + life * rules->slope[left]) >> FRACTION_BITS;
}

#endif
