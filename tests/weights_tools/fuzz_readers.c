// Gives the same bytes to every reader of model files. It is libFuzzer's entry point, and test_mutations.c's.
#include "tests/weights_tools/fuzz_readers.h"

#include "tokenizers/settings.h"
#include "weights_tools/tensor_file.h"

#include <string.h>

static bool read_tensors(const char *bytes, size_t size) {
    Error error;
    TensorFile file;
    bool opened = tensor_file_open_bytes(&file, "fuzz", bytes, size, &error);
    json_t *names = opened ? json_copy(file.unread) : NULL, *index;
    const char *name;
    json_object_foreach(names, name, index) {
        Shape shape = {0};
        bool sound = tensor_file_has(&file, name, &shape) && tensor_file_check(&file, name, shape, &error);
        float *values = sound ? calloc(shape_count(shape), sizeof *values) : NULL;
        if (values) tensor_file_read(&file, name, shape, values, &error);
        free(values);
    }
    json_decref(names);
    tensor_file_close(&file);
    return opened;
}

static bool encode_with(Tokenizer *tokenizer) {
    static const char TEXT[] = " In nomine  ecclesie\u0328 <mask> ﬁ½\u200b λόγος_12,\n";
    if (!tokenizer) return false;
    Ints ids = {0};
    Spans spans = {0};
    tokenizer_encode_marked(tokenizer, TEXT, strlen(TEXT), &ids, &spans);
    for (size_t i = 0; i < spans.count; i++) {
        Span span = spans.items[i];
        if (ids.items[i] < 0 || ids.items[i] >= tokenizer_size(tokenizer) || span.begin > span.end ||
            span.end > (int)strlen(TEXT))
            abort();
    }
    free(ids.items);
    free(spans.items);
    tokenizer_free(tokenizer);
    return true;
}

bool fuzz_readers(const char *bytes, size_t size) {
    Error error;
    bool accepted = read_tensors(bytes, size);
    json_t *pieces = sentencepiece_description(bytes, size, size % 2 ? CLASS_T5 : CLASS_CAMEMBERT, &error);
    accepted |= pieces && encode_with(tokenizer_from_json(pieces, NULL, &error));
    json_t *description = json_loadb(bytes, size, JSON_ALLOW_NUL, NULL);
    return (description && encode_with(tokenizer_from_json(description, NULL, &error))) || accepted;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fuzz_readers((const char *)data, size);
    return 0;
}
