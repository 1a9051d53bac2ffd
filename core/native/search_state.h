/* One state of the search: up to eight caches, simulated side by side in vector lanes.
 * SPDX-License-Identifier: MIT
 *
 * A vertex's life in a cache is how many more ageing events it survives; 0 means not cached.
 * Only vertices with undrawn faces are listed, since the others can never hit again.
 */
#ifndef VCACHE_SEARCH_STATE_H
#define VCACHE_SEARCH_STATE_H

#include "lanes.h"
#include "search_patch.h"

enum { FRACTION_BITS = 4, VALENCE_ROWS = VALENCE_LIMIT + 1 };

/* Built by core/search_rules.py, which describes each field. */
typedef struct {
    Lanes size, is_lru, is_lookback, limits_shaded, limits_triangles, max_shaded, max_triangles;
    Lanes guards, ageing_ahead, miss_cost, phase_cost, life_per_triangle, life_per_miss;
    Lanes steep[VALENCE_ROWS], plateau[VALENCE_ROWS], slope[VALENCE_ROWS];
    int32_t open_cost[VALENCE_ROWS], untouched_cost[VALENCE_ROWS];
    int32_t triangle_credit, margin, slack;
    uint32_t width, lag, listed, window;
} Rules;

typedef struct {
    Lanes shaded, drawn; /* in the current batch */
    int64_t cost;        /* misses so far, and what the unfinished vertices are expected to add */
    uint64_t hash;       /* of the set of drawn faces */
    uint32_t cursor;     /* every face before this one is drawn */
    uint32_t count;
    uint32_t *vertices;  /* least recently used first */
    Lanes *lives;
} State;

/* What it is worth to have a vertex cached: more with more life, less with more faces left. */
INLINE Lanes credit(const Rules *rules, Lanes life, uint32_t left) {
    Lanes rise = lesser(life * rules->steep[left], rules->plateau[left]);
    return (rise + life * rules->slope[left]) >> FRACTION_BITS;
}

/* The most life that is of use before the batch ends, after one more triangle. */
INLINE Lanes horizon(const Rules *rules, const State *state) {
    Lanes by_triangles = (rules->max_triangles - state->drawn - 1) * rules->life_per_triangle;
    Lanes by_misses = (rules->max_shaded - state->shaded) * rules->life_per_miss;
    return lesser(lesser(by_triangles, by_misses) >> FRACTION_BITS, rules->size);
}

/* `to` becomes `from` after one more triangle; they may be the same state. */
INLINE void draw_triangle(const Rules *rules, const State *from, State *to,
                          const uint32_t corners[3], const bool stays_open[3]) {
    /* Find the corners. The spare place past the end of the list has no life. */
    uint32_t count = from->count, place[3] = {count, count, count};
    const uint32_t *vertices = from->vertices;
    const Lanes *lives = from->lives;
#pragma GCC unroll 1
    for (uint32_t i = 0; i < count; i++)
        for (int c = 0; c < 3; c++) place[c] = vertices[i] == corners[c] ? i : place[c];
    Lanes life[3], needed = ZERO;
    for (int c = 0; c < 3; c++) {
        life[c] = lives[place[c]];
        needed -= life[c] <= (rules->is_lookback & (int16_t)c);
    }

    /* A batch that cannot take the triangle ends before it. */
    Lanes kept = from->shaded + (needed & rules->limits_shaded) <= rules->max_shaded;
    Lanes drawn = (from->drawn & kept) - rules->limits_triangles, misses = ZERO, ages_above[3];
    for (int c = 0; c < 3; c++) life[c] &= kept;

    /* Each index ages the lives above a threshold: none on a FIFO hit, the younger ones on an
     * LRU hit, and all otherwise. */
    for (int c = 0; c < 3; c++) {
        Lanes miss = life[c] == ZERO, fifo_hit = ~(miss | rules->is_lru | rules->is_lookback);
        Lanes renewed = choose(fifo_hit, life[c], rules->size);
        ages_above[c] = (life[c] & rules->is_lru) | (rules->size & fifo_hit);
        misses -= miss;
        for (int other = 0; other < 3; other++)
            life[other] = corners[other] == corners[c] ? renewed
                                                       : life[other] + (life[other] > ages_above[c]);
    }

    /* A batch that is now full ends after it. */
    Lanes goes_on = drawn < rules->max_triangles;
    to->shaded = ((from->shaded & kept) + (misses & rules->limits_shaded)) & goes_on;
    to->drawn = drawn & goes_on;
    to->cost = from->cost + total(misses * rules->miss_cost) - rules->triangle_credit;
    kept &= goes_on;

    uint32_t listed = 0, *new_vertices = to->vertices;
    Lanes *new_lives = to->lives;
    for (uint32_t i = count > rules->listed ? count - rules->listed : 0; i < count; i++) {
        Lanes aged = lives[i] & kept;
        for (int c = 0; c < 3; c++) aged += aged > ages_above[c];
        new_lives[listed] = aged;
        new_vertices[listed] = vertices[i];
        listed += (i != place[0]) & (i != place[1]) & (i != place[2]);
    }
    for (int c = 0; c < 3; c++) {
        bool repeated = (c < 1 && corners[c] == corners[1]) | (c < 2 && corners[c] == corners[2]);
        new_lives[listed] = life[c] & goes_on;
        new_vertices[listed] = corners[c];
        listed += stays_open[c] & !repeated;
    }
    new_lives[listed] = ZERO;
    to->count = listed;
}

INLINE uint64_t face_hash(uint32_t face) {
    uint64_t mixed = (face + 1ull) * 0x9E3779B97F4A7C15ull;
    return (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9ull;
}

/* `to` becomes `from` after `face`, which the patch already has marked as drawn. */
INLINE void draw_face(const Rules *rules, const Mesh *mesh, const Patch *patch, const State *from,
                      State *to, uint32_t face) {
    to->hash = from->hash ^ face_hash(face);
    to->cursor = from->cursor;
    uint32_t end = first_index(mesh, face + 1), first = first_index(mesh, face);
    for (uint32_t i = first; i < end; i += 3, from = to) {
        const uint32_t *corners = patch->indices + i;
        bool stays_open[3];
        for (int c = 0; c < 3; c++)
            stays_open[c] = (i + 3 < end) | (patch->vertices[corners[c]].undrawn != 0);
        draw_triangle(rules, from, to, corners, stays_open);
    }
    if (end - first > 3) {
        /* A polygon's finished vertices stayed listed for its later triangles. */
        uint32_t listed = 0;
        for (uint32_t i = 0; i < to->count; i++) {
            to->lives[listed] = to->lives[i];
            to->vertices[listed] = to->vertices[i];
            listed += patch->vertices[to->vertices[i]].undrawn != 0;
        }
        to->lives[to->count = listed] = ZERO;
    }
    for (uint32_t c = patch->corner_start[face]; c < patch->corner_start[face + 1]; c++) {
        Corner corner = patch->corners[c];
        const Vertex *vertex = &patch->vertices[corner.vertex];
        uint32_t before = vertex->undrawn + corner.share;
        const int32_t *was = before == vertex->whole ? rules->untouched_cost : rules->open_cost;
        to->cost += rules->open_cost[faces_left(vertex->undrawn)] - was[faces_left(before)];
    }
}

#endif
