#include "host/models/encoding.h"

#include "host/documents/document.h"

#include <string.h>

void model_encode(const Model *model, const char *running, size_t size, Ints *ids) {
    for (const char *end = running + size; running < end;) {
        const char *lost = memchr(running, LOST, (size_t)(end - running));
        tokenizer_encode(model->tokenizer, running, (size_t)((lost ? lost : end) - running), ids);
        if (lost && model->special.gap >= 0) ARRAY_PUSH(ids, model->special.gap);
        running = lost ? lost + 1 : end;
    }
}

int model_token_size(const Model *model, int32_t id) {
    return id == model->special.gap ? 1 : tokenizer_spelling(model->tokenizer, id).size;
}
