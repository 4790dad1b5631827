// A lacuna as a constraint on characters, and the automaton that follows a hypothesis through it byte by
// byte. Every back end compiles this same text.
//
// A hypothesis must spell: the prefix, then `least` to `most` characters, then the suffix. With a range it is
// not known where the lost text ends, so the state holds every place in the suffix that is still possible.
#pragma once

#include "kernels/everywhere.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

enum { MAX_PATTERN = 63 }; // characters, whose places are bits of one word
enum { MAX_AFFIX = 60 };   // bytes; the places in a suffix are bits of one word

// Control codes, which no text holds, spell what is not text.
enum {
    SPAN_OPENS = 1,  // the token after which a decoder gives a span,
    SPAN_CLOSES = 2, // and those that end it
    WORD_ENDS = 3,   // last in a token: a space, if anything follows but closing punctuation
};

EVERYWHERE bool closes_up(uint8_t byte) {
    return byte == ',' || byte == '.' || byte == ';' || byte == ':' || byte == '!' || byte == '?' ||
           byte == ')' || byte == SPAN_CLOSES;
}

typedef struct {
    uint8_t prefix[MAX_AFFIX], suffix[MAX_AFFIX]; // in the order of the search
    int32_t prefix_size, suffix_size;
    int32_t least, most; // least is at least 1
    int32_t max_tokens;
    int32_t backward; // the search runs from right to left, and meets each token's last byte first
    // The published decoder's looser rule: only the prefix is enforced. A hypothesis ends once `most`
    // characters follow the prefix, at max_tokens or at SPAN_CLOSES, and earns the reward if it then ends in
    // the suffix.
    int32_t loose;
    float suffix_reward;
    int32_t min_tokens;     // as many as there are masks, if any
    int32_t spaces_unspelt; // the vocabulary has WORD_ENDS, so outlines rule nothing out
    // If some of the lost characters are known: for each place its first byte in the order of the search, or
    // 0 for any. An optional place may be passed over.
    int32_t pattern_size;
    uint32_t optional[2];
    uint8_t pattern[MAX_PATTERN + 1];
    float byte_cost; // nats for each byte to go; makes hypotheses comparable that have come unequally far
    // Neighbouring groups with the same contest, if not 0, are rivals: their readings will share one list,
    // each with its group's prior added.
    int32_t contest;
    float prior;
    float floor;              // if negative: a reading must score more, to join those of an earlier search
    int32_t whole_characters; // no token may end within a character
    // `least` and `most` count only letters and figures. Up to MOST_UNCOUNTED spaces or punctuation marks of
    // ASCII may stand together among them. There is then no pattern.
    int32_t counts_letters;
} Constraint;

enum { GAP_CLOSED = -1, MOST_UNCOUNTED = 2 };

// All zero at the start.
typedef struct {
    uint64_t suffix_places; // bit j: a whole reading, then j bytes of the suffix
    int32_t characters;     // after the prefix, or GAP_CLOSED once they cannot all be lost text
    uint8_t prefix_done;
    uint8_t pending;   // of a character in several bytes: those to come, or going backward those seen
    uint8_t last_byte; // while pending; otherwise how many uncounted characters it ends with
    uint8_t word_ended;
    uint64_t pattern_places; // bit j: the characters so far fill j places; 0 before the first
} ConstraintState;

// Token t is bytes[starts[t]] up to bytes[starts[t + 1]]. One with no bytes is never proposed.
typedef struct {
    const uint8_t *bytes;
    const int32_t *starts;   // [size + 1]
    const int32_t *outlines; // [size], from token_outline
    int size;
} Vocabulary;

enum { OUTLINE_SIZES = 1 << 14, OUTLINE_BEYOND_ASCII = 1 << 30 };

// What rules most tokens out without reading them: size << 16 | last byte << 8 | first byte, and a flag.
EVERYWHERE int32_t token_outline(const uint8_t *bytes, int size) {
    int32_t outline = size ? size << 16 | bytes[size - 1] << 8 | bytes[0] : 0;
    for (int i = 0; i < size; i++) outline |= bytes[i] < 0x80 ? 0 : OUTLINE_BEYOND_ASCII;
    return outline;
}

// 0 for what cannot lead a character of lost text. 0xcc leads only combining marks.
EVERYWHERE int utf8_bytes_after_lead(uint8_t lead) {
    return lead < 0xc2 || lead > 0xf4 || lead == 0xcc ? 0 : lead < 0xe0 ? 1 : lead < 0xf0 ? 2 : 3;
}

// Excludes overlong forms, surrogates and code points past U+10FFFF; also Latin-1's control codes and
// invisible characters, and the other common combining marks.
EVERYWHERE bool utf8_may_follow(uint8_t first, uint8_t second) {
    if ((first == 0xc2 && (second <= 0xa0 || second == 0xad)) || (first == 0xcd && second < 0xb0))
        return false;
    return !((first == 0xe0 && second < 0xa0) || (first == 0xed && second > 0x9f) ||
             (first == 0xf0 && second < 0x90) || (first == 0xf4 && second > 0x8f));
}

// The places that a character with this first byte leads to.
EVERYWHERE uint64_t pattern_after(const Constraint *constraint, uint64_t places, uint8_t byte) {
    uint64_t next = 0, optional = (uint64_t)constraint->optional[1] << 32 | constraint->optional[0];
    places |= ((places & optional) + optional) ^ optional; // for a pattern that starts with optional places
    for (int j = 0; j < constraint->pattern_size && places >> j; j++)
        if ((places >> j & 1) && (!constraint->pattern[j] || constraint->pattern[j] == byte))
            next |= (uint64_t)2 << j;
    return next | (((next & optional) + optional) ^ optional); // a carry runs through the optional places
}

EVERYWHERE bool is_letter_or_figure(uint8_t byte) {
    return (uint8_t)((byte | 0x20) - 'a') < 26 || (uint8_t)(byte - '0') < 10;
}

// Whether the lost text can take no further character.
EVERYWHERE bool gap_is_over(const Constraint *constraint, const ConstraintState *state) {
    return state->characters == GAP_CLOSED ||
           (state->characters == constraint->most && !state->pending && !constraint->counts_letters);
}

// Whether lost text can go on with this byte: it is UTF-8, without control codes or brackets.
EVERYWHERE bool gap_takes(const Constraint *constraint, ConstraintState *state, uint8_t byte) {
    int pending = state->pending, following = utf8_bytes_after_lead(byte);
    uint8_t last = state->last_byte;
    bool continuation = (byte & 0xc0) == 0x80, valid;
    if (constraint->pattern_size && pending == 0 &&
        !(state->pattern_places =
              pattern_after(constraint, state->characters ? state->pattern_places : 1, byte)))
        return false;
    if (constraint->counts_letters && pending == 0 && byte < 0x80 && !is_letter_or_figure(byte))
        return byte >= ' ' && byte != 0x7f && byte != '[' && byte != ']' && byte != '(' && byte != ')' &&
               ++state->last_byte <= MOST_UNCOUNTED;
    state->characters += pending == 0;
    if (byte < 0x80) {
        valid = pending == 0 && byte >= ' ' && byte != 0x7f && byte != '[' && byte != ']';
    } else if (constraint->backward) {
        valid =
            continuation ? pending < 3 : pending > 0 && following == pending && utf8_may_follow(byte, last);
        pending = continuation ? pending + 1 : 0;
    } else {
        valid = continuation ? pending > 0 && utf8_may_follow(last, byte) : pending == 0 && following > 0;
        pending = continuation ? pending - 1 : following;
    }
    state->pending = (uint8_t)(valid ? pending : 0);
    state->last_byte = state->pending ? byte : 0;
    return valid && (constraint->loose || state->characters <= constraint->most);
}

// Returns whether the constraint can still be met.
EVERYWHERE bool constraint_take_byte(const Constraint *constraint, ConstraintState *state, uint8_t byte) {
    if (state->prefix_done < constraint->prefix_size) return constraint->prefix[state->prefix_done++] == byte;
    uint64_t places = 0, open = state->suffix_places | (constraint->loose ? 1 : 0);
    for (int j = 0; j < constraint->suffix_size && open >> j; j++)
        if ((open >> j & 1) && constraint->suffix[j] == byte) places |= (uint64_t)2 << j;
    if (state->characters != GAP_CLOSED && !gap_takes(constraint, state, byte))
        state->characters = GAP_CLOSED;
    bool fills_pattern = !constraint->pattern_size || (state->pattern_places >> constraint->pattern_size & 1);
    if (state->characters >= constraint->least && !state->pending && fills_pattern) places |= 1;
    state->suffix_places = places;
    return state->characters != GAP_CLOSED || (places && !constraint->loose);
}

// Also continues `hash`, FNV-1a over the bytes, by which equal spellings find each other.
EVERYWHERE bool constraint_take_token(const Constraint *constraint, ConstraintState *state, uint64_t *hash,
                                      const Vocabulary *vocabulary, int token) {
    int begin = vocabulary->starts[token], size = vocabulary->starts[token + 1] - begin;
    for (int i = 0; i < size; i++) {
        uint8_t byte = vocabulary->bytes[begin + (constraint->backward ? size - 1 - i : i)];
        bool spaced = state->word_ended && !closes_up(byte);
        if (byte == WORD_ENDS && state->word_ended) return false;
        state->word_ended = byte == WORD_ENDS;
        for (int turn = spaced ? 0 : 1; turn < 2 && byte != WORD_ENDS; turn++) {
            if (!constraint_take_byte(constraint, state, turn ? byte : ' ')) return false;
            *hash = (*hash ^ (turn ? byte : ' ')) * 0x100000001b3ULL;
        }
    }
    return size > 0;
}

// The fewest bytes that must still follow if a hypothesis goes on, or -1 if it cannot.
EVERYWHERE int constraint_bytes_to_go(const Constraint *constraint, const ConstraintState *state) {
    if (constraint->loose) return state->characters < constraint->most || state->pending ? 0 : -1;
    for (int j = constraint->suffix_size - 1; j >= 0 && state->suffix_places; j--)
        if (state->suffix_places >> j & 1) return constraint->suffix_size - j;
    if (state->characters == GAP_CLOSED || (state->characters == constraint->most && !state->pending))
        return -1;
    int short_by = constraint->least > state->characters ? constraint->least - state->characters : 0;
    return constraint->prefix_size - state->prefix_done + short_by + (state->pending ? 1 : 0) +
           constraint->suffix_size;
}

// The most tokens that can follow, if each spells a whole character or a byte of an affix, but for one
// character that may take three.
EVERYWHERE int constraint_tokens_possible(const Constraint *constraint, const ConstraintState *state) {
    int characters = state->characters == GAP_CLOSED ? 0 : constraint->most - state->characters;
    if (constraint->counts_letters && state->characters != GAP_CLOSED)
        characters += MOST_UNCOUNTED * (characters + 1);
    int split = constraint->whole_characters ? 0 : (state->pending ? 3 : 0) + (characters ? 2 : 0);
    return constraint->prefix_size - state->prefix_done + characters + constraint->suffix_size + split;
}

// What one more token makes of a hypothesis. It may both be whole and be able to go on.
typedef struct {
    bool goes_on, finishes;
    int bytes_to_go;
    float reward; // on finishing
} Verdict;

// `tokens` counts the hypothesis' tokens with this one.
EVERYWHERE Verdict constraint_judge(const Constraint *constraint, ConstraintState state,
                                    const Vocabulary *vocabulary, int token, int tokens) {
    Verdict verdict = {false, false, 0, 0};
    uint64_t hash = 0;
    bool closes =
        constraint->loose && vocabulary->outlines[token] == (1 << 16 | SPAN_CLOSES << 8 | SPAN_CLOSES);
    if (!closes && !constraint_take_token(constraint, &state, &hash, vocabulary, token)) return verdict;
    if (constraint->whole_characters && state.pending) return verdict;
    bool ends_in_suffix = state.suffix_places >> constraint->suffix_size & 1;
    verdict.bytes_to_go = constraint_bytes_to_go(constraint, &state);
    verdict.goes_on = !closes && verdict.bytes_to_go >= 0 && tokens < constraint->max_tokens &&
                      tokens + constraint_tokens_possible(constraint, &state) >= constraint->min_tokens;
    verdict.finishes = ends_in_suffix && tokens >= constraint->min_tokens;
    if (constraint->loose) {
        verdict.finishes = !verdict.goes_on && state.prefix_done == constraint->prefix_size && !state.pending;
        verdict.reward = ends_in_suffix ? constraint->suffix_reward : 0;
    }
    return verdict;
}

// Tests on a token's outline that any allowed token passes. A byte of -1 stands for any.
typedef struct {
    int first_shift, last_shift; // of the bytes in an outline, in the order of the search
    int first_byte;
    int last_byte;   // of a token that finishes
    int bytes_to_go; // no shorter token finishes, and none gets closer to the end than by its size
    // The shortlists' first bars. A list that no token can enter would never fill and raise its own.
    float going_bar, finishing_bar;
} Sieve;

// `tokens` counts the hypothesis' tokens with the next.
EVERYWHERE Sieve constraint_sieve(const Constraint *constraint, const ConstraintState *state, int tokens) {
    Sieve sieve = {
        constraint->backward ? 8 : 0, constraint->backward ? 0 : 8, -1, -1, 0, -INFINITY, -INFINITY};
    if (tokens >= constraint->max_tokens) sieve.going_bar = INFINITY;
    if (tokens < constraint->min_tokens && !constraint->loose) sieve.finishing_bar = INFINITY;
    if (constraint->spaces_unspelt) return sieve;
    if (state->prefix_done < constraint->prefix_size)
        sieve.first_byte = constraint->prefix[state->prefix_done];
    if (constraint->loose) return sieve;
    sieve.bytes_to_go = constraint_bytes_to_go(constraint, state);
    if (constraint->suffix_size) sieve.last_byte = constraint->suffix[constraint->suffix_size - 1];
    int place = constraint->suffix_size - sieve.bytes_to_go;
    if (gap_is_over(constraint, state) && sieve.bytes_to_go > 0 &&
        state->suffix_places == (uint64_t)1 << place)
        sieve.first_byte = constraint->suffix[place];
    return sieve;
}

enum { ANY_BYTE = -1, NO_BYTE = 256 };

// The byte that an ASCII token of this size must end in, in the order of the search.
EVERYWHERE int constraint_byte_after(const Constraint *constraint, const ConstraintState *state, int size) {
    int prefix_left = constraint->prefix_size - state->prefix_done;
    if (constraint->spaces_unspelt || constraint->loose || state->pending || size < 1) return ANY_BYTE;
    if (size <= prefix_left) return constraint->prefix[state->prefix_done + size - 1];
    int byte = NO_BYTE, past = size - prefix_left;
    if (state->characters != GAP_CLOSED &&
        (constraint->counts_letters || state->characters + past <= constraint->most))
        return ANY_BYTE;
    for (int j = 0; j < constraint->suffix_size; j++) {
        // It would end with byte j of the suffix, of which so many came before the token.
        int earlier = j + 1 - past, lost = state->characters - earlier;
        bool fits = earlier >= 0 ? state->suffix_places >> earlier & 1
                                 : state->characters != GAP_CLOSED && lost >= constraint->least &&
                                       lost <= constraint->most;
        if (fits && byte != NO_BYTE && byte != constraint->suffix[j]) return ANY_BYTE;
        if (fits) byte = constraint->suffix[j];
    }
    return byte;
}
