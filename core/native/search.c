/* A beam search against exact cache models: Best, and Balanced where the walk does not suit.
 * SPDX-License-Identifier: MIT
 *
 * Every step draws one more face in each state of the beam. docs/methods.md explains the score.
 * The states share one Patch: they are visited in the order of their family tree, and going from
 * one to the next takes back and redraws only the faces since their common ancestor.
 */
#include "search_prices.h"

enum {
    COMMIT_EVERY = 16,
    HISTORY = 256, /* steps kept: more than Rules.lag + COMMIT_EVERY */
    BINS = 64,
};
#define DROPPED INT64_MAX

/* How a state came about: from that one of the previous depth, by drawing that face. */
typedef struct {
    uint32_t face, parent;
} Step;

typedef struct {
    int64_t score; /* an estimate; lower is better */
    uint64_t hash; /* of the faces that are drawn after it */
    Step step;
} Move;

typedef struct {
    const Rules *rules;
    Patch patch;
    Prices prices;
    Candidate *candidates;
    State *parents, *states; /* of the previous depth and of this one */
    Step *history;           /* HISTORY rows of `width` */
    Move *moves;             /* offered at this depth, in the order of their parents */
    uint32_t move_count;
    int64_t best;  /* their lowest score */
    int64_t reach; /* how far above it a move still has a chance */
    uint32_t *by_hash, hash_mask;
    uint8_t *bins;   /* of the moves */
    uint32_t *roots; /* of the states */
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
        from = steps[from].parent;
        to = steps[to].parent;
    }
}

/* Add a move, unless a better one draws the same set of faces. */
INLINE void offer(Search *search, const State *state, Step step, int64_t score) {
    Move move = {score, state->hash ^ face_hash(step.face), step};
    uint32_t *slot = &search->by_hash[move.hash >> 40 & search->hash_mask];
    Move *rival = &search->moves[*slot];
    if ((*slot < search->move_count) & (rival->hash == move.hash)) {
        if (rival->score <= move.score) return;
        rival->score = DROPPED;
    }
    *slot = search->move_count;
    search->moves[search->move_count] = move;
    search->move_count++;
    search->best = MIN(search->best, move.score);
}

INLINE Candidate cheapest_free(Candidates found) {
    uint32_t best = 0;
    int32_t least = INT32_MAX;
    for (uint32_t i = 0; i < found.count; i++) {
        int32_t score = found.all[i].price.risk == 0 ? found.all[i].price.score : INT32_MAX;
        best = score < least ? i : best;
        least = MIN(least, score);
    }
    return found.all[best];
}

/* Offer a state's moves: a free face alone, or else those nearest to being free. */
INLINE void expand(Search *search, uint32_t number) {
    const Rules *rules = search->rules;
    const Patch *patch = &search->patch;
    State *state = &search->states[number];
    uint32_t oldest = state->count - MIN(state->count, rules->window + PRICED_PAST_WINDOW);
    int64_t score = price_vertices(rules, patch, &search->prices, state, oldest);
    Candidates found = find_candidates(rules, patch, &search->prices, state, search->candidates);
    forget_prices(patch, state, oldest);
    if (found.least_risk == 0) {
        Candidate free = cheapest_free(found);
        offer(search, state, (Step){free.face, number}, score + free.price.score);
        return;
    }

    /* A move's lag behind its best sibling counts extra, so that one state does not fill the beam
     * with its own children. Sift out the hopeless ones without a branch. The first state's safest
     * always stay, so that the beam never runs empty. */
    int64_t highest_score = MIN(search->best - score, found.least_score) + search->reach;
    int32_t highest_risk = found.least_risk + rules->slack;
    int32_t risk_always_taken = search->move_count ? 0 : found.least_risk;
    uint32_t hopeful = 0;
    for (uint32_t i = 0; i < found.count; i++) {
        Price price = found.all[i].price;
        price.score += (price.score - found.least_score) * rules->regret >> FRACTION_BITS;
        found.all[hopeful].face = found.all[i].face;
        found.all[hopeful].price.score = price.score;
        hopeful += ((price.score < highest_score) & (price.risk <= highest_risk)) |
                   (price.risk == risk_always_taken);
    }
    for (uint32_t i = 0; i < hopeful; i++)
        offer(search, state, (Step){found.all[i].face, number}, score + found.all[i].price.score);
}

/* Make each state of this depth from its parent, and gather their moves. The patch stands at the
 * first state of the previous depth, and ends at the first of this one. */
INLINE void expand_all(Search *search, uint32_t depth, uint32_t state_count) {
    const Step *steps = row(search, depth);
    search->move_count = 0;
    search->best = DROPPED / 2;
    uint32_t at = 0;
    for (uint32_t i = state_count; i-- > 0;) {
        Step step = steps[i];
        if (depth > 0) {
            walk(search, depth - 1, at, step.parent);
            at = step.parent;
            mark_face(&search->patch, step.face, DRAW);
            draw_face(search->rules, &search->patch, &search->parents[at], &search->states[i], step.face);
        }
        expand(search, i);
        if (i > 0) mark_face(&search->patch, step.face, TAKE_BACK);
    }
    ASSERT(search->move_count > 0);
}

/* Keep the best `width` moves, in their order, and return their count. */
INLINE uint32_t select_moves(Search *search, Step *chosen) {
    /* Sort them into bins by score. The one past the last takes those that are out of reach. */
    const int64_t reach = search->reach, scale = ((int64_t)BINS << 16) / reach;
    uint32_t filled[BINS + 1] = {0};
    for (uint32_t i = 0; i < search->move_count; i++) {
        int64_t score = search->moves[i].score;
        int64_t bin = score < search->best + reach ? (score - search->best) * scale >> 16 : BINS;
        search->bins[i] = (uint8_t)bin;
        filled[bin]++;
    }

    /* Find the bin in which the room runs out. */
    uint32_t room = search->rules->width, last = 0;
    for (; last < BINS - 1 && filled[last] < room; last++) room -= filled[last];

    /* Take all the moves below it, and as many of its own as fit. */
    uint32_t count = 0;
    for (uint32_t i = 0; i < search->move_count; i++) {
        bool fills_room = (search->bins[i] == last) & (room > 0);
        search->moves[count].step = search->moves[i].step;
        count += (search->bins[i] < last) | fills_room;
        room -= fills_room;
    }
    ASSERT(count > 0 && count <= search->rules->width);
    for (uint32_t i = 0; i < count; i++) chosen[i] = search->moves[i].step;

    /* The next step will cut at about the same height, so moves far above it need no offer. */
    int64_t margin = search->rules->margin, height = reach * (last + 1) / BINS;
    search->reach = MIN(margin, height * 3 / 2 + margin / 8);
    return count;
}

INLINE Step best_step(const Search *search) {
    const Move *move = search->moves;
    while (move->score != search->best) move++;
    return move->step;
}

/* Drop the moves that parted from the best one over `lag` steps ago, and return the ancestor, of
 * that depth, that the rest share. */
INLINE uint32_t drop_strays(Search *search, uint32_t depth, uint32_t lag, uint32_t state_count) {
    uint32_t *roots = search->roots;
    for (uint32_t i = 0; i < state_count; i++) roots[i] = i;
    for (uint32_t at = depth; at > depth - lag; at--)
        for (uint32_t i = 0; i < state_count; i++) roots[i] = row(search, at)[roots[i]].parent;
    uint32_t root = roots[best_step(search).parent];
    for (uint32_t i = 0; i < search->move_count; i++)
        if (roots[search->moves[i].step.parent] != root) search->moves[i].score = DROPPED;
    return root;
}

/* Write the faces that lead to that state of that depth, back to those already written. */
INLINE void write_path(const Search *search, uint32_t depth, uint32_t state, uint32_t written,
                       uint32_t *order) {
    ASSERT(depth - written < HISTORY);
    for (; depth > written; depth--) {
        Step step = row(search, depth)[state];
        order[depth - 1] = step.face;
        state = step.parent;
    }
}

INLINE void run(Search search, uint32_t *order, Watch *watch) {
    const uint32_t lag = search.rules->lag;
    uint32_t state_count = 1, written = 0;
    for (uint32_t depth = 0; carry_on(watch, depth); depth++) {
        expand_all(&search, depth, state_count);
        if (depth + 1 == search.patch.mesh.face_count) {
            order[depth] = best_step(&search).face;
            write_path(&search, depth, best_step(&search).parent, written, order);
            return;
        }
        if (depth % COMMIT_EVERY == 0 && depth > lag) {
            uint32_t root = drop_strays(&search, depth, lag, state_count);
            write_path(&search, depth - lag, root, written, order);
            written = depth - lag;
        }
        state_count = select_moves(&search, row(&search, depth + 1));
        State *spare = search.parents;
        search.parents = search.states;
        search.states = spare;
    }
}

/* A second copy of the search, from which the compiler drops every check for polygons and waits. */
static __attribute__((noinline)) void run_on_plain_triangles(Search search, uint32_t *order,
                                                             Watch *watch) {
    search.patch.mesh.face_start = NULL;
    search.patch.mesh.waits = NULL;
    run(search, order, watch);
}

static State *take_states(Arena *arena, const Rules *rules) {
    State *states = TAKE_ZEROED(arena, State, rules->width);
    for (uint32_t i = 0; i < rules->width; i++) {
        uint32_t *vertices = TAKE_ZEROED(arena, uint32_t, rules->listed + SPARE_PLACES);
        Lanes *lives = TAKE_ZEROED(arena, Lanes, rules->listed + SPARE_PLACES);
        if (!has_room(arena)) continue;
        states[i].vertices = vertices;
        states[i].lives = lives;
    }
    return states;
}

EXPORT size_t vc_search(Arena *arena, const Mesh *mesh, const void *packed_rules, uint32_t *order,
                        Watch *watch) {
    Rules rules; /* copied, because vectors need an alignment that the caller does not give */
    __builtin_memcpy(&rules, packed_rules, offsetof(Rules, window) + sizeof rules.window);
    ASSERT(rules.lag + COMMIT_EVERY < HISTORY);
    Search search = {.rules = &rules, .patch = take_patch(arena, mesh), .reach = rules.margin};
    search.prices.scores = TAKE_ZEROED(arena, int32_t, VALENCE_ROWS + rules.listed + SPARE_PLACES);
    search.prices.risks = TAKE_ZEROED(arena, int32_t, VALENCE_ROWS + rules.listed + SPARE_PLACES);
    search.prices.credits = TAKE_ZEROED(arena, Lanes, rules.listed + SPARE_PLACES);
    search.prices.loading = TAKE_ZEROED(arena, int32_t, VALENCE_ROWS);
    search.candidates = TAKE(arena, Candidate, MOST_CANDIDATES);
    search.parents = take_states(arena, &rules);
    search.states = take_states(arena, &rules);
    search.history = TAKE(arena, Step, HISTORY * rules.width);
    search.moves = TAKE(arena, Move, MOST_CANDIDATES * rules.width);
    search.bins = TAKE(arena, uint8_t, MOST_CANDIDATES * rules.width);
    search.roots = TAKE_ZEROED(arena, uint32_t, rules.width);
    search.hash_mask = (64u << (31 - __builtin_clz(rules.width))) - 1;
    search.by_hash = TAKE_ZEROED(arena, uint32_t, search.hash_mask + 1);
    if (!has_room(arena)) return 0;

    fill_patch(search.patch);
    for (uint32_t left = 1; left < VALENCE_ROWS; left++) search.prices.risks[left] = SURE_MISS;
    price_loading(&rules, &search.prices, rules.size);
    if (mesh->face_start || mesh->waits)
        run(search, order, watch);
    else
        run_on_plain_triangles(search, order, watch);
    return 0;
}
