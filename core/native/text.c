/* Reads and rewrites the numbers in OBJ and PLY text. SPDX-License-Identifier: MIT
 *
 * It takes only plain lines: printable ASCII between spaces and tabs, with no comment and no
 * backslash. It marks any other line, and core/formats/ then handles that one in Python.
 * Line n is text[starts[n]] to text[starts[n + 1]], and always ends in CR or LF.
 * In Python: core/fallback/text.py.
 */
#include "kernel.h"

#define KEEP INT32_MIN /* in place of a new number */

typedef struct {
    const uint8_t *at, *end;
} Cursor;

INLINE Cursor line_at(const uint8_t *text, const int64_t *starts, size_t line) {
    return (Cursor){text + starts[line], text + starts[line + 1]};
}

INLINE bool is_space(uint8_t byte) {
    return (byte == ' ') | (byte == '\n') | (byte == '\r') | (byte == '\t');
}

INLINE bool is_in_word(uint8_t byte) {
    return (byte > ' ') & (byte < 127) & (byte != '#') & (byte != '\\');
}

INLINE bool is_digit(uint8_t byte) { return (uint8_t)(byte - '0') < 10; }

/* Fills `starts`, if it is given, and returns the count of lines. A line ends in CR, LF or both. */
EXPORT size_t vc_split_lines(const uint8_t *text, size_t size, int64_t *starts) {
    typedef uint8_t Bytes __attribute__((vector_size(16), aligned(1)));
    typedef uint64_t Halves __attribute__((vector_size(16)));
    size_t count = 0, at = 0;
    for (; at + 17 <= size; at += 16) {
        Bytes bytes = *(const Bytes *)(text + at), next = *(const Bytes *)(text + at + 1);
        Halves ends =
            (Halves)((bytes == '\n') | ((bytes == '\r') & (next != '\n'))) & 0x0101010101010101;
        if (!starts) count += (ends[0] + ends[1]) * 0x0101010101010101 >> 56;
        for (int half = 0; half < 2 && starts; half++)
            for (uint64_t bits = ends[half]; bits; bits &= bits - 1)
                starts[++count] = (int64_t)at + 8 * half + __builtin_ctzll(bits) / 8 + 1;
    }
    for (; at < size; at++) {
        if (text[at] != '\n' && (text[at] != '\r' || (at + 1 < size && text[at + 1] == '\n')))
            continue;
        count++;
        if (starts) starts[count] = (int64_t)at + 1;
    }
    return count;
}

/* -1 for a line that is not plain. */
EXPORT size_t vc_count_words(const uint8_t *text, const int64_t *starts, const uint32_t *lines,
                             size_t line_count, int32_t *counts) {
    enum { SPACE, WORD, OTHER };
    uint8_t classes[256];
    for (int byte = 0; byte < 256; byte++)
        classes[byte] = is_space(byte) ? SPACE : is_in_word(byte) ? WORD : OTHER;
    for (size_t i = 0; i < line_count; i++) {
        uint32_t count = 0, last = SPACE, all = 0;
        for (Cursor line = line_at(text, starts, lines[i]); line.at < line.end; line.at++) {
            count += classes[*line.at] > last;
            last = classes[*line.at];
            all |= last;
        }
        counts[i] = all & OTHER ? -1 : (int32_t)count;
    }
    return 0;
}

/* Moves to the next word, and says whether there is one. */
INLINE bool find_word(Cursor *line) {
    while (line->at < line->end && is_space(*line->at)) line->at++;
    return line->at < line->end;
}

INLINE bool skip_words(Cursor *line, size_t count) {
    for (; count && find_word(line); count--) {
        while (is_in_word(*line->at)) line->at++;
        if (!is_space(*line->at)) return false;
    }
    return !count;
}

/* Appends digits to `value`, and returns their count. */
INLINE int read_digits(Cursor *line, uint64_t *value) {
    const uint8_t *first = line->at;
    for (; is_digit(*line->at); line->at++) *value = *value * 10 + (uint64_t)(*line->at - '0');
    return (int)MIN(line->at - first, 1000);
}

INLINE bool read_sign(Cursor *line) {
    bool is_negative = *line->at == '-';
    line->at += is_negative | (*line->at == '+');
    return is_negative;
}

/* Exact up to 15 digits and a power of 22, and otherwise to a few steps of the last bit. */
INLINE bool read_number(Cursor *line, double *number) {
    enum { MOST_DIGITS = 19, EXACT_POWER = 22 };
    static const double POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                    1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    uint64_t digits = 0, exponent = 0;
    bool is_negative = read_sign(line);
    int whole = read_digits(line, &digits), fraction = 0, power = 0;
    if (*line->at == '.') line->at++, fraction = read_digits(line, &digits);
    if (whole + fraction == 0 || whole + fraction > MOST_DIGITS) return false;
    if (RARELY((*line->at | 0x20) == 'e')) {
        line->at++;
        bool is_small = read_sign(line);
        int length = read_digits(line, &exponent);
        if (length == 0 || length > 3 || exponent > 200) return false;
        power = is_small ? -(int)exponent : (int)exponent;
    }
    double value = (double)digits;
    for (power -= fraction; power > 0; power -= MIN(power, EXACT_POWER))
        value *= POWERS[MIN(power, EXACT_POWER)];
    for (; power < -EXACT_POWER; power += EXACT_POWER) value /= POWERS[EXACT_POWER];
    *number = (is_negative ? -value : value) / POWERS[-power];
    return is_space(*line->at);
}

/* Reads `counts[i]` numbers of each line, from its word `first_words[i]` on. */
EXPORT size_t vc_read_numbers(const uint8_t *text, const int64_t *starts, const uint32_t *lines,
                              size_t line_count, const uint32_t *first_words,
                              const uint32_t *counts, double *numbers, bool *is_read) {
    for (size_t i = 0; i < line_count; numbers += counts[i], i++) {
        Cursor line = line_at(text, starts, lines[i]);
        bool is_sound = skip_words(&line, first_words[i]);
        for (uint32_t n = 0; n < counts[i] && is_sound; n++)
            is_sound = find_word(&line) && read_number(&line, &numbers[n]);
        is_read[i] = is_sound;
    }
    return 0;
}

/* Reads the `counts[i]` words after the first of each line, as corners such as 1, 1//3 or -1/2/3.
 * `indices` is zeroed, and has three rows of `corner_count`. */
EXPORT size_t vc_read_corners(const uint8_t *text, const int64_t *starts, const uint32_t *lines,
                              size_t line_count, const uint32_t *counts, size_t corner_count,
                              int32_t *indices, bool *is_read) {
    for (size_t i = 0; i < line_count; indices += counts[i], i++) {
        Cursor line = line_at(text, starts, lines[i]);
        bool is_sound = skip_words(&line, 1);
        for (uint32_t corner = 0; corner < counts[i] && (is_sound &= find_word(&line)); corner++) {
            for (size_t field = 0;; field++, line.at++) {
                uint64_t index = 0;
                bool is_negative = *line.at == '-';
                line.at += is_negative;
                is_sound &=
                    (read_digits(&line, &index) < 10) & (index > 0 || (field > 0 && !is_negative));
                indices[field * corner_count + corner] = (int32_t)(is_negative ? -index : index);
                if (*line.at != '/' || field == 2) break;
            }
            is_sound &= is_space(*line.at);
        }
        is_read[i] = is_sound;
    }
    return 0;
}

/* It may write eight bytes for fewer digits. */
INLINE uint8_t *write_integer(uint8_t *out, int32_t value) {
    if (RARELY(value < 0)) *out++ = '-';
    uint64_t rest = value < 0 ? -(uint32_t)value : (uint32_t)value;
    bool is_long = rest >= 100000000;
    if (RARELY(is_long)) {
        if (rest >= 1000000000) *out++ = (uint8_t)('0' + rest / 1000000000);
        *out++ = (uint8_t)('0' + rest / 100000000 % 10);
        rest %= 100000000;
    }
    /* Split it into fours, pairs and digits, all within one word. The first digit is lowest. */
    uint64_t fours = rest / 10000 | rest % 10000 << 32;
    uint64_t hundreds = fours * 10486 >> 20 & 0x0000007F0000007F;
    uint64_t pairs = hundreds | (fours - hundreds * 100) << 16;
    uint64_t tens = pairs * 103 >> 10 & 0x000F000F000F000F;
    uint64_t digits = tens | (pairs - tens * 10) << 8;
    int zeros = is_long ? 0 : __builtin_ctzll(digits | 1ull << 56) / 8;
    digits = (digits | 0x3030303030303030) >> 8 * zeros;
    __builtin_memcpy(out, &digits, 8);
    return out + 8 - zeros;
}

/* Copies the lines in that order, and returns the bytes written. Line n has new numbers for its
 * words from `first_word` on: word w takes column `value_starts[n] + w` of `values`, up to
 * `value_starts[n + 1]`. Where `values` has several rows, each is for one field between slashes.
 * Lines with new numbers are plain. `out` has room for them, and 16 bytes more. */
EXPORT size_t vc_write_lines(const uint8_t *text, const int64_t *starts, size_t text_size,
                             const uint32_t *order, size_t line_count, size_t first_word,
                             const uint32_t *value_starts, const int32_t *values, size_t row_count,
                             size_t row_length, uint8_t *out) {
    enum { AHEAD = 8, CHUNK = 16 };
    const uint8_t *first_out = out, separator = row_count > 1 ? '/' : ' ';
    for (size_t i = 0; i < line_count; i++) {
        if (i + AHEAD < line_count) {
            __builtin_prefetch(text + starts[order[i + AHEAD]]);
            for (size_t row = 0; row < row_count; row++)
                __builtin_prefetch(values + row * row_length + value_starts[order[i + AHEAD]]);
        }
        Cursor line = line_at(text, starts, order[i]);
        size_t column = value_starts[order[i]], end = value_starts[order[i] + 1];
        for (size_t word = 0; column < end; column += word++ >= first_word) {
            while (is_space(*line.at)) *out++ = *line.at++;
            for (size_t field = 0;; field++) {
                bool has_value = word >= first_word && field < row_count;
                int32_t value = has_value ? values[field * row_length + column] : KEEP;
                const uint8_t *old = line.at;
                while (*line.at > ' ' && *line.at != separator) line.at++;
                if (value != KEEP) out = write_integer(out, value);
                for (; value == KEEP && old < line.at; old++) *out++ = *old;
                if (*line.at <= ' ') break;
                *out++ = *line.at++;
            }
            ASSERT(line.at < line.end);
        }
        /* The rest goes in whole chunks, but for the end of the text. */
        size_t size = (size_t)(line.end - line.at), done = 0;
        for (; done < size && (size_t)(line.at - text) + done + CHUNK <= text_size; done += CHUNK)
            __builtin_memcpy(out + done, line.at + done, CHUNK);
        for (; done < size; done++) out[done] = line.at[done];
        out += size;
    }
    return (size_t)(out - first_out);
}
