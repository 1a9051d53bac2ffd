/* A greedy order of triangles for a small download. SPDX-License-Identifier: MIT
 *
 * Meshopt compression stores each vertex as its difference from the one before, and a triangle
 * cheaply if it lies on a recent edge. So this walk goes from edge to edge, and prefers the
 * triangle whose new vertex differs least from the last new one. benchmarks/tune_size.py finds its
 * weights.
 *
 * It finishes an island before it crosses a seam to the next, where positions then repeat.
 */
#include "adjacency.h"
#include "floats.h"

enum {
    RECENT_EDGES = 15, /* that the codec can name */
    CACHE_SIZE = 16,
    MOST_LEFT = 7,     /* more undrawn triangles on a vertex count alike */
    MOST_SCANNED = 24, /* triangles round a vertex, which keeps large fans linear */
    EXITS_TRIED = 8,   /* at a dead end */
};

/* The values of a vertex that weigh most in the file, as the whole numbers that are stored. */
typedef struct {
    int32_t values[8];
} Key;

/* A triangle's score is a sum of these. An age of CACHE_SIZE stands for any that has dropped out.
 */
typedef struct {
    float edge_age[RECENT_EDGES], same_turn;
    float edge_vertex_age[CACHE_SIZE + 1], edge_vertex_left[MOST_LEFT + 1];
    /* For its third vertex, if that has been used before: */
    float old_age[CACHE_SIZE + 1], old_left[MOST_LEFT + 1], follows_last_miss;
    /* And if it has not. The bits are those above the recent mean. */
    float new_left[MOST_LEFT + 1], new_bit, change_bit;
    /* For a triangle that begins anew, at a dead end: */
    float exit_bit, exit_left, exit_cached, exit_is_oldest;
} Weights;

typedef struct {
    uint32_t left;   /* undrawn triangles */
    uint32_t loaded; /* the cache's clock at its last miss */
    uint32_t number; /* by first use, from 1; 0 while it is new */
} Vertex;

/* An edge of a drawn triangle, and the triangle on its other side, or NONE. */
typedef struct {
    uint32_t triangle, from, to, third;
} Exit;

/* Triangles that wait, oldest first. Those before `first` are drawn. */
typedef struct {
    uint32_t *triangles, first, end;
} Trail;

typedef struct {
    const uint32_t *indices, *places; /* by corner: its vertex, and the first in the same place */
    const Key *keys;
    const Weights *weights;
    Adjacency adjacency; /* by place */
    Vertex *vertices;
    uint8_t *drawn;
    Exit recent[RECENT_EDGES + 1];
    uint32_t edge_count, last_turn, clock, used_count, last_miss;
    Trail within_island, across_seams;
    Key last_new, last_step; /* the second is its difference from the one before */
    float mean_bits;
} Walk;

/* About how many bits the differences take: the bits of a float are nearly its logarithm. */
INLINE float bits_between(const Key *a, const Key *b) {
    float bits = 0;
    for (int half = 0; half < 8; half += 4) {
        Floats differences;
        for (int i = 0; i < 4; i++)
            differences[i] =
                (float)(int32_t)((uint32_t)a->values[half + i] - (uint32_t)b->values[half + i]);
        Ints logarithms = (Ints)(abs4(differences) + 1) - (127 << 23);
        bits += (float)(logarithms[0] + logarithms[1] + logarithms[2] + logarithms[3]) * 0x1p-23f;
    }
    return bits;
}

INLINE Key step_to(const Walk *walk, uint32_t vertex) {
    Key step;
    for (int i = 0; i < 8; i++)
        step.values[i] =
            (int32_t)((uint32_t)walk->keys[vertex].values[i] - (uint32_t)walk->last_new.values[i]);
    return step;
}

INLINE uint32_t age_of(const Walk *walk, uint32_t vertex) {
    return MIN(walk->clock - walk->vertices[vertex].loaded, CACHE_SIZE);
}

INLINE uint32_t left_of(const Walk *walk, uint32_t vertex) {
    return MIN(walk->vertices[vertex].left, MOST_LEFT);
}

INLINE float score_of_third(const Walk *walk, uint32_t vertex) {
    const Weights *weights = walk->weights;
    uint32_t number = walk->vertices[vertex].number, age = age_of(walk, vertex);
    if (number) {
        bool follows =
            age == CACHE_SIZE && (number == walk->last_miss + 1 || number == walk->last_miss - 1);
        return weights->old_age[age] + weights->old_left[left_of(walk, vertex)] +
               (follows ? weights->follows_last_miss : 0);
    }
    Key step = step_to(walk, vertex);
    float bits = bits_between(&walk->keys[vertex], &walk->last_new);
    return weights->new_left[left_of(walk, vertex)] + weights->new_bit * (bits - walk->mean_bits) +
           weights->change_bit * (bits_between(&step, &walk->last_step) - walk->mean_bits);
}

INLINE Exit *recent_edge(Walk *walk, uint32_t age) {
    return &walk->recent[(walk->edge_count - 1 - age) % (RECENT_EDGES + 1)];
}

/* The age of the recent edge with the best triangle, or NONE. */
INLINE uint32_t best_recent_edge(Walk *walk) {
    const Weights *weights = walk->weights;
    uint32_t best = NONE;
    float best_score = 0;
    for (uint32_t age = 0; age < RECENT_EDGES; age++) {
        Exit *exit = recent_edge(walk, age);
        if (exit->triangle == NONE || walk->drawn[exit->triangle]) continue;
        float score = weights->edge_age[age] + score_of_third(walk, exit->third);
        score += age < 2 && age == walk->last_turn ? weights->same_turn : 0;
        score += weights->edge_vertex_age[age_of(walk, exit->from)] +
                 weights->edge_vertex_left[left_of(walk, exit->from)];
        score += weights->edge_vertex_age[age_of(walk, exit->to)] +
                 weights->edge_vertex_left[left_of(walk, exit->to)];
        if (best == NONE || score > best_score) best = age, best_score = score;
    }
    return best;
}

INLINE float score_of_exit(const Walk *walk, uint32_t triangle) {
    float score = 0, fewest_bits = __FLT_MAX__;
    for (int c = 0; c < 3; c++) {
        uint32_t vertex = walk->indices[3 * triangle + c];
        score += walk->weights->exit_left * (float)left_of(walk, vertex);
        score += age_of(walk, vertex) < CACHE_SIZE ? walk->weights->exit_cached : 0;
        fewest_bits = MIN(fewest_bits, bits_between(&walk->keys[vertex], &walk->last_new));
    }
    return score + walk->weights->exit_bit * fewest_bits;
}

/* The best of its oldest and its few newest undrawn triangles, or NONE. Drawn ones drop out. */
static uint32_t best_on_trail(const Walk *walk, Trail *trail) {
    while (trail->first < trail->end && walk->drawn[trail->triangles[trail->first]]) trail->first++;
    if (trail->first == trail->end) return NONE;
    uint32_t best = trail->triangles[trail->first], newest[EXITS_TRIED], count = 0;
    float best_score = score_of_exit(walk, best) + walk->weights->exit_is_oldest;
    while (count < EXITS_TRIED && trail->end > trail->first) {
        newest[count] = trail->triangles[--trail->end];
        count += !walk->drawn[newest[count]];
    }
    while (count) {
        uint32_t triangle = trail->triangles[trail->end++] = newest[--count];
        float score = score_of_exit(walk, triangle);
        if (score >= best_score) best = triangle, best_score = score;
    }
    return best;
}

/* For the edge from one corner to another, as the undrawn triangle on its other side has it. */
INLINE void push_edge(Walk *walk, uint32_t from_corner, uint32_t to_corner) {
    uint32_t from = walk->indices[from_corner], to = walk->indices[to_corner];
    uint32_t from_place = walk->places[from_corner], to_place = walk->places[to_corner];
    walk->edge_count++;
    Exit *exit = recent_edge(walk, 0);
    exit->triangle = NONE;
    if (from == to) return; /* of a degenerate triangle */
    uint32_t across_seam = NONE, first = walk->adjacency.first[from_place];
    uint32_t end = MIN(walk->adjacency.first[from_place + 1], first + MOST_SCANNED);
    for (uint32_t i = first; i < end; i++) {
        const uint32_t triangle = walk->adjacency.faces[i], *places = walk->places + 3 * triangle;
        if (walk->drawn[triangle] | !has_corner(places, to_place)) continue;
        const uint32_t *corners = walk->indices + 3 * triangle;
        if (!(has_corner(corners, from) & has_corner(corners, to))) {
            across_seam = triangle;
            continue;
        }
        *exit = (Exit){triangle, from, to, corners[0] ^ corners[1] ^ corners[2] ^ from ^ to};
        walk->within_island.triangles[walk->within_island.end++] = triangle;
        return;
    }
    if (across_seam != NONE) walk->across_seams.triangles[walk->across_seams.end++] = across_seam;
}

INLINE void use_vertex(Walk *walk, uint32_t number) {
    Vertex *vertex = &walk->vertices[number];
    vertex->left--;
    if (age_of(walk, number) < CACHE_SIZE) return;
    vertex->loaded = ++walk->clock;
    if (vertex->number) {
        walk->last_miss = vertex->number;
        return;
    }
    vertex->number = ++walk->used_count;
    walk->mean_bits += (bits_between(&walk->keys[number], &walk->last_new) - walk->mean_bits) / 8;
    walk->last_step = step_to(walk, number);
    walk->last_new = walk->keys[number];
}

/* As the codec does: from the corner `first` on, and with no edge back to where it came from. */
INLINE void draw(Walk *walk, uint32_t triangle, uint32_t first, bool is_after_edge) {
    uint32_t a = 3 * triangle + first, b = 3 * triangle + (first + 1) % 3,
             c = 3 * triangle + (first + 2) % 3;
    walk->drawn[triangle] = true;
    use_vertex(walk, walk->indices[a]);
    use_vertex(walk, walk->indices[b]);
    use_vertex(walk, walk->indices[c]);
    if (!is_after_edge) push_edge(walk, b, a);
    push_edge(walk, c, b);
    push_edge(walk, a, c);
}

/* The corner from which a triangle's vertices cost least, after the vertex with that key. */
INLINE uint32_t cheapest_first_corner(const Key *keys, const uint32_t *corners, const Key *last) {
    uint32_t best = 0;
    float fewest = __FLT_MAX__;
    for (uint32_t first = 0; first < 3; first++) {
        const Key *a = &keys[corners[first]], *b = &keys[corners[(first + 1) % 3]],
                  *c = &keys[corners[(first + 2) % 3]];
        float bits = bits_between(last, a) + bits_between(a, b) + bits_between(b, c);
        bool breaks_tie = bits == fewest && corners[first] < corners[best];
        if (bits < fewest || breaks_tie) best = first, fewest = bits;
    }
    return best;
}

/* `places` is the same mesh of triangles, with vertices of one position as one. */
EXPORT size_t vc_size_walk(Arena *arena, const Mesh *mesh, const Mesh *places, const Key *keys,
                           const Weights *weights, uint32_t *order, Watch *watch) {
    Walk walk = {mesh->indices,      places->indices, keys, weights, take_adjacency(arena, places),
                 .clock = CACHE_SIZE};
    walk.vertices = TAKE_ZEROED(arena, Vertex, mesh->vertex_count);
    walk.drawn = TAKE_ZEROED(arena, uint8_t, mesh->triangle_count);
    walk.within_island.triangles = TAKE(arena, uint32_t, 3 * mesh->triangle_count);
    walk.across_seams.triangles = TAKE(arena, uint32_t, 3 * mesh->triangle_count);
    if (!has_room(arena) || !fill_adjacency(walk.adjacency, places, watch)) return 0;
    for (uint32_t i = 0; i < 3 * mesh->triangle_count; i++) walk.vertices[mesh->indices[i]].left++;
    for (uint32_t age = 0; age <= RECENT_EDGES; age++) walk.recent[age].triangle = NONE;

    for (uint32_t done = 0, unreached = 0; done < mesh->triangle_count && carry_on(watch, done);
         done++) {
        uint32_t age = walk.last_turn = best_recent_edge(&walk), triangle;
        if (age != NONE) {
            Exit exit = *recent_edge(&walk, age);
            const uint32_t *corners = mesh->indices + 3 * exit.triangle;
            uint32_t first = corners[2] == exit.third ? 0 : corners[0] == exit.third ? 1 : 2;
            draw(&walk, order[done] = exit.triangle, first, true);
            continue;
        }
        triangle = best_on_trail(&walk, &walk.within_island);
        if (triangle == NONE) triangle = best_on_trail(&walk, &walk.across_seams);
        while (triangle == NONE && walk.drawn[unreached]) unreached++;
        if (triangle == NONE) triangle = unreached;
        order[done] = triangle;
        draw(&walk, triangle,
             cheapest_first_corner(keys, mesh->indices + 3 * triangle, &walk.last_new), false);
    }
    return 0;
}

/* Lists all vertices: by first use, and then the unused ones. With `keys`, a triangle of three new
 * vertices counts as rotated to its cheapest corner, as the codec will then rotate it. */
EXPORT size_t vc_order_vertices(Arena *arena, const Mesh *mesh, const Key *keys, uint32_t *order) {
    uint8_t *seen = TAKE_ZEROED(arena, uint8_t, mesh->vertex_count);
    if (!has_room(arena)) return 0;

    const Key zero = {{0}};
    const uint32_t *indices = mesh->indices, vertex_count = mesh->vertex_count;
    size_t count = 0;
    for (uint32_t t = 0, end = mesh->triangle_count; t < end && count < vertex_count; t++) {
        const uint32_t *corners = indices + 3 * (size_t)t;
        uint32_t first = 0;
        if (keys) first = seen[corners[0]] ? 0 : seen[corners[1]] ? 1 : 2;
        if (keys && !seen[corners[first]])
            first = cheapest_first_corner(keys, corners, count ? &keys[order[count - 1]] : &zero);
        for (uint32_t c = 0; c < 3; c++) {
            uint32_t vertex = corners[(first + c) % 3];
            order[count] = vertex; /* `order` has one spare place */
            count += !seen[vertex];
            seen[vertex] = true;
        }
    }
    for (uint32_t vertex = 0; vertex < vertex_count; vertex++)
        if (!seen[vertex]) order[count++] = vertex;
    return count;
}
