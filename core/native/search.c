/* The balanced and best methods: a beam search against exact cache models.
 * SPDX-License-Identifier: MIT
 *
 * Every step draws one more face in each state of the beam. docs/methods.md explains the score.
 * The states share one Patch: they are visited in the order of their family tree, and going from
 * one to the next takes back and redraws only the faces since their common ancestor.
 */
#include "search_state.h"

enum {
    MOVES_A_STATE = 96,
    ISLAND_STARTS = 12,  /* faces tried at a dead end */
    CORNERS_PRICED = 12, /* of an n-gon */
    PRICED_VALENCES = 8, /* higher ones are priced as this */
    PRICED_PAST_WINDOW = 3,
    WAITS_FOLLOWED = 3,  /* from a face that must wait, towards one that need not */
    COMMIT_EVERY = 16,
    HISTORY = 256,       /* steps kept: more than Rules.lag + COMMIT_EVERY */
    BINS = 128,
    /* A price is a score plus this many bits up a level: 0 for a hit, 2 for a sure miss. */
    LEVEL_SHIFT = 22,
};
#define DROPPED INT64_MAX

typedef struct {
    uint32_t face, parent;
} Step;

typedef struct {
    int64_t score;
    uint64_t hash;
    Step step;
} Move;

typedef struct {
    const Rules *rules;
    const Mesh *mesh;
    Patch patch;
    Step *history;   /* HISTORY rows of `width` */
    Move *moves;     /* offered in this step, in the order of their parents */
    uint32_t move_count;
    int64_t best;    /* their lowest score */
    int64_t reach;   /* how far above it a move still has a chance */
    uint32_t *by_hash, hash_mask;
    Lanes *credits, priced_limit;
    int32_t new_vertex[VALENCE_ROWS];
    int32_t unlisted[VALENCE_ROWS]; /* the price of a vertex by its faces left, before any discount */
} Search;

INLINE Step *row(const Search *search, uint32_t depth) {
    return search->history + depth % HISTORY * search->rules->width;
}

/* Change the patch from one state's drawn faces to another's, both `depth` faces deep. */
INLINE void walk(const Search *search, uint32_t depth, uint32_t from, uint32_t to) {
    for (; from != to; depth--) {
        const Step *steps = row(search, depth);
        mark_face(&search->patch, steps[from].face, TAKE_BACK);
        mark_face(&search->patch, steps[to].face, DRAW);
        from = steps[from].parent, to = steps[to].parent;
    }
}

/* Add a move, unless a better one draws the same set of faces. */
INLINE void offer(Search *search, Move move) {
    uint32_t *slot = &search->by_hash[move.hash >> 40 & search->hash_mask];
    Move *rival = &search->moves[*slot];
    if (*slot < search->move_count && rival->hash == move.hash) {
        if (rival->score <= move.score) return;
        rival->score = DROPPED;
    }
    search->moves[*slot = search->move_count++] = move;
    search->best = MIN(search->best, move.score);
}

/* The part of a new vertex's price that only depends on the batch, which states often share. */
static void price_new_vertices(Search *search, Lanes limit) {
    const Rules *rules = search->rules;
    int32_t price = 0;
    for (uint32_t left = 1; left < VALENCE_ROWS; left++) {
        if (left <= PRICED_VALENCES)
            price = (2 << LEVEL_SHIFT) - total(credit(rules, limit, left - 1)) +
                    rules->open_cost[left - 1] - rules->untouched_cost[left];
        search->new_vertex[left] = price;
    }
    search->priced_limit = limit;
}

/* Estimate what using each vertex next adds to the state's score, and return that score. */
INLINE int64_t price_vertices(Search *search, const State *state, uint32_t oldest) {
    const Rules *rules = search->rules;
    Vertex *vertices = search->patch.vertices;
    const uint32_t *listed = state->vertices, count = state->count;
    const Lanes *lives = state->lives;
    Lanes limit = horizon(rules, state), held = ZERO, held_without_miss = ZERO;
    Lanes *restrict credits = search->credits;
    for (uint32_t i = 0; i < count; i++) {
        uint32_t left = faces_left(vertices[listed[i]].undrawn);
        Lanes life = lives[i] - rules->ageing_ahead;
        held += credits[i] = credit(rules, lesser(greater(life, ZERO), limit), left);
        life += ~rules->is_lookback & 1;
        held_without_miss += credit(rules, lesser(greater(life, ZERO), limit), left);
    }
    Lanes miss_cost = rules->miss_cost + held_without_miss - held;

    if (any(limit != search->priced_limit)) price_new_vertices(search, limit);
    int32_t *restrict unlisted = search->unlisted, miss_price = total(miss_cost), price;
    for (uint32_t left = 1; left < VALENCE_ROWS; left++)
        unlisted[left] = search->new_vertex[left] + miss_price;
    for (uint32_t i = oldest; i < count; i++) {
        Vertex *vertex = &vertices[listed[i]];
        uint32_t left = faces_left(vertex->undrawn);
        Lanes life = lives[i], miss = life == ZERO;
        Lanes renewed = choose(miss | rules->is_lru | rules->is_lookback, rules->size, life) - 1;
        Lanes change = (miss & miss_cost) + credits[i];
        change -= credit(rules, lesser(renewed, limit), left - 1);
        int32_t level = any(miss & rules->guards) + !any(~miss & rules->guards);
        price = (level << LEVEL_SHIFT) + total(change);
        price += rules->open_cost[left - 1] - rules->open_cost[left];
        vertex->discount = unlisted[left] - price;
    }
    return state->cost - total(held_without_miss) + total(state->drawn * rules->phase_cost);
}

INLINE int32_t corner_price(const Search *search, Corner corner) {
    const Vertex *vertex = &search->patch.vertices[corner.vertex];
    return search->unlisted[faces_left(vertex->undrawn)] - vertex->discount;
}

INLINE int32_t face_price(const Search *search, uint32_t face) {
    const Patch *patch = &search->patch;
    const Corner *corners = patch->corners + patch->corner_start[face];
    uint32_t count = patch->corner_start[face + 1] - patch->corner_start[face];
    int32_t price = 0;
    for (int c = 0; c < 3; c++) price += corner_price(search, corners[c]);
    if (count == 3) return price;
#pragma GCC unroll 1
    for (uint32_t c = 3; c < MIN(count, CORNERS_PRICED); c++)
        price += corner_price(search, corners[c]) - search->rules->triangle_credit;
    return price;
}

/* An undrawn face that `face` waits for, or NONE. */
INLINE uint32_t awaited(const Search *search, uint32_t face) {
    const Mesh *mesh = search->mesh;
    for (uint32_t i = mesh->wait_start[face]; i < mesh->wait_start[face + 1]; i++)
        if (is_undrawn(&search->patch, mesh->waits[i])) return mesh->waits[i];
    return NONE;
}

/* Replace each face that must wait by the one that holds it up, and return how many are left. */
static uint32_t without_waiting(const Search *search, uint32_t *faces, uint32_t count) {
    uint32_t kept = 0;
    for (uint32_t i = 0; i < count; i++) {
        uint32_t face = faces[i];
        uint32_t earlier = awaited(search, face);
        for (int step = 0; step < WAITS_FOLLOWED && earlier != NONE; step++) {
            face = earlier;
            earlier = awaited(search, face);
        }
        faces[kept] = face;
        kept += earlier == NONE;
    }
    return kept;
}

/* The undrawn faces on the most recently used vertices or, at a dead end, the next in the input. */
INLINE uint32_t find_faces(const Search *search, State *state, uint32_t *faces) {
    const Patch *patch = &search->patch;
    uint32_t count = 0, oldest = state->count - MIN(state->count, search->rules->window);
    for (uint32_t i = state->count; i > oldest && count + VALENCE_LIMIT <= MOVES_A_STATE; i--) {
        const Vertex *vertex = &patch->vertices[state->vertices[i - 1]];
        for (uint32_t bits = vertex->undrawn & FACE_BITS; bits; bits &= bits - 1)
            faces[count++] = patch->faces[vertex->first + __builtin_ctz(bits)];
    }
    if (search->mesh->waits) count = without_waiting(search, faces, count);
    if (count) return count;
    while (!is_undrawn(patch, state->cursor)) state->cursor++;
    uint32_t end = MIN(state->cursor + ISLAND_STARTS, search->mesh->face_count);
    for (uint32_t face = state->cursor; face < end; face++)
        if (is_undrawn(patch, face)) faces[count++] = face;
    /* The input obeys its waits, so its first undrawn face is free. */
    if (search->mesh->waits) count = without_waiting(search, faces, count);
    ASSERT(count > 0);
    return count;
}

INLINE int32_t level_of(int32_t price) { return (price + (1 << (LEVEL_SHIFT - 1))) >> LEVEL_SHIFT; }
INLINE int32_t score_of(int32_t price) { return price - (level_of(price) << LEVEL_SHIFT); }

/* Offer a state's moves: a free face alone, or else those nearest to being free. */
INLINE void expand(Search *search, State *state, uint32_t parent) {
    const Rules *rules = search->rules;
    int32_t prices[MOVES_A_STATE], cheapest = INT32_MAX;
    uint32_t faces[MOVES_A_STATE], count = find_faces(search, state, faces), first_choice = 0;
    uint32_t oldest = state->count - MIN(state->count, rules->window + PRICED_PAST_WINDOW);
    int64_t score = price_vertices(search, state, oldest);
    for (uint32_t i = 0; i < count; i++) {
        prices[i] = face_price(search, faces[i]);
        first_choice = prices[i] < cheapest ? i : first_choice;
        cheapest = MIN(cheapest, prices[i]);
    }
    for (uint32_t i = oldest; i < state->count; i++)
        search->patch.vertices[state->vertices[i]].discount = 0;
    int32_t level = level_of(cheapest), highest_level = level + rules->slack;
    if (level == 0) faces[0] = faces[first_choice], prices[0] = cheapest, count = 1;

    int64_t bound = MIN(search->best - score, score_of(cheapest)) + search->reach;
    uint32_t hopeful = 0;
    for (uint32_t i = 0; i < count; i++) {
        int32_t price = prices[i];
        faces[hopeful] = faces[i], prices[hopeful] = score_of(price);
        hopeful += (score_of(price) < bound) & (level_of(price) <= highest_level);
    }
    for (uint32_t i = 0; i < hopeful; i++) {
        uint64_t hash = state->hash ^ face_hash(faces[i]);
        offer(search, (Move){score + prices[i], hash, {faces[i], parent}});
    }
}

/* Keep the best `width` moves, in their order, by a histogram of their scores. */
static uint32_t select_moves(Search *search, Step *chosen) {
    uint32_t filled[BINS + 1] = {0}, room = search->rules->width, last = 0, count = 0;
    int64_t reach = search->reach, scale = ((int64_t)BINS << 16) / reach;
    for (uint32_t i = 0; i < search->move_count; i++) {
        Move *move = &search->moves[i];
        bool near = move->score < search->best + reach;
        move->score = near ? (move->score - search->best) * scale >> 16 : BINS;
        filled[move->score]++;
    }
    for (; last < BINS - 1 && filled[last] < room; last++) room -= filled[last];
    for (uint32_t i = 0; i < search->move_count; i++) {
        Move move = search->moves[i];
        bool on_the_line = (move.score == last) & (room > 0);
        search->moves[count].step = move.step;
        count += (move.score < last) | on_the_line;
        room -= on_the_line;
    }
    for (uint32_t i = 0; i < count; i++) chosen[i] = search->moves[i].step;
    /* The next step will cut at about the same height, so moves far above it need no offer. */
    int64_t margin = search->rules->margin;
    search->reach = MIN(margin, reach * (last + 1) / BINS * 3 / 2 + margin / 8);
    return count;
}

INLINE uint32_t ancestor(const Search *search, uint32_t state, uint32_t depth, uint32_t steps) {
    for (; steps; steps--) state = row(search, depth--)[state].parent;
    return state;
}

/* Write the best move's path, but for its last `lag` steps, and drop the moves that left it. */
static void commit(Search *search, uint32_t depth, uint32_t lag, uint32_t *written, uint32_t *order,
                   uint32_t *roots, uint32_t state_count) {
    const Move *best = search->moves;
    while (best->score != search->best) best++;
    for (uint32_t i = 0; i < state_count; i++) roots[i] = ancestor(search, i, depth, lag);
    uint32_t root = roots[best->step.parent];
    for (uint32_t i = 0; i < search->move_count; i++)
        if (roots[search->moves[i].step.parent] != root) search->moves[i].score = DROPPED;
    for (uint32_t at = depth - lag, state = root; at > *written; at--) {
        order[at - 1] = row(search, at)[state].face;
        state = row(search, at)[state].parent;
    }
    *written = depth - lag;
    if (depth + 1 == search->mesh->face_count) order[depth] = best->step.face;
}

static State *take_states(Arena *arena, const Rules *rules) {
    State *states = TAKE(arena, State, rules->width);
    for (uint32_t i = 0; i < rules->width; i++) {
        uint32_t *vertices = TAKE(arena, uint32_t, rules->listed + 4);
        Lanes *lives = TAKE(arena, Lanes, rules->listed + 4);
        if (arena->base) states[i].vertices = vertices, states[i].lives = lives;
    }
    return states;
}

EXPORT size_t vc_search(void *memory, const Mesh *mesh, const void *packed_rules, uint32_t *order,
                        Watch *watch) {
    Rules rules; /* copied, because vectors need an alignment that the caller does not give */
    __builtin_memcpy(&rules, packed_rules, offsetof(Rules, window) + sizeof rules.window);
    Arena arena = {(uintptr_t)memory, 0};
    Search search = {.rules = &rules, .mesh = mesh, .patch = take_patch(&arena, mesh)};
    search.hash_mask = (64u << (31 - __builtin_clz(rules.width))) - 1;
    search.by_hash = TAKE(&arena, uint32_t, search.hash_mask + 1);
    search.history = TAKE(&arena, Step, HISTORY * rules.width);
    search.moves = TAKE(&arena, Move, MOVES_A_STATE * rules.width);
    search.credits = TAKE(&arena, Lanes, rules.listed + 4);
    uint32_t *roots = TAKE(&arena, uint32_t, rules.width);
    State *parents = take_states(&arena, &rules), *states = take_states(&arena, &rules);
    if (!memory) return arena.used;

    fill_patch(&search.patch, mesh);
    search.reach = rules.margin;
    price_new_vertices(&search, rules.size);
    /* The patch stands at state `at` of the depth before the current one. */
    uint32_t count = 1, at = 0, written = 0;
    for (uint32_t depth = 0; carry_on(watch, depth); depth++) {
        search.move_count = 0, search.best = DROPPED / 2;
        const Step *steps = row(&search, depth);
        if (depth == 0) expand(&search, &states[0], 0);
        /* Backwards, because the last step's walk ended at that side of the tree. */
        for (uint32_t i = count; depth && i--;) {
            walk(&search, depth - 1, at, steps[i].parent);
            at = steps[i].parent;
            mark_face(&search.patch, steps[i].face, DRAW);
            draw_face(&rules, mesh, &search.patch, &parents[at], &states[i], steps[i].face);
            expand(&search, &states[i], i);
            mark_face(&search.patch, steps[i].face, TAKE_BACK);
        }
        if (depth) mark_face(&search.patch, steps[0].face, DRAW);
        at = 0;

        if (depth + 1 == mesh->face_count) {
            commit(&search, depth, 0, &written, order, roots, count);
            break;
        }
        if (depth % COMMIT_EVERY == 0 && depth > rules.lag)
            commit(&search, depth, rules.lag, &written, order, roots, count);
        count = select_moves(&search, row(&search, depth + 1));
        State *spare = parents;
        parents = states, states = spare;
    }
    return 0;
}
