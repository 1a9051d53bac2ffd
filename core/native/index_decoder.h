/* Decodes vcache index streams. docs/index-format.md describes the format.
 * SPDX-License-Identifier: MIT
 *
 * This one file is the whole decoder: C99, no allocation, safe on any input. The plain coding is
 * from Conor Stokes, "Vertex Cache Optimised Index Buffer Compression", 2014.
 *
 *     uint32_t triangle_count;
 *     if (vcix_check(data, size, &triangle_count) != VCIX_OK) ...
 *     uint32_t *indices = malloc(12 * (size_t)triangle_count);
 *     VcixModel *scratch = malloc(sizeof *scratch);
 *     if (vcix_decode(data, size, indices, scratch) != VCIX_OK) ...
 *
 * A stream can hold any 32-bit index: compare them with your vertex count before you draw.
 */
#ifndef VCACHE_INDEX_DECODER_H
#define VCACHE_INDEX_DECODER_H

#include <stddef.h>
#include <stdint.h>

#if defined(__SSE2__) && defined(__GNUC__) && !defined(VCIX_PORTABLE)
#define VCIX_SSE2
#include <emmintrin.h>
#endif

#ifdef __GNUC__
#define VCIX_INLINE static inline __attribute__((always_inline))
#else
#define VCIX_INLINE static inline
#endif

typedef enum {
    VCIX_OK,
    VCIX_NOT_A_STREAM,
    VCIX_UNKNOWN_VERSION,
    VCIX_WRONG_LENGTH,
    VCIX_WRONG_CHECKSUM,
    VCIX_TOO_MANY_TRIANGLES,
    VCIX_CORRUPT,
} VcixStatus;

/* ---- Header ---- */

enum { VCIX_VERSION = 1, VCIX_PLAIN = 0, VCIX_ENTROPY = 1, VCIX_HEADER = 14, VCIX_CHECKSUM = 4 };

VCIX_INLINE uint32_t vcix_u32(const uint8_t *bytes) {
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

static inline uint32_t vcix_adler32(const uint8_t *bytes, size_t size) {
    uint32_t low = 1, high = 0;
    while (size) {
        uint32_t run = size < 4096 ? (uint32_t)size : 4096, sum = 0, weighted = 0;
        for (uint32_t i = 0; i < run; i++) sum += bytes[i], weighted += (run - i) * bytes[i];
        high = (high + run * low + weighted) % 65521, low = (low + sum) % 65521;
        bytes += run, size -= run;
    }
    return high << 16 | low;
}

/* Call this first. It is quick, and bounds the count by what `size` bytes could hold. */
static inline VcixStatus vcix_check(const uint8_t *data, size_t size, uint32_t *triangle_count) {
    if (size < 4 || vcix_u32(data) != vcix_u32((const uint8_t *)"VCIX")) return VCIX_NOT_A_STREAM;
    if (size < VCIX_HEADER + VCIX_CHECKSUM) return VCIX_WRONG_LENGTH;
    if (data[4] != VCIX_VERSION || data[5] > VCIX_ENTROPY) return VCIX_UNKNOWN_VERSION;
    uint64_t count = vcix_u32(data + 6), payload = vcix_u32(data + 10);
    if (payload != size - VCIX_HEADER - VCIX_CHECKSUM) return VCIX_WRONG_LENGTH;
    if (vcix_adler32(data, size - VCIX_CHECKSUM) != vcix_u32(data + size - VCIX_CHECKSUM))
        return VCIX_WRONG_CHECKSUM;
    if (count > 100000000 || count > payload * (data[5] == VCIX_PLAIN ? 2 : 400))
        return VCIX_TOO_MANY_TRIANGLES;
    *triangle_count = (uint32_t)count;
    return VCIX_OK;
}

/* A vertex given by how far it lies before the newest, modulo 2^32. */
VCIX_INLINE uint32_t vcix_far_vertex(uint32_t *next, uint32_t distance) {
    uint32_t vertex = *next - 1 - distance;
    if (vertex >= *next) *next = vertex + 1;
    return vertex;
}

/* ---- Plain coding ---- */

enum { VCIX_NEW_VERTEX, VCIX_CACHED_EDGE, VCIX_CACHED_VERTEX, VCIX_FREE_VERTEX, VCIX_FIFO = 32 };

typedef struct {
    uint32_t from[VCIX_FIFO], to[VCIX_FIFO], vertices[VCIX_FIFO];
} VcixRings;

typedef struct {
    VcixRings *rings;
    uint32_t edge_count, vertex_count, next;
} VcixFifos;

typedef struct {
    const uint8_t *bytes;
    uint64_t size, position; /* in bytes, in bits */
    int corrupt;
} VcixBits;

/* At least the next 57 bits, with zeros past the end. */
VCIX_INLINE uint64_t vcix_peek(const VcixBits *bits) {
    uint64_t at = bits->position / 8, word = 0;
    if (at + 8 <= bits->size)
        word = vcix_u32(bits->bytes + at) | (uint64_t)vcix_u32(bits->bytes + at + 4) << 32;
    else
        for (uint64_t i = at; i < bits->size; i++) word |= (uint64_t)bits->bytes[i] << 8 * (i - at);
    return word >> bits->position % 8;
}

VCIX_INLINE void vcix_push_edge(VcixFifos *f, uint32_t from, uint32_t to) {
    f->rings->from[f->edge_count % VCIX_FIFO] = from;
    f->rings->to[f->edge_count++ % VCIX_FIFO] = to;
}

/* `word` holds the bits from the current position on. */
VCIX_INLINE uint32_t vcix_plain_vertex(VcixFifos *f, VcixBits *bits, uint64_t word) {
    uint32_t code = word & 3, vertex, *ring = f->rings->vertices;
    if (code & 1) {
        uint32_t distance = 0, shift = 0, byte;
        do {
            byte = word >> (2 + shift / 7 * 8) & 0xff;
            distance |= (byte & 0x7f) << shift;
            shift += 7;
        } while (byte & 0x80 && shift < 35);
        bits->corrupt |= code == VCIX_CACHED_EDGE || (shift == 35 && byte > 15);
        bits->position += 2 + shift / 7 * 8;
        return ring[f->vertex_count++ % VCIX_FIFO] = vcix_far_vertex(&f->next, distance);
    }
    /* New and cached vertices alternate at random, so they share one path with no branch. */
    uint32_t is_new = code == VCIX_NEW_VERTEX, mask = 0 - is_new;
    uint32_t slot = (f->vertex_count - ((1 + (uint32_t)(word >> 2)) & ~mask)) % VCIX_FIFO;
    ring[slot] = vertex = (f->next & mask) | (ring[slot] & ~mask);
    f->next += is_new, f->vertex_count += is_new;
    bits->position += 7 - 5 * is_new;
    return vertex;
}

static inline VcixStatus vcix_decode_plain(const uint8_t *payload, uint32_t size, uint32_t count,
                                           uint32_t *out) {
    VcixRings rings = {{0}, {0}, {0}};
    VcixFifos f = {&rings, 0, 0, 0};
    VcixBits bits = {payload, size, 0, 0};
    for (; count && bits.position <= 8 * bits.size; count--, out += 3) {
        uint64_t word = vcix_peek(&bits);
        uint32_t a, b, c;
        if ((word & 3) == VCIX_CACHED_EDGE) {
            uint32_t slot = (f.edge_count - 1 - (uint32_t)(word >> 2)) % VCIX_FIFO;
            a = rings.from[slot], b = rings.to[slot];
            bits.position += 7;
            c = vcix_plain_vertex(&f, &bits, word >> 7);
        } else {
            a = vcix_plain_vertex(&f, &bits, word);
            b = vcix_plain_vertex(&f, &bits, vcix_peek(&bits));
            c = vcix_plain_vertex(&f, &bits, vcix_peek(&bits));
            vcix_push_edge(&f, b, a);
        }
        vcix_push_edge(&f, c, b);
        vcix_push_edge(&f, a, c);
        out[0] = a, out[1] = b, out[2] = c;
    }
    return bits.corrupt || (bits.position + 7) / 8 != size ? VCIX_CORRUPT : VCIX_OK;
}

/* ---- Entropy coding: the model, which the encoder shares ---- */

enum { VCIX_SYMBOLS = 16, VCIX_FLOOR = 32, VCIX_SHARED = 32768 - VCIX_SYMBOLS * VCIX_FLOOR };
enum { VCIX_LINKS = 4096, VCIX_RANKS = 16 };

/* A triangle's symbol is 3 * min(rank of its edge, 3) + the kind of its third vertex, or: */
enum { VCIX_EDGE_AND_VERTEX = 12, VCIX_THREE_NEW, VCIX_VERTEX_AND_TWO_NEW, VCIX_THREE_VERTICES };
enum { VCIX_NEW, VCIX_LEFT, VCIX_RIGHT, VCIX_LEFT2, VCIX_RIGHT2, VCIX_OPEN, VCIX_FAR, VCIX_NEAR };

/* from[s] is the weight of the symbols from s on, so from[0] is 32768 and from[16] is 0. */
typedef struct {
    uint16_t from[VCIX_SYMBOLS + 1], seen;
} VcixTable;

typedef struct {
    uint32_t vertex, serial; /* the other end of an open edge, and the edge's number */
} VcixLink;

typedef struct {
    VcixTable triangle[VCIX_SYMBOLS * VCIX_SYMBOLS], rank[3], kind[4], length[2];
    VcixLink leaving[VCIX_LINKS], entering[VCIX_LINKS];
    uint32_t from[VCIX_FIFO], to[VCIX_FIFO];
} VcixModel;

typedef struct {
    VcixModel *model;
    uint32_t edge_count, open; /* bit k of `open` is for the k-th newest edge */
    uint32_t next, last_far, history;
} VcixMesh;

static inline void vcix_fill(VcixTable *tables, size_t count, const uint8_t *weights) {
    VcixTable table = {{0}, 0};
    for (int s = VCIX_SYMBOLS - 1; s >= 0; s--)
        table.from[s] = (uint16_t)(table.from[s + 1] + VCIX_FLOOR + weights[s] * (VCIX_SHARED / 256));
    for (size_t i = 0; i < count; i++) tables[i] = table;
}

static inline VcixMesh vcix_start(VcixModel *model) {
    /* Starting weights in 256ths: the counts on generated meshes, with the rare ones raised. */
    static const uint8_t triangle[] = {29, 38, 6, 27, 5, 37, 18, 2, 2, 50, 2, 3, 21, 3, 5, 8};
    static const uint8_t rank[] = {98, 46, 32, 21, 17, 11, 7, 5, 4, 3, 3, 2, 2, 2, 2, 1};
    static const uint8_t kind[] = {39, 4, 13, 27, 6, 102, 12, 53, 0, 0, 0, 0, 0, 0, 0, 0};
    static const uint8_t length[] = {5, 15, 25, 70, 52, 30, 14, 10, 8, 7, 6, 4, 3, 3, 2, 2};
    vcix_fill(model->triangle, VCIX_SYMBOLS * VCIX_SYMBOLS, triangle);
    vcix_fill(model->rank, 3, rank);
    vcix_fill(model->kind, 4, kind);
    vcix_fill(model->length, 2, length);
    VcixLink none = {0, 0};
    for (int i = 0; i < VCIX_LINKS; i++) model->leaving[i] = model->entering[i] = none;
    for (int i = 0; i < VCIX_FIFO; i++) model->from[i] = model->to[i] = 0;
    VcixMesh mesh = {model, VCIX_FIFO, 0, 0, 0, 0};
    return mesh;
}

/* Move weight to a symbol that was seen: much at first, less as the table settles. */
VCIX_INLINE void vcix_learn(VcixTable *table, uint32_t symbol) {
    int shift = 3 + (table->seen >= 6) + (table->seen >= 24) + (table->seen >= 96);
    table->seen += table->seen < 96;
#ifdef VCIX_SSE2
    for (short half = 0; half < VCIX_SYMBOLS; half += 8) {
        __m128i s = _mm_add_epi16(_mm_setr_epi16(1, 2, 3, 4, 5, 6, 7, 8), _mm_set1_epi16(half));
        __m128i least = _mm_sub_epi16(_mm_set1_epi16(VCIX_SYMBOLS), s);
        __m128i share = _mm_andnot_si128(_mm_cmpgt_epi16(s, _mm_set1_epi16((short)symbol)),
                                         _mm_set1_epi16(VCIX_SHARED));
        __m128i goal = _mm_add_epi16(_mm_mullo_epi16(least, _mm_set1_epi16(VCIX_FLOOR)), share);
        __m128i *place = (__m128i *)(table->from + 1 + half), now = _mm_loadu_si128(place);
        __m128i step = _mm_sra_epi16(_mm_sub_epi16(goal, now), _mm_cvtsi32_si128(shift));
        _mm_storeu_si128(place, _mm_add_epi16(now, step));
    }
#else
    for (int s = 1; s <= VCIX_SYMBOLS; s++) {
        int goal = (VCIX_SYMBOLS - s) * VCIX_FLOOR + (s <= (int)symbol ? VCIX_SHARED : 0);
        table->from[s] = (uint16_t)(table->from[s] + ((goal - table->from[s]) >> shift));
    }
#endif
}

/* The symbol whose weights hold `part`. */
VCIX_INLINE uint32_t vcix_find(const VcixTable *table, uint32_t part) {
#ifdef VCIX_SSE2
    const __m128i *halves = (const __m128i *)(table->from + 1), wanted = _mm_set1_epi16((short)part);
    __m128i above = _mm_packs_epi16(_mm_cmpgt_epi16(_mm_loadu_si128(halves), wanted),
                                    _mm_cmpgt_epi16(_mm_loadu_si128(halves + 1), wanted));
    return (uint32_t)__builtin_ctz(~(unsigned)_mm_movemask_epi8(above));
#else
    uint32_t symbol = 0;
    for (int s = 1; s <= VCIX_SYMBOLS; s++) symbol += table->from[s] > part;
    return symbol;
#endif
}

VCIX_INLINE uint32_t vcix_left(const VcixMesh *m, uint32_t vertex) {
    return m->model->entering[vertex % VCIX_LINKS].vertex;
}

VCIX_INLINE uint32_t vcix_right(const VcixMesh *m, uint32_t vertex) {
    return m->model->leaving[vertex % VCIX_LINKS].vertex;
}

/* How many edges back the open edge of that rank is, or 32 if there is none. */
VCIX_INLINE uint32_t vcix_age(const VcixMesh *m, uint32_t rank) {
    uint32_t open = m->open, age = 0;
    for (; rank; rank--) open &= open - 1;
    if (!open) return VCIX_FIFO;
#ifdef __GNUC__
    age = (uint32_t)__builtin_ctz(open);
#else
    while (!(open >> age & 1)) age++;
#endif
    return age;
}

VCIX_INLINE uint32_t vcix_slot(const VcixMesh *m, uint32_t age) {
    return (m->edge_count - 1 - age) % VCIX_FIFO;
}

VCIX_INLINE void vcix_close(VcixMesh *m, uint32_t age) {
    m->open &= ~((uint32_t)(age < VCIX_FIFO) << age % VCIX_FIFO);
}

/* A triangle has the side a to b: that closes an open edge, or opens the edge b to a. */
VCIX_INLINE void vcix_add_side(VcixMesh *m, uint32_t a, uint32_t b) {
    VcixModel *model = m->model;
    VcixLink leaving = model->leaving[a % VCIX_LINKS], entering = model->entering[b % VCIX_LINKS];
    if (leaving.vertex == b && leaving.serial) {
        vcix_close(m, m->edge_count - 1 - leaving.serial);
    } else if (entering.vertex == a && entering.serial) {
        vcix_close(m, m->edge_count - 1 - entering.serial);
    } else {
        VcixLink to_a = {a, m->edge_count}, from_b = {b, m->edge_count};
        model->leaving[b % VCIX_LINKS] = to_a, model->entering[a % VCIX_LINKS] = from_b;
        model->from[m->edge_count % VCIX_FIFO] = b, model->to[m->edge_count % VCIX_FIFO] = a;
        m->edge_count++, m->open = m->open << 1 | 1;
    }
}

/* ---- Entropy coding: the range decoder ---- */

typedef struct {
    const uint8_t *bytes;
    uint64_t size, position, range, code;
    int corrupt;
} VcixRange;

VCIX_INLINE uint32_t vcix_word(VcixRange *r) {
    r->position += 4;
    r->corrupt |= r->position > r->size;
    return r->position > r->size ? 0 : vcix_u32(r->bytes + r->position - 4);
}

VCIX_INLINE void vcix_narrow(VcixRange *r, uint64_t unit, uint32_t start, uint32_t width) {
    r->code -= unit * start, r->range = unit * width;
    if (r->range >> 32 == 0) r->range <<= 32, r->code = r->code << 32 | vcix_word(r);
}

/* Which of 2^bits equal parts of the range the code lies in. */
VCIX_INLINE uint32_t vcix_part(VcixRange *r, uint32_t bits) {
    uint64_t part = r->code / (r->range >> bits);
    r->corrupt |= part >> bits != 0;
    return (uint32_t)part & ((1u << bits) - 1);
}

/* At most 16 bits. */
VCIX_INLINE uint32_t vcix_raw(VcixRange *r, uint32_t bits) {
    uint32_t value = vcix_part(r, bits);
    vcix_narrow(r, r->range >> bits, value, 1);
    return value;
}

VCIX_INLINE uint32_t vcix_symbol(VcixRange *r, VcixTable *table) {
    uint32_t symbol = vcix_find(table, vcix_part(r, 15)), start = table->from[symbol + 1];
    vcix_narrow(r, r->range >> 15, start, table->from[symbol] - start);
    vcix_learn(table, symbol);
    return symbol;
}

VCIX_INLINE uint32_t vcix_number(VcixRange *r, VcixTable *lengths) {
    uint32_t length = vcix_symbol(r, lengths);
    if (length == 15) length += vcix_raw(r, 5);
    if (length > 32) r->corrupt = 1, length = 32;
    if (length < 2) return length;
    uint32_t low_bits = length - 1 < 16 ? length - 1 : 16, low = vcix_raw(r, low_bits);
    return 1u << (length - 1) | vcix_raw(r, length - 1 - low_bits) << 16 | low;
}

VCIX_INLINE uint32_t vcix_open_age(const VcixMesh *m, VcixRange *r, uint32_t rank) {
    uint32_t age = vcix_age(m, rank);
    r->corrupt |= age == VCIX_FIFO;
    return age;
}

/* A vertex that comes after `b` and before `a` in its triangle. */
VCIX_INLINE uint32_t vcix_vertex(VcixMesh *m, VcixRange *r, int table, uint32_t a, uint32_t b) {
    VcixModel *model = m->model;
    uint32_t number;
    switch (vcix_symbol(r, &model->kind[table])) {
    case VCIX_NEW: return m->next++;
    case VCIX_LEFT: return vcix_left(m, a);
    case VCIX_RIGHT: return vcix_right(m, b);
    case VCIX_LEFT2: return vcix_left(m, vcix_left(m, a));
    case VCIX_RIGHT2: return vcix_right(m, vcix_right(m, b));
    case VCIX_OPEN:
        return model->from[vcix_slot(m, vcix_open_age(m, r, vcix_symbol(r, &model->rank[2])))];
    case VCIX_FAR: return m->last_far = vcix_far_vertex(&m->next, vcix_number(r, &model->length[0]));
    case VCIX_NEAR:
        number = vcix_number(r, &model->length[1]);
        return m->last_far += number >> 1 ^ (0 - (number & 1));
    default: r->corrupt = 1; return 0;
    }
}

static inline VcixStatus vcix_decode_entropy(const uint8_t *payload, uint32_t size, uint32_t count,
                                             uint32_t *out, VcixModel *model) {
    VcixMesh m = vcix_start(model);
    VcixRange r = {payload, size, 0, UINT64_MAX, 0, 0};
    r.code = (uint64_t)vcix_word(&r) << 32;
    r.code |= vcix_word(&r);
    for (; count && !r.corrupt; count--, out += 3) {
        uint32_t symbol = vcix_symbol(&r, &model->triangle[m.history]), a, b, c;
        m.history = (m.history * VCIX_SYMBOLS + symbol) % (VCIX_SYMBOLS * VCIX_SYMBOLS);
        if (symbol <= VCIX_EDGE_AND_VERTEX) {
            uint32_t rank = symbol / 3, kind = symbol % 3;
            if (rank == 3) rank += vcix_symbol(&r, &model->rank[0]);
            else if (rank == 4) rank = vcix_symbol(&r, &model->rank[1]);
            uint32_t age = vcix_open_age(&m, &r, rank);
            a = model->from[vcix_slot(&m, age)], b = model->to[vcix_slot(&m, age)];
            if (symbol == VCIX_EDGE_AND_VERTEX) c = vcix_vertex(&m, &r, 0, a, b);
            else if (kind == VCIX_NEW) c = m.next++;
            else c = kind == VCIX_LEFT ? vcix_left(&m, a) : vcix_right(&m, b);
            vcix_close(&m, age);
        } else {
            a = symbol == VCIX_THREE_NEW ? m.next++ : vcix_vertex(&m, &r, 1, m.last_far, m.last_far);
            b = symbol != VCIX_THREE_VERTICES ? m.next++ : vcix_vertex(&m, &r, 2, a, a);
            c = symbol != VCIX_THREE_VERTICES ? m.next++ : vcix_vertex(&m, &r, 3, a, b);
            vcix_add_side(&m, a, b);
        }
        vcix_add_side(&m, b, c);
        vcix_add_side(&m, c, a);
        out[0] = a, out[1] = b, out[2] = c;
    }
    return r.corrupt || r.position != size ? VCIX_CORRUPT : VCIX_OK;
}

/* For data that passed vcix_check. `indices` has room for three a triangle. */
static inline VcixStatus vcix_decode(const uint8_t *data, size_t size, uint32_t *indices,
                                     VcixModel *scratch) {
    uint32_t count = vcix_u32(data + 6), payload = (uint32_t)(size - VCIX_HEADER - VCIX_CHECKSUM);
    if (data[5] == VCIX_PLAIN) return vcix_decode_plain(data + VCIX_HEADER, payload, count, indices);
    return vcix_decode_entropy(data + VCIX_HEADER, payload, count, indices, scratch);
}

#endif
