/* One block of a deflate stream (RFC 1951), for an array of numbers. SPDX-License-Identifier: MIT
 *
 * It looks for repeats number by number, where zlib does byte by byte. core/encoding/deflate.py
 * makes the Huffman codes, and the rest of the stream.
 */
#include "kernel.h"

enum { END_OF_BLOCK = 256, FIRST_LENGTH = 257, FIRST_DISTANCE = 286 }; /* symbols */
enum { SHORTEST_MATCH = 3, LONGEST_MATCH = 256, WINDOW = 32768 };      /* bytes */
enum { HASH_BITS = 13 };

typedef struct {
    uint32_t bits, length;
} Code;

typedef struct {
    uint8_t *next;
    uint64_t pending;
    uint32_t pending_count;
    const Code *codes; /* by symbol */
    uint32_t *uses;    /* likewise */
} Writer;

/* Up to 56 bits may be put between two flushes. */
INLINE void put_bits(Writer *writer, uint32_t bits, uint32_t count) {
    writer->pending |= (uint64_t)bits << writer->pending_count;
    writer->pending_count += count;
    ASSERT(writer->pending_count < 64);
}

/* Writes all pending bits, and moves past the whole bytes. It may touch eight bytes more. */
INLINE void flush(Writer *writer) {
    __builtin_memcpy(writer->next, &writer->pending, 8);
    writer->next += writer->pending_count / 8;
    writer->pending >>= writer->pending_count & ~7u;
    writer->pending_count %= 8;
}

INLINE void put_symbol(Writer *writer, uint32_t symbol) {
    writer->uses[symbol]++;
    put_bits(writer, writer->codes[symbol].bits, writer->codes[symbol].length);
}

/* A length or a distance is a symbol for a range of numbers, and extra bits for the place in that.
 * There are 2^`precision` ranges from each power of two to the next. */
INLINE void put_number(Writer *writer, uint32_t first_symbol, uint32_t precision, uint32_t number) {
    uint32_t extra_bits = 31 - (uint32_t)__builtin_clz(number | 1u << precision) - precision;
    put_symbol(writer, first_symbol + (extra_bits << precision) + (number >> extra_bits));
    put_bits(writer, number & ((1u << extra_bits) - 1), extra_bits);
}

INLINE void put_literal(Writer *writer, uint8_t byte) {
    put_symbol(writer, byte);
    flush(writer);
}

INLINE void put_match(Writer *writer, uint32_t length, uint32_t distance) {
    put_number(writer, FIRST_LENGTH, 2, length - SHORTEST_MATCH);
    put_number(writer, FIRST_DISTANCE, 1, distance - 1);
    flush(writer);
}

INLINE uint64_t number_at(const uint8_t *bytes, uint32_t width) {
    uint64_t number = 0;
    __builtin_memcpy(&number, bytes, width);
    return number;
}

/* How far back the latest key with the same hash was, or 0 if that is out of reach. */
INLINE uint32_t distance_to_latest(uint32_t *places, uint64_t key, uint32_t place) {
    uint32_t *latest = places + (key * 0x9E3779B97F4A7C15ull >> (64 - HASH_BITS));
    uint32_t distance = place - *latest;
    *latest = place;
    return distance <= WINDOW ? distance : 0;
}

/* A number repeats an earlier one, or does but for its lowest byte, or is spelled out. */
INLINE void put_array(Writer *writer, const uint8_t *data, uint32_t size, uint32_t width,
                      uint32_t *by_whole, uint32_t *by_high_bytes) {
    for (uint32_t place = 0, length; place < size; place += length) {
        const uint8_t *here = data + place;
        uint64_t number = number_at(here, width);
        uint32_t to_whole = distance_to_latest(by_whole, number, place);
        uint32_t to_high = distance_to_latest(by_high_bytes, number >> 8, place);
        length = width;
        if (to_whole && number_at(here - to_whole, width) == number) {
            while (length < MIN(LONGEST_MATCH, size - place) &&
                   number_at(here + length - to_whole, width) == number_at(here + length, width))
                length += width;
            put_match(writer, length, to_whole);
        } else if (to_high && number_at(here - to_high, width) >> 8 == number >> 8) {
            put_literal(writer, here[0]);
            put_match(writer, width - 1, to_high);
        } else {
            for (uint32_t byte = 0; byte < width; byte++) put_literal(writer, here[byte]);
        }
    }
}

/* `data` holds numbers of `width` bytes: 4 or 8. It writes `header` and the data, and adds up each
 * symbol's `uses`. Returns the count of bits written. */
EXPORT size_t vc_deflate_block(Arena *arena, const uint8_t *data, size_t size, size_t width,
                               const Code *header, size_t header_count, const Code *codes,
                               uint32_t *uses, uint8_t *output) {
    uint32_t *by_whole = TAKE_ZEROED(arena, uint32_t, 1 << HASH_BITS);
    uint32_t *by_high_bytes = TAKE_ZEROED(arena, uint32_t, 1 << HASH_BITS);
    if (!has_room(arena)) return 0;

    Writer writer = {output, .codes = codes, .uses = uses};
    for (size_t i = 0; i < header_count; i++) {
        put_bits(&writer, header[i].bits, header[i].length);
        flush(&writer);
    }
    if (width == 4) /* each is compiled for its width */
        put_array(&writer, data, (uint32_t)size, 4, by_whole, by_high_bytes);
    else
        put_array(&writer, data, (uint32_t)size, 8, by_whole, by_high_bytes);
    put_symbol(&writer, END_OF_BLOCK);
    flush(&writer);
    return 8 * (size_t)(writer.next - output) + writer.pending_count;
}
