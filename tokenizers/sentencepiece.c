// spiece.model, a protocol buffer. Only a few fields of three messages matter, so it is read without a
// schema.
#include "base/numbers.h"
#include "base/utf8.h"
#include "tokenizers/internals.h"

#include <string.h>

// Field numbers and values, from sentencepiece_model.proto.
enum { MODEL_PIECE = 1, MODEL_TRAINER = 2, MODEL_NORMALISER = 3 };
enum { PIECE_TEXT = 1, PIECE_SCORE = 2, PIECE_TYPE = 3 };
enum { TYPE_NORMAL = 1, TYPE_UNKNOWN = 2, TYPE_USER_DEFINED = 4 };
enum {
    TRAINER_MODEL_TYPE = 3,
    TRAINER_SPACE_AS_SUFFIX = 24,
    TRAINER_BYTE_FALLBACK = 35,
    MODEL_TYPE_UNIGRAM = 1
};
enum { NORMALISER_TABLE = 2, NORMALISER_DUMMY_PREFIX = 3, NORMALISER_COLLAPSE = 4, NORMALISER_ESCAPE = 5 };

typedef struct {
    const char *at, *end;
} Message;

typedef struct {
    uint64_t number, value;
    Message bytes;
} Field;

static bool read_varint(Message *message, uint64_t *value) {
    *value = 0;
    for (int shift = 0; shift < 64 && message->at < message->end; shift += 7) {
        uint8_t byte = (uint8_t)*message->at++;
        *value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80) return true;
    }
    return false;
}

static bool read_field(Message *message, Field *field, Error *error) {
    uint64_t key = 0, size = 0;
    *field = (Field){0};
    bool ok = read_varint(message, &key);
    switch (key & 7) {
    case 0: ok = ok && read_varint(message, &field->value); break;
    case 1: size = 8; break;
    case 2: ok = ok && read_varint(message, &size); break;
    case 5: size = 4; break;
    default: ok = false;
    }
    if (!ok || size > (uint64_t)(message->end - message->at))
        return FAIL(error, "cut off, or not a SentencePiece model");
    field->number = key >> 3;
    field->bytes = (Message){message->at, message->at + size};
    message->at += size;
    return true;
}

static bool read_piece(Tokenizer *tokenizer, Message message, Error *error) {
    Message text = {message.at, message.at};
    float score = 0;
    uint64_t type = TYPE_NORMAL;
    for (Field field; message.at < message.end;) {
        if (!read_field(&message, &field, error)) return false;
        if (field.number == PIECE_TEXT) text = field.bytes;
        if (field.number == PIECE_SCORE && field.bytes.end - field.bytes.at == sizeof score)
            memcpy(&score, field.bytes.at, sizeof score);
        if (field.number == PIECE_TYPE) type = field.value;
    }
    size_t size = (size_t)(text.end - text.at);
    int id = tokenizer_size(tokenizer);
    if (size > LONGEST_NAME || id >= MAX_TOKENS || utf8_valid_size(text.at, size) < size || !isfinite(score))
        return FAIL(error, "piece %d is damaged", id);
    if (type == TYPE_UNKNOWN) tokenizer->unknown = id;
    if (type == TYPE_NORMAL) tokenizer->unknown_score = fmin(tokenizer->unknown_score, score - 10);
    bool findable = type == TYPE_NORMAL || type == TYPE_USER_DEFINED;
    // A user's symbol must beat any other way to spell it.
    tokenizer_add_token(tokenizer, text.at, size,
                        (Token){.special = !findable, .score = type == TYPE_USER_DEFINED ? -0.1 : score},
                        findable);
    return true;
}

static bool check_trainer(Message message, Error *error) {
    for (Field field; message.at < message.end;) {
        if (!read_field(&message, &field, error)) return false;
        if (field.number == TRAINER_MODEL_TYPE && field.value != MODEL_TYPE_UNIGRAM)
            return FAIL(error, "only the Unigram model type is supported");
        if (field.number == TRAINER_SPACE_AS_SUFFIX && field.value)
            return FAIL(error, "treat_whitespace_as_suffix is not supported");
        if (field.number == TRAINER_BYTE_FALLBACK && field.value)
            return FAIL(error, "byte_fallback is not supported");
    }
    return true;
}

static bool read_normaliser(Tokenizer *tokenizer, Message message, Error *error) {
    Step step = {.apply = step_sentencepiece, .options = SPIECE_DUMMY_PREFIX | SPIECE_COLLAPSE_SPACES};
    Message table = {message.at, message.at};
    for (Field field; message.at < message.end;) {
        if (!read_field(&message, &field, error)) return false;
        if (field.number == NORMALISER_TABLE) table = field.bytes;
        if (field.number == NORMALISER_DUMMY_PREFIX && !field.value) step.options &= ~SPIECE_DUMMY_PREFIX;
        if (field.number == NORMALISER_COLLAPSE && !field.value) step.options &= ~SPIECE_COLLAPSE_SPACES;
        if (field.number == NORMALISER_ESCAPE && !field.value)
            return FAIL(error, "escape_whitespaces must be set");
    }
    text_append(&step.content, table.at, (size_t)(table.end - table.at));
    steps_free(&tokenizer->normaliser);
    return steps_add(&tokenizer->normaliser, step, NULL, NULL, error) &&
           character_table_check(&tokenizer->normaliser.items[0].content, error);
}

Tokenizer *tokenizer_from_sentencepiece(const char *bytes, size_t size, Error *error) {
    Tokenizer *tokenizer = tokenizer_new(error);
    if (!tokenizer) return NULL;
    tokenizer->encode_word = unigram_encode_word;
    tokenizer->single_precision = true;
    Message message = {bytes, bytes + size};
    bool ok = true;
    for (Field field; ok && message.at < message.end;)
        ok = read_field(&message, &field, error) &&
             (field.number != MODEL_PIECE || read_piece(tokenizer, field.bytes, error)) &&
             (field.number != MODEL_TRAINER || check_trainer(field.bytes, error)) &&
             (field.number != MODEL_NORMALISER || read_normaliser(tokenizer, field.bytes, error));
    ok = ok &&
         ((tokenizer->unknown != NO_TOKEN && tokenizer->normaliser.count) ||
          FAIL(error, "cut off, or not a SentencePiece model: it lacks an unknown piece or a normaliser"));
    return tokenizer_complete(tokenizer, ok, error);
}
