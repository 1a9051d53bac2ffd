/* One state of the search: up to eight caches, simulated side by side in vector lanes.
 * SPDX-License-Identifier: MIT
 *
 * Only vertices with undrawn faces are listed, since the others can never hit again.
 */
#ifndef VCACHE_SEARCH_STATE_H
#define VCACHE_SEARCH_STATE_H

#include "search_rules.h"

/* A list has room past `Rules.listed` for a triangle's corners, and for one place with no life. */
enum { SPARE_PLACES = 4 };

typedef struct {
    Lanes shaded, drawn; /* in the current batch */
    int64_t cost;        /* misses so far, and what the unfinished vertices are expected to add */
    uint64_t hash;       /* of the set of drawn faces */
    uint32_t cursor;     /* every face before this one is drawn */
    uint32_t count;      /* of the listed vertices */
    uint32_t *vertices;  /* least recently used first */
    Lanes *lives;
} State;

/* The most life that is of use before the batch ends, after one more triangle. */
INLINE Lanes horizon(const Rules *rules, const State *state) {
    Lanes by_triangles = (rules->max_triangles - state->drawn - 1) * rules->life_per_triangle;
    Lanes by_misses = (rules->max_shaded - state->shaded) * rules->life_per_miss;
    return lesser(lesser(by_triangles, by_misses) >> FRACTION_BITS, rules->size);
}

/* `to` becomes `from` after one more triangle; they may be the same state. */
INLINE void draw_triangle(const Rules *rules, const State *from, State *to,
                          const uint32_t corners[3], const bool stays_open[3]) {
    const uint32_t count = from->count;
    const uint32_t *vertices = from->vertices;
    const Lanes *lives = from->lives;
    ASSERT(count < rules->listed + SPARE_PLACES && !any(lives[count] != ZERO));

    /* Find the corners in the list. One that is not there gets the lifeless place past its end. */
    uint32_t place[3] = {count, count, count};
#pragma GCC unroll 1
    for (uint32_t i = 0; i < count; i++)
        for (int c = 0; c < 3; c++) place[c] = vertices[i] == corners[c] ? i : place[c];
    Lanes life[3];
    Lanes needed = ZERO;
    for (int c = 0; c < 3; c++) {
        life[c] = lives[place[c]];
        Lanes lost_meanwhile = only_where(rules->is_lookback, ZERO + (int16_t)c);
        needed += one_where(life[c] <= lost_meanwhile);
    }

    /* A batch that cannot take the triangle ends before it, which empties the cache. */
    Mask fits = from->shaded + only_where(rules->limits_shaded, needed) <= rules->max_shaded;
    Lanes drawn = only_where(fits, from->drawn) + one_where(rules->limits_triangles);
    Lanes shaded = only_where(fits, from->shaded);
    for (int c = 0; c < 3; c++) life[c] = only_where(fits, life[c]);

    /* Each index ages the lives above a threshold: none on a FIFO hit, the younger ones on an
     * LRU hit, and all otherwise. */
    Lanes misses = ZERO;
    Lanes ages_above[3];
    for (int c = 0; c < 3; c++) {
        Mask is_miss = life[c] == ZERO;
        Mask is_fifo_hit = ~(is_miss | rules->is_lru | rules->is_lookback);
        Lanes renewed = choose(is_fifo_hit, life[c], rules->size);
        ages_above[c] = only_where(rules->is_lru, life[c]) + only_where(is_fifo_hit, rules->size);
        misses += one_where(is_miss);
        for (int other = 0; other < 3; other++) {
            Lanes aged = life[other] - one_where(life[other] > ages_above[c]);
            life[other] = corners[other] == corners[c] ? renewed : aged;
        }
    }
    shaded += only_where(rules->limits_shaded, misses);
    to->cost = from->cost + total(misses * rules->miss_cost) - rules->triangle_credit;

    /* A batch that is now full ends after it. */
    Mask goes_on = drawn < rules->max_triangles;
    to->shaded = only_where(goes_on, shaded);
    to->drawn = only_where(goes_on, drawn);

    /* Copy the other vertices, aged. Each is written, and then counted or not, to save a branch. */
    uint32_t *new_vertices = to->vertices;
    Lanes *new_lives = to->lives;
    uint32_t listed = 0;
    for (uint32_t i = count - MIN(count, rules->listed); i < count; i++) {
        Lanes aged = only_where(fits & goes_on, lives[i]);
        for (int c = 0; c < 3; c++) aged -= one_where(aged > ages_above[c]);
        new_lives[listed] = aged;
        new_vertices[listed] = vertices[i];
        listed += (i != place[0]) & (i != place[1]) & (i != place[2]);
    }

    /* The corners come last, as the most recently used. */
    for (int c = 0; c < 3; c++) {
        bool comes_again = (c < 1 && corners[c] == corners[1]) | (c < 2 && corners[c] == corners[2]);
        new_lives[listed] = only_where(goes_on, life[c]);
        new_vertices[listed] = corners[c];
        listed += stays_open[c] & !comes_again;
    }
    new_lives[listed] = ZERO;
    to->count = listed;
}

INLINE void forget_finished(const Patch *patch, State *state) {
    uint32_t listed = 0;
    for (uint32_t i = 0; i < state->count; i++) {
        state->lives[listed] = state->lives[i];
        state->vertices[listed] = state->vertices[i];
        listed += patch->vertices[state->vertices[i]].undrawn != 0;
    }
    state->lives[listed] = ZERO;
    state->count = listed;
}

INLINE uint64_t face_hash(uint32_t face) {
    uint64_t mixed = (face + 1ull) * 0x9E3779B97F4A7C15ull;
    return (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9ull;
}

/* `to` becomes `from` after `face`, which the patch already has marked as drawn. */
INLINE void draw_face(const Rules *rules, const Patch *patch, const State *from, State *to,
                      uint32_t face) {
    ASSERT(!is_undrawn(patch, face));
    to->hash = from->hash ^ face_hash(face);
    to->cursor = from->cursor;

    /* Draw its triangles. A polygon's finished vertices stay listed until the last. */
    uint32_t first = first_index(&patch->mesh, face);
    uint32_t end = first + indices_in(&patch->mesh, face);
    for (uint32_t i = first; i != end; i += 3) {
        const uint32_t *corners = patch->indices + i;
        bool stays_open[3];
        for (int c = 0; c < 3; c++)
            stays_open[c] = (i + 3 != end) | (patch->vertices[corners[c]].undrawn != 0);
        draw_triangle(rules, i == first ? from : to, to, corners, stays_open);
    }
    if (end - first > 3) forget_finished(patch, to);

    /* Each of its vertices has one face less to wait for. */
    Corners corners = corners_of(patch, face);
    for (uint32_t c = 0; c < corners.count; c++) {
        const Vertex *vertex = &patch->vertices[corners.first[c].vertex];
        uint32_t before = vertex->undrawn + corners.first[c].share;
        const int32_t *old_cost = before == vertex->whole ? rules->untouched_cost : rules->open_cost;
        to->cost += rules->open_cost[faces_left(vertex->undrawn)] - old_cost[faces_left(before)];
    }
}

#endif
