#include "host/models/encoding.h"

#include "base/numbers.h"
#include "base/utf8.h"

#include <string.h>

// Whether the tokenizer reads a character as ordinary tokens.
static bool test_character(const Model *model, int32_t code) {
    char bytes[4];
    Ints ids = {0};
    tokenizer_encode(model->tokenizer, bytes, (size_t)utf8proc_encode_char(code, (uint8_t *)bytes), &ids);
    bool known = !ids.failed;
    for (size_t i = 0; i < ids.count; i++) known &= model_spelling(model, ids.items[i]).size > 0;
    free(ids.items);
    return known;
}

bool model_learn_alphabet(Model *model) {
    text_append(&model->spellings, "", 0);
    ARRAY_PUSH(&model->spelling_starts, 0);
    for (int32_t id = 0; id < model->network.config.vocabulary; id++) {
        tokenizer_spell(model->tokenizer, id, &model->spellings);
        ARRAY_PUSH(&model->spelling_starts, (int32_t)model->spellings.count);
    }
    if (model->spellings.failed || model->spelling_starts.failed) return false;
    for (int32_t code = 0; code < TESTED_CHARACTERS; code++)
        model->knows[code] =
            tokenizer_is_lossless(model->tokenizer) || code == ' ' || test_character(model, code);
    return true;
}

// Appends those of the characters that no token spells, unless that is all or none. Returns how many there
// are.
static size_t list_unspelt(const Model *model, const char *characters, const char *all, Text *sentence) {
    Text missing = {0};
    for (const char *at = characters; *at; at++)
        if (!memchr(model->spellings.items, *at, model->spellings.count))
            text_format(&missing, missing.count ? " %c" : "%c", *at);
    size_t count = (missing.count + 1) / 2;
    if (count)
        text_format(sentence, "%s%s", sentence->count ? ", or " : "this model cannot propose ",
                    count == strlen(characters) ? all : missing.items);
    free(missing.items);
    return count;
}

void model_describe_limits(const Model *model, Text *sentence) {
    if (!model->tokenizer || tokenizer_is_lossless(model->tokenizer)) return;
    size_t count = list_unspelt(model, "ABCDEFGHIJKLMNOPQRSTUVWXYZ", "capitals", sentence);
    count += list_unspelt(model, "abcdefghijklmnopqrstuvwxyz", "Latin letters", sentence);
    count += list_unspelt(model, "123456789", "the digits 1 to 9", sentence);
    count += list_unspelt(model, ",.;:", "punctuation", sentence);
    if (count) text_format(sentence, "; it reads the context without them, and your text stays as it is");
}

static bool knows(const Model *model, int32_t code) {
    return code < TESTED_CHARACTERS ? model->knows[code] : test_character(model, code);
}

static void append_known(const Model *model, int32_t code, Text *folded) {
    char bytes[4];
    bool doubled = code == ' ' && folded->count && folded->items[folded->count - 1] == ' ';
    if (!doubled && knows(model, code))
        text_append(folded, bytes, (size_t)utf8proc_encode_char(code, (uint8_t *)bytes));
}

// As a scribe without that letter would write.
static void append_folded(const Model *model, int32_t code, Text *folded) {
    static const int32_t substitutes[][3] = {
        {'j', 'i'},  {'w', 'u', 'u'},  {U'æ', 'a', 'e'}, {U'œ', 'o', 'e'}, {U'ß', 's', 's'}, {U'ð', 'd'},
        {U'đ', 'd'}, {U'þ', 't', 'h'}, {U'ø', 'o'},      {U'&', 'e', 't'}, {U'ϲ', U'σ'},     {U'ϟ', U'ϙ'}};
    int32_t parts[24] = {code};
    utf8proc_ssize_t count = 1;
    if (!knows(model, code) && code != U'ϲ') // which would decompose to the final form
        count = utf8proc_decompose_char(code, parts, COUNT_OF(parts),
                                        UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT | UTF8PROC_STRIPMARK, NULL);
    for (int i = 0; i < count && i < (int)COUNT_OF(parts); i++) {
        int32_t part = knows(model, parts[i])               ? parts[i]
                       : parts[i] >= '1' && parts[i] <= '9' ? '0'
                                                            : utf8proc_tolower(parts[i]),
                second = 0;
        for (size_t s = 0; s < COUNT_OF(substitutes); s++)
            if (part == substitutes[s][0] && !knows(model, part)) {
                part = substitutes[s][1];
                second = substitutes[s][2];
            }
        append_known(model, part, folded);
        if (second) append_known(model, second, folded);
    }
}

// Added words, and the characters in `kept`, pass whether or not their letters are known.
static void encode_intact(const Model *model, const char *text, size_t size, const char *kept, Ints *ids) {
    if (tokenizer_is_lossless(model->tokenizer)) {
        tokenizer_encode(model->tokenizer, text, size, ids);
        return;
    }
    Text folded = {0};
    for (size_t at = 0; at < size;) {
        size_t whole = text[at] && strchr(kept, text[at])
                           ? 1
                           : tokenizer_added_word(model->tokenizer, text + at, size - at);
        if (whole) text_append(&folded, text + at, whole);
        at += whole;
        if (!whole) append_folded(model, max_int(utf8_next(text, size, &at), ' '), &folded);
    }
    ids->failed |= folded.failed;
    tokenizer_encode(model->tokenizer, folded.items, folded.count, ids);
    free(folded.items);
}

static int compare_place(const void *at, const void *lacuna) {
    size_t ours = *(const size_t *)at, theirs = ((const Lacuna *)lacuna)->at;
    return (ours > theirs) - (ours < theirs);
}

// With a document, the text is part of its running text.
static void encode(const Model *model, const char *running, size_t size, const Document *document,
                   bool as_published, Ints *ids) {
    for (const char *end = running + size; running < end;) {
        const char *lost = memchr(running, LOST, (size_t)(end - running));
        encode_intact(model, running, (size_t)((lost ? lost : end) - running), as_published ? ".-_" : "",
                      ids);
        if (!lost) return;
        running = lost + 1;
        const Lacuna *lacuna =
            document && document->lacunae.count
                ? bsearch(&(size_t){(size_t)(lost - document->running.items)}, document->lacunae.items,
                          document->lacunae.count, sizeof *lacuna, compare_place)
                : NULL;
        bool exact = lacuna && lacuna->length.kind == LENGTH_EXACT;
        for (int i = 0; exact && i < lacuna->length.least; i++) ARRAY_PUSH(ids, model->special.mask);
        if (!exact && model->special.gap >= 0) ARRAY_PUSH(ids, model->special.gap);
    }
}

void model_encode(const Model *model, const char *running, size_t size, Ints *ids) {
    encode(model, running, size, NULL, false, ids);
}

void model_encode_part(const Model *model, const Document *document, size_t begin, size_t end,
                       bool as_published, Ints *ids) {
    encode(model, document->running.items + begin, end - begin,
           model->network.config.family == FAMILY_AENEAS ? document : NULL, as_published, ids);
}

void model_spell(const Model *model, const int32_t *ids, size_t count, Text *text) {
    bool word_ended = false;
    text_append(text, "", 0);
    for (size_t i = 0; i < count; i++) {
        Spelling spelling = model_spelling(model, ids[i]);
        if (!spelling.size) continue;
        text_append(text, " ", word_ended && !closes_up((uint8_t)spelling.bytes[0]));
        word_ended =
            spelling.bytes[spelling.size - 1] == WORD_ENDS && tokenizer_marks_word_ends(model->tokenizer);
        text_append(text, spelling.bytes, (size_t)spelling.size - word_ended);
    }
}

void model_respell(const Model *model, const char *text, size_t size, Text *respelt) {
    if (tokenizer_is_lossless(model->tokenizer)) {
        text_append(respelt, text, size);
        return;
    }
    Ints ids = {0};
    Text spelt = {0};
    model_encode(model, text, size, &ids);
    model_spell(model, ids.items, ids.count, &spelt);
    respelt->failed |= ids.failed || spelt.failed;
    // A tokenizer takes any text to start a word.
    size_t supplied = spelt.failed ? 0 : strspn(spelt.items, " ");
    text_append(respelt, " ", size && text[0] == ' ' && !tokenizer_marks_word_ends(model->tokenizer));
    text_append(respelt, spelt.items + supplied, spelt.count - supplied);
    free(ids.items);
    free(spelt.items);
}

bool model_count_tokens(const Model *model, const Document *document, size_t begin, size_t end,
                        TokenCounts *counts) {
    const char *text = document->running.items;
    int characters[COUNTED_CHARACTERS], tokens[COUNTED_CHARACTERS],
        words = 0; // of the latest words, in a ring
    Ints ids = {0};
    for (size_t stop; begin < end; begin = stop) {
        bool intact = text[begin] == ' ';
        for (stop = begin + 1; stop < document->running.count && text[stop] != ' '; stop++)
            intact &= text[stop] != LOST && !document->supplied.items[stop];
        if (!intact || stop - begin > 4 * (size_t)COUNTED_CHARACTERS) {
            words = 0;
            continue;
        }
        ids.count = 0;
        model_encode(model, text + begin, stop - begin, &ids);
        characters[words % COUNTED_CHARACTERS] = (int)utf8_count(text + begin, stop - begin);
        tokens[words++ % COUNTED_CHARACTERS] = (int)ids.count;
        for (int back = 1, length = 0, count = 0;
             back <= min_int(words, COUNTED_CHARACTERS) && length < COUNTED_CHARACTERS; back++) {
            length += characters[(words - back) % COUNTED_CHARACTERS];
            count += tokens[(words - back) % COUNTED_CHARACTERS];
            token_counts_add(counts, length, count, 1);
        }
    }
    free(ids.items);
    return !ids.failed;
}

bool model_count_corpus_tokens(const Model *model, const Document *documents, size_t count,
                               TokenCounts *counts) {
    enum { DOCUMENTS = 400, BYTES = 1 << 19 };
    size_t each = BYTES / min_size(count + 1, DOCUMENTS);
    for (size_t i = 0; i < count; i += 1 + count / DOCUMENTS)
        if (!model_count_tokens(model, &documents[i], 0, min_size(documents[i].running.count, each), counts))
            return false;
    return true;
}
