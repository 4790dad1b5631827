// A tokenizer's vocabulary, and the path from text to ids: added tokens, normaliser, splitter, model.
#include "base/files.h"
#include "base/numbers.h"
#include "base/utf8.h"
#include "tokenizers/internals.h"

#include <string.h>

Tokenizer *tokenizer_new(Error *error) {
    Tokenizer *tokenizer = calloc(1, sizeof *tokenizer);
    if (!tokenizer) {
        error_set(error, "out of memory");
        return NULL;
    }
    memset(tokenizer->byte_ids, 0xff, sizeof tokenizer->byte_ids);
    tokenizer->unknown = NO_TOKEN;
    return tokenizer;
}

void tokenizer_free(Tokenizer *tokenizer) {
    if (!tokenizer) return;
    for (size_t i = 0; i < tokenizer->added.count; i++) free(tokenizer->added.items[i].content.items);
    free(tokenizer->added.items);
    free(tokenizer->tokens.items);
    free(tokenizer->bytes.items);
    free(tokenizer->merges.items);
    free(tokenizer->continuation.items);
    map_free(&tokenizer->ids);
    map_free(&tokenizer->ranks);
    for (int stage = 0; stage < 2; stage++) map_free(&tokenizer->added_index[stage].starts);
    steps_free(&tokenizer->normaliser);
    steps_free(&tokenizer->splitter);
    json_decref(tokenizer->description);
    json_decref(tokenizer->settings);
    json_decref(tokenizer->roles);
    free(tokenizer);
}

void tokenizer_add_token(Tokenizer *tokenizer, const char *bytes, size_t size, Token traits, bool findable) {
    int32_t id = (int32_t)tokenizer->tokens.count;
    traits.start = tokenizer->bytes.count;
    traits.size = (int)size;
    ARRAY_PUSH(&tokenizer->tokens, traits);
    text_append(&tokenizer->bytes, bytes, size);
    if (!findable) return;
    if (size == 1 && (tokenizer->byte_level || (uint8_t)bytes[0] < 0x80))
        tokenizer->byte_ids[(uint8_t)bytes[0]] = id;
    tokenizer->longest = max_int(tokenizer->longest, (int)size);
    tokenizer->tokens.failed |=
        map_intern(&tokenizer->ids, hash_bytes(HASH_START, bytes, size), id) == MAP_ABSENT;
}

Tokenizer *tokenizer_complete(Tokenizer *tokenizer, bool ok, Error *error) {
    if (ok && (!(tokenizer->tokens.failed || tokenizer->bytes.failed || tokenizer->added.failed ||
                 tokenizer->merges.failed || tokenizer->continuation.failed) ||
               FAIL_MEMORY(error)))
        return tokenizer;
    tokenizer_free(tokenizer);
    return NULL;
}

int32_t tokenizer_find(const Tokenizer *tokenizer, uint64_t hash, const char *ending, size_t size) {
    int32_t id = map_get(&tokenizer->ids, hash);
    if (id == MAP_ABSENT) return NO_TOKEN;
    Token token = tokenizer->tokens.items[id];
    return (size_t)token.size >= size &&
                   memcmp(tokenizer->bytes.items + token.start + token.size - size, ending, size) == 0
               ? id
               : NO_TOKEN;
}

int tokenizer_size(const Tokenizer *tokenizer) {
    return (int)tokenizer->tokens.count;
}

int tokenizer_running_size(const Tokenizer *tokenizer) {
    const Token *tokens = tokenizer->tokens.items;
    int size = tokenizer_size(tokenizer);
    while (size > 0 && tokens[size - 1].special && tokens[size - 1].added) size--;
    return size;
}

bool tokenizer_is_lossless(const Tokenizer *tokenizer) {
    return !tokenizer->loses_text && tokenizer->encode_word == bpe_encode_word &&
           (tokenizer->byte_level || tokenizer->falls_back_on_bytes);
}

Spelling tokenizer_spelling(const Tokenizer *tokenizer, int32_t id) {
    if (id < 0 || id >= tokenizer_size(tokenizer) || tokenizer->tokens.items[id].special)
        return (Spelling){"", 0};
    return (Spelling){tokenizer->bytes.items + tokenizer->tokens.items[id].start,
                      tokenizer->tokens.items[id].size};
}

void encoding_add(Encoding out, int32_t id, Span span) {
    ARRAY_PUSH(out.ids, id);
    if (out.spans) ARRAY_PUSH(out.spans, span);
}

typedef void (*PieceEncoder)(const Tokenizer *, Piece, Encoding);

// Takes over the pieces.
static void encode_each(const Tokenizer *tokenizer, Pieces *pieces, PieceEncoder encode, Encoding out) {
    out.ids->failed |= pieces_failed(pieces);
    for (size_t i = 0; !pieces_failed(pieces) && i < pieces->ends.count; i++)
        encode(tokenizer, pieces_at(pieces, i), out);
    pieces_free(pieces);
}

static void encode_after(const Tokenizer *tokenizer, const Steps *steps, Piece piece, PieceEncoder encode,
                         Encoding out) {
    if (!steps->count) {
        encode(tokenizer, piece, out);
        return;
    }
    Pieces pieces = {0};
    pieces_copy(&pieces, piece);
    pieces_close(&pieces);
    steps_apply(steps, &pieces, out.running && (tokenizer->byte_level || tokenizer_is_lossless(tokenizer)));
    encode_each(tokenizer, &pieces, encode, out);
}

// The character that ends at `at`, or with `after` starts there. -1 at the piece's edge.
static int32_t neighbour(Piece piece, size_t *at, bool after) {
    if (after) return *at < piece.size ? utf8_next(piece.text, piece.size, at) : -1;
    if (!*at) return -1;
    size_t start = *at = utf8_floor(piece.text, *at - 1);
    return utf8_next(piece.text, piece.size, &start);
}

static bool touches_word(Piece piece, size_t at, bool after) {
    int32_t code = neighbour(piece, &at, after);
    const char *category = code < 0 ? "Zs" : utf8proc_category_string(code);
    return strchr("LM", category[0]) || strcmp(category, "Nd") == 0 || strcmp(category, "Pc") == 0;
}

static size_t past_spaces(Piece piece, size_t at, bool after) {
    for (size_t next = at; utf8_is_space(neighbour(piece, &next, after));) at = next;
    return at;
}

// The longest that starts the text.
static const AddedToken *added_token_at(const Tokenizer *tokenizer, const char *text, size_t size,
                                        bool normalised, bool running) {
    const AddedIndex *index = &tokenizer->added_index[normalised];
    if (!index->begins[running][(uint8_t)text[0]]) return NULL;
    const AddedToken *best = NULL;
    uint64_t hash = HASH_START;
    for (size_t end = 1; end <= size; end++) {
        hash = hash_bytes(hash, text + end - 1, 1);
        int32_t found = map_get(&index->starts, hash);
        if (found == MAP_ABSENT) break;
        const AddedToken *token = found ? &tokenizer->added.items[found - 1] : NULL;
        if (token && !(running && tokenizer->tokens.items[token->id].special) &&
            token->content.count == end && memcmp(token->content.items, text, end) == 0)
            best = token;
    }
    return best;
}

size_t tokenizer_added_word(const Tokenizer *tokenizer, const char *text, size_t size) {
    size_t longest = 0;
    for (int normalised = 0; size && normalised < 2; normalised++) {
        const AddedToken *token = added_token_at(tokenizer, text, size, normalised, true);
        if (token && token->content.count > longest) longest = token->content.count;
    }
    return longest;
}

static void encode_around_added(const Tokenizer *tokenizer, Piece piece, bool normalised, PieceEncoder encode,
                                Encoding out) {
    const Steps *steps = normalised ? &tokenizer->splitter : &tokenizer->normaliser;
    size_t done = 0;
    for (size_t at = 0, end; at < piece.size && tokenizer->added_index[normalised].any[out.running];
         at = end) {
        const AddedToken *token =
            added_token_at(tokenizer, piece.text + at, piece.size - at, normalised, out.running);
        end = at + (token ? token->content.count : 1);
        if (!token ||
            (token->whole_word && (touches_word(piece, at, false) || touches_word(piece, end, true))))
            continue;
        if (token->takes_space_before) at = past_spaces(piece, at, false);
        if (token->takes_space_after) end = past_spaces(piece, end, true);
        if (at > done) encode_after(tokenizer, steps, piece_part(piece, done, at), encode, out);
        encoding_add(out, token->id, piece_origin(piece, at > done ? at : done, end));
        done = end;
    }
    if (done < piece.size) encode_after(tokenizer, steps, piece_part(piece, done, piece.size), encode, out);
}

static void encode_normalised(const Tokenizer *tokenizer, Piece piece, Encoding out) {
    encode_around_added(tokenizer, piece, true, tokenizer->encode_word, out);
}

static void encode_source(const Tokenizer *tokenizer, Piece piece, Encoding out) {
    encode_around_added(tokenizer, piece, false, encode_normalised, out);
}

static void encode_text(const Tokenizer *tokenizer, const char *text, size_t size, Encoding out) {
    Pieces source;
    pieces_begin(&source, text, size);
    encode_each(tokenizer, &source, encode_source, out);
}

void tokenizer_encode_marked(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids,
                             Spans *spans) {
    encode_text(tokenizer, text, size, (Encoding){ids, spans, false});
}

void tokenizer_encode_with_spans(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids,
                                 Spans *spans) {
    encode_text(tokenizer, text, size, (Encoding){ids, spans, true});
}

void tokenizer_encode(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids) {
    encode_text(tokenizer, text, size, (Encoding){ids, NULL, true});
}

static bool swallows_space(const Tokenizer *tokenizer, const AddedToken *token, bool *failed) {
    Spelling name = tokenizer_spelling(tokenizer, token->id);
    Text spaced = {0};
    Ints ids = {0};
    text_append(&spaced, " ", 1);
    text_append(&spaced, name.bytes, (size_t)name.size);
    if (!spaced.failed) tokenizer_encode(tokenizer, spaced.items, spaced.count, &ids);
    bool swallows = ids.count == 1 && ids.items[0] == token->id;
    *failed |= spaced.failed || ids.failed;
    free(spaced.items);
    free(ids.items);
    return swallows;
}

bool tokenizer_index_added(Tokenizer *tokenizer) {
    bool failed = false, splits_special = json_flag_or(tokenizer->settings, "split_special_tokens", false);
    // Whole contents come first, since a map keeps a key's first value.
    for (int starts = 0; starts < 2; starts++)
        for (size_t i = 0; i < tokenizer->added.count; i++) {
            const Text *content = &tokenizer->added.items[i].content;
            AddedIndex *index = &tokenizer->added_index[tokenizer->added.items[i].normalised];
            bool special = tokenizer->tokens.items[tokenizer->added.items[i].id].special;
            if (!content->count || (special && splits_special)) continue;
            for (int running = 0; running <= !special; running++)
                index->any[running] = index->begins[running][(uint8_t)content->items[0]] = true;
            uint64_t hash = HASH_START;
            for (size_t end = 1; end <= content->count; end++) {
                hash = hash_bytes(hash, content->items + end - 1, 1);
                if (starts || end == content->count)
                    failed |= map_intern(&index->starts, hash, starts ? 0 : (int32_t)i + 1) == MAP_ABSENT;
            }
        }
    for (size_t i = 0; i < tokenizer->added.count; i++) {
        AddedToken *token = &tokenizer->added.items[i];
        Token traits = tokenizer->tokens.items[token->id];
        token->starts_word = traits.added && !traits.special && swallows_space(tokenizer, token, &failed);
    }
    return !failed;
}
