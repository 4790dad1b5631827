// A SentencePiece model, a protocol buffer. Only a few fields of three messages matter, so it is read without
// a schema.
#include "base/numbers.h"
#include "base/utf8.h"
#include "tokenizers/settings.h"

#include <string.h>

// Field numbers and values, from sentencepiece_model.proto.
enum { MODEL_PIECE = 1, MODEL_TRAINER = 2, MODEL_NORMALISER = 3 };
enum { PIECE_TEXT = 1, PIECE_SCORE = 2, PIECE_TYPE = 3 };
enum { TYPE_NORMAL = 1, TYPE_UNKNOWN = 2, TYPE_CONTROL = 3, TYPE_USER_DEFINED = 4 };
enum {
    TRAINER_MODEL_TYPE = 3,
    TRAINER_SPACE_AS_SUFFIX = 24,
    TRAINER_BYTE_FALLBACK = 35,
    MODEL_TYPE_UNIGRAM = 1,
    MODEL_TYPE_BPE = 2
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

typedef struct {
    json_t *pieces; // each is its name, its score, and whether cutting up a word can give it
    json_t *added;  // names that Transformers matches whole, and whether each is special
    json_int_t unknown;
    uint64_t model_type;
    bool byte_fallback, has_normaliser, dummy_prefix, collapses;
    Message table;
} Proto;

static bool read_piece(Proto *proto, Message message, Error *error) {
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
    size_t size = (size_t)(text.end - text.at), id = json_array_size(proto->pieces);
    if (size > LONGEST_NAME || id >= MAX_TOKENS || utf8_valid_size(text.at, size) < size || !isfinite(score))
        return FAIL(error, "piece %zu is damaged", id);
    if (type == TYPE_UNKNOWN) proto->unknown = (json_int_t)id;
    // A user's symbol must beat any other way to spell it.
    json_t *piece = json_pack("[s%fb]", text.at, size, type == TYPE_USER_DEFINED ? -0.1 : score,
                              type == TYPE_NORMAL || type == TYPE_USER_DEFINED);
    if (json_array_append_new(proto->pieces, piece) != 0) return FAIL_MEMORY(error);
    if (type == TYPE_CONTROL || type == TYPE_USER_DEFINED)
        json_object_set_new(proto->added, json_string_value(json_array_get(piece, 0)),
                            json_boolean(type == TYPE_CONTROL));
    return true;
}

static bool read_trainer(Proto *proto, Message message, Error *error) {
    for (Field field; message.at < message.end;) {
        if (!read_field(&message, &field, error)) return false;
        if (field.number == TRAINER_MODEL_TYPE) proto->model_type = field.value;
        if (field.number == TRAINER_BYTE_FALLBACK) proto->byte_fallback = field.value;
        if (field.number == TRAINER_SPACE_AS_SUFFIX && field.value)
            return FAIL(error, "treat_whitespace_as_suffix is not supported");
    }
    return proto->model_type == MODEL_TYPE_UNIGRAM || proto->model_type == MODEL_TYPE_BPE ||
           FAIL(error, "only the Unigram and BPE model types are supported");
}

static bool read_normaliser(Proto *proto, Message message, Error *error) {
    proto->has_normaliser = true;
    for (Field field; message.at < message.end;) {
        if (!read_field(&message, &field, error)) return false;
        if (field.number == NORMALISER_TABLE) proto->table = field.bytes;
        if (field.number == NORMALISER_DUMMY_PREFIX) proto->dummy_prefix = field.value;
        if (field.number == NORMALISER_COLLAPSE) proto->collapses = field.value;
        if (field.number == NORMALISER_ESCAPE && !field.value)
            return FAIL(error, "escape_whitespaces must be set");
    }
    return true;
}

static bool read_proto(Proto *proto, Message message, Error *error) {
    for (Field field; message.at < message.end;) {
        if (!read_field(&message, &field, error)) return false;
        if (field.number == MODEL_PIECE && !read_piece(proto, field.bytes, error)) return false;
        if (field.number == MODEL_TRAINER && !read_trainer(proto, field.bytes, error)) return false;
        if (field.number == MODEL_NORMALISER && !read_normaliser(proto, field.bytes, error)) return false;
    }
    return (proto->unknown != NO_TOKEN && proto->has_normaliser) ||
           FAIL(error, "cut off, or not a SentencePiece model: it lacks an unknown piece or a normaliser");
}

// The models that came from fairseq put its own tokens before the pieces, and the mask after them.
static bool renumber(Proto *proto, TokenizerClass class) {
    static const char *const xlm[] = {"<s>", "<pad>", "</s>", "<unk>", NULL};
    static const char *const camembert[] = {"<s>NOTUSED", "<pad>",        "</s>NOTUSED",
                                            "<unk>",      "<unk>NOTUSED", NULL};
    if (class != CLASS_XLM_ROBERTA && class != CLASS_CAMEMBERT) return true;
    const char *const *names = class == CLASS_CAMEMBERT ? camembert : xlm;
    int failures = json_array_append_new(proto->pieces, json_pack("[sfb]", "<mask>", 0.0, false));
    for (int replaced = class == CLASS_CAMEMBERT ? 1 : 3; replaced > 0; replaced--)
        json_array_remove(proto->pieces, 0);
    for (size_t i = 0; names[i]; i++)
        failures |= json_array_insert_new(proto->pieces, i, json_pack("[sfb]", names[i], 0.0, false));
    proto->unknown = 3;
    return !failures;
}

// A step that tokenizer.json does not have: it keeps SentencePiece's own order of work.
static json_t *describe_normaliser(const Proto *proto) {
    json_t *table = json_stringn_nocheck(proto->table.at, (size_t)(proto->table.end - proto->table.at));
    return json_pack("{ss so sb sb}", "type", "SentencePiece", "table", table, "add_dummy_prefix",
                     proto->dummy_prefix, "remove_extra_whitespaces", proto->collapses);
}

static json_t *describe_unigram(const Proto *proto) {
    return json_pack("{so s{sO sI sb sb}}", "normalizer", describe_normaliser(proto), "model", "vocab",
                     proto->pieces, "unk_id", proto->unknown, "byte_fallback", proto->byte_fallback,
                     "single_precision", true);
}

typedef struct {
    const char *name;
    size_t cut, left_characters, right_characters, id;
    double score;
} Cut;

// The likeliest piece merges first, and ties fall as in Transformers.
static int compare_cuts(const void *first, const void *second) {
    const Cut *ours = first, *theirs = second;
    if (ours->score != theirs->score) return ours->score > theirs->score ? -1 : 1;
    if (ours->left_characters != theirs->left_characters)
        return ours->left_characters > theirs->left_characters ? -1 : 1;
    if (ours->right_characters != theirs->right_characters)
        return ours->right_characters > theirs->right_characters ? -1 : 1;
    return (ours->id > theirs->id) - (ours->id < theirs->id);
}

// Every way to make a piece of two others.
static json_t *list_merges(const json_t *pieces, const json_t *vocabulary) {
    ARRAY(Cut) cuts = {0};
    for (size_t id = 0; id < json_array_size(pieces); id++) {
        const json_t *piece = json_array_get(pieces, id);
        const char *name = json_string_value(json_array_get(piece, 0));
        for (size_t cut = 1, size = strlen(name); cut < size; cut++)
            if (json_object_getn(vocabulary, name, cut) && json_object_get(vocabulary, name + cut))
                ARRAY_PUSH(&cuts, (Cut){.name = name,
                                        .cut = cut,
                                        .left_characters = utf8_count(name, cut),
                                        .right_characters = utf8_count(name + cut, size - cut),
                                        .id = id,
                                        .score = json_number_value(json_array_get(piece, 1))});
    }
    if (cuts.count) qsort(cuts.items, cuts.count, sizeof *cuts.items, compare_cuts);
    json_t *merges = json_array();
    for (size_t i = 0; i < cuts.count; i++) {
        Cut cut = cuts.items[i];
        cuts.failed |=
            json_array_append_new(merges, json_pack("[s%s]", cut.name, cut.cut, cut.name + cut.cut));
    }
    free(cuts.items);
    if (!cuts.failed) return merges;
    json_decref(merges);
    return NULL;
}

static json_t *describe_bpe(const Proto *proto) {
    json_t *vocabulary = json_object(), *added = json_array(), *piece;
    size_t id;
    json_array_foreach(proto->pieces, id, piece) {
        const char *name = json_string_value(json_array_get(piece, 0));
        json_object_set_new(vocabulary, name, json_integer((json_int_t)id));
        json_t *special = json_object_get(proto->added, name),
               *token = special ? added_token_description(name, (json_int_t)id) : NULL;
        json_object_set(token, "special", special);
        json_array_append_new(added, token);
    }
    json_t *merges = list_merges(proto->pieces, vocabulary);
    // Llama's and Mistral's leave the text as it is.
    bool normalises = proto->collapses || proto->table.end > proto->table.at;
    return json_pack("{so so s{ss ss sb} s{so so sO sb sb}}", "added_tokens", added, "normalizer",
                     normalises ? describe_normaliser(proto) : json_null(), "pre_tokenizer", "type",
                     "Metaspace", "prepend_scheme", proto->dummy_prefix && !normalises ? "first" : "never",
                     "split", false, "model", "vocab", vocabulary, "merges", merges, "unk_token",
                     json_array_get(json_array_get(proto->pieces, (size_t)proto->unknown), 0), "fuse_unk",
                     true, "byte_fallback", proto->byte_fallback);
}

json_t *sentencepiece_description(const char *bytes, size_t size, TokenizerClass class, Error *error) {
    Proto proto = {.pieces = json_array(),
                   .added = json_object(),
                   .unknown = NO_TOKEN,
                   .model_type = MODEL_TYPE_UNIGRAM,
                   .dummy_prefix = true,
                   .collapses = true,
                   .table = {bytes, bytes}};
    json_t *description = NULL;
    if (read_proto(&proto, (Message){bytes, bytes + size}, error)) {
        if (renumber(&proto, class))
            description =
                proto.model_type == MODEL_TYPE_BPE ? describe_bpe(&proto) : describe_unigram(&proto);
        if (!description) error_set(error, "out of memory");
    }
    json_decref(proto.pieces);
    json_decref(proto.added);
    return description;
}
