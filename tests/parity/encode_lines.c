// encode_lines FOLDER: for each JSON string on standard input, a line with [id, begin, end] for each token.
#include "tokenizers/tokenizer.h"

#include <jansson.h>

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    Error error;
    Tokenizer *tokenizer = tokenizer_load(argv[1], &error);
    if (!tokenizer) fprintf(stderr, "%s\n", error.message);
    for (json_t *text;
         tokenizer &&
         (text = json_loadf(stdin, JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK | JSON_ALLOW_NUL, NULL));) {
        Ints ids = {0};
        Spans spans = {0};
        tokenizer_encode_marked(tokenizer, json_string_value(text), json_string_length(text), &ids, &spans);
        fputs("[", stdout);
        for (size_t i = 0; i < spans.count; i++)
            printf("%s[%d,%d,%d]", i ? "," : "", ids.items[i], spans.items[i].begin, spans.items[i].end);
        puts("]");
        free(ids.items);
        free(spans.items);
        json_decref(text);
    }
    int status = !tokenizer;
    tokenizer_free(tokenizer);
    return status;
}
