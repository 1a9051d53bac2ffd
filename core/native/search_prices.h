/* Finds the faces that a state could draw next, and estimates what each would cost.
 * SPDX-License-Identifier: MIT
 */
#ifndef VCACHE_SEARCH_PRICES_H
#define VCACHE_SEARCH_PRICES_H

#include "search_state.h"

enum {
    MOST_CANDIDATES = 96,
    ISLAND_STARTS = 12,  /* faces tried at a dead end */
    CORNERS_PRICED = 12, /* of an n-gon */
    PRICED_VALENCES = 8, /* higher ones are priced as this */
    PRICED_PAST_WINDOW = 3,
    WAITS_FOLLOWED = 3, /* from a face that must wait, towards one that need not */
    SURE_MISS = 2,
};

/* Of using a vertex next, or summed over a face. */
typedef struct {
    int32_t score; /* what it adds to the state's */
    int32_t risk;  /* 0 if it hits in all guard caches, SURE_MISS if in none, and otherwise 1 */
} Price;

typedef struct {
    uint32_t face;
    Price price;
} Candidate;

typedef struct {
    /* First a row for an unlisted vertex with so many faces left, then one for each listed vertex. */
    int32_t *scores, *risks;
    Lanes *credits;        /* of the listed vertices */
    int32_t *loading;      /* by faces left: the part of an unlisted vertex's price that ... */
    Lanes loading_horizon; /* ... depends only on this, which states often share */
} Prices;

INLINE void price_loading(const Rules *rules, Prices *prices, Lanes limit) {
    int32_t price = 0;
    for (uint32_t left = 1; left <= PRICED_VALENCES; left++) {
        price = rules->open_cost[left - 1] - rules->untouched_cost[left];
        price -= total(credit(rules, limit, left - 1));
        prices->loading[left] = price;
    }
    for (uint32_t left = PRICED_VALENCES + 1; left < VALENCE_ROWS; left++)
        prices->loading[left] = price;
    prices->loading_horizon = limit;
}

/* Prices the unlisted vertices and those from place `oldest` on. Returns the state's score. */
INLINE int64_t price_vertices(const Rules *rules, const Patch *patch, Prices *prices,
                              const State *state, uint32_t oldest) {
    const uint32_t count = state->count;
    const uint32_t *listed = state->vertices;
    const Lanes *lives = state->lives;
    const Lanes limit = horizon(rules, state);
    Lanes *restrict credits = prices->credits;
    int32_t *restrict scores = prices->scores;

    /* A miss costs more than itself, since it ages all that the cache holds. */
    Lanes held_after_miss = ZERO, held_after_hit = ZERO;
    for (uint32_t i = 0; i < count; i++) {
        uint32_t left = faces_left(patch->vertices[listed[i]].undrawn);
        Lanes after_miss = lives[i] - rules->ageing_ahead;
        Lanes after_hit = after_miss + one_where(~rules->is_lookback);
        credits[i] = credit(rules, lesser(greater(after_miss, ZERO), limit), left);
        held_after_miss += credits[i];
        held_after_hit += credit(rules, lesser(greater(after_hit, ZERO), limit), left);
    }
    Lanes miss_cost = rules->miss_cost + held_after_hit - held_after_miss;

    /* An unlisted vertex misses everywhere. */
    if (any(limit != prices->loading_horizon)) price_loading(rules, prices, limit);
    int32_t miss_everywhere = total(miss_cost);
    for (uint32_t left = 1; left < VALENCE_ROWS; left++)
        scores[left] = prices->loading[left] + miss_everywhere;

    /* A listed one gives up its credit for that of a vertex with one face less. */
    for (uint32_t i = oldest; i < count; i++) {
        Vertex *vertex = &patch->vertices[listed[i]];
        uint32_t left = faces_left(vertex->undrawn);
        ASSERT(left > 0);
        Mask is_miss = lives[i] == ZERO;
        Mask is_renewed = is_miss | rules->is_lru | rules->is_lookback;
        Lanes new_life = choose(is_renewed, rules->size, lives[i]) - 1;
        Lanes change = only_where(is_miss, miss_cost) + credits[i];
        change -= credit(rules, lesser(new_life, limit), left - 1);
        uint32_t row = VALENCE_ROWS + i;
        vertex->price_row = row;
        scores[row] = total(change) + rules->open_cost[left - 1] - rules->open_cost[left];
        prices->risks[row] = any(is_miss & rules->is_guard) + !any(~is_miss & rules->is_guard);
    }
    return state->cost - total(held_after_hit) + total(state->drawn * rules->phase_cost);
}

INLINE void forget_prices(const Patch *patch, const State *state, uint32_t oldest) {
    for (uint32_t i = oldest; i < state->count; i++)
        patch->vertices[state->vertices[i]].price_row = 0;
}

/* Also finds the highest row of its corners, which is that of the most recently used. */
INLINE Price price_face(const Rules *rules, const Patch *patch, const Prices *prices, uint32_t face,
                        uint32_t *highest_row) {
    Corners corners = corners_of(patch, face);
    Price sum = {0, 0};
    for (uint32_t c = 0; c < MIN(corners.count, CORNERS_PRICED); c++) {
        const Vertex *vertex = &patch->vertices[corners.first[c].vertex];
        uint32_t row = MAX(faces_left(vertex->undrawn), vertex->price_row);
        sum.score += prices->scores[row] - (c < 3 ? 0 : rules->triangle_credit);
        sum.risk += prices->risks[row];
        *highest_row = MAX(*highest_row, row);
    }
    return sum;
}

/* An undrawn face that `face` waits for, or NONE. */
INLINE uint32_t awaited(const Patch *patch, uint32_t face) {
    const Mesh *mesh = &patch->mesh;
    for (uint32_t i = mesh->wait_start[face]; i < mesh->wait_start[face + 1]; i++)
        if (is_undrawn(patch, mesh->waits[i])) return mesh->waits[i];
    return NONE;
}

/* `face` if it may be drawn now, or else the one that holds it up, or else NONE. */
INLINE uint32_t drawable(const Patch *patch, uint32_t face) {
    for (int step = 0; step <= WAITS_FOLLOWED; step++) {
        uint32_t earlier = awaited(patch, face);
        if (earlier == NONE) return face;
        face = earlier;
    }
    return NONE;
}

typedef struct {
    Candidate *all;
    uint32_t count;
    int32_t least_risk, least_score;
} Candidates;

/* Adds the face, unless it has a vertex of a higher row than `from_row`, which has added it. */
INLINE void consider(const Rules *rules, const Patch *patch, const Prices *prices, uint32_t face,
                     uint32_t from_row, Candidates *found) {
    if (patch->mesh.waits) {
        uint32_t wanted = face;
        face = drawable(patch, wanted);
        if (face == NONE) return;
        if (face != wanted) from_row = NONE;
    }
    ASSERT(found->count < MOST_CANDIDATES);
    uint32_t highest_row = 0;
    Price price = price_face(rules, patch, prices, face, &highest_row);
    found->all[found->count] = (Candidate){face, price};
    found->count += highest_row <= from_row;
    found->least_risk = MIN(found->least_risk, price.risk);
    found->least_score = MIN(found->least_score, price.score);
}

/* The undrawn faces on the most recently used vertices or, at a dead end, the next in the input.
 * It stops early at a free face. */
INLINE Candidates find_candidates(const Rules *rules, const Patch *patch, const Prices *prices,
                                  State *state, Candidate *room) {
    Candidates found = {room, 0, INT32_MAX, INT32_MAX};
    uint32_t oldest = state->count - MIN(state->count, rules->window);
    for (uint32_t i = state->count; i > oldest; i--) {
        const Vertex *vertex = &patch->vertices[state->vertices[i - 1]];
        for (uint32_t bits = vertex->undrawn & FACE_BITS; bits; bits &= bits - 1) {
            uint32_t face = patch->faces[vertex->first + __builtin_ctz(bits)];
            consider(rules, patch, prices, face, vertex->price_row, &found);
        }
        if (found.least_risk == 0 || found.count + VALENCE_LIMIT > MOST_CANDIDATES) break;
    }
    if (found.count) return found;

    while (!is_undrawn(patch, state->cursor)) state->cursor++;
    uint32_t end = MIN(state->cursor + ISLAND_STARTS, patch->mesh.face_count);
    for (uint32_t face = state->cursor; face < end; face++)
        if (is_undrawn(patch, face)) consider(rules, patch, prices, face, NONE, &found);
    ASSERT(found.count > 0); /* the input obeys its waits, so its first undrawn face is drawable */
    return found;
}

#endif
