// encode_lines MODEL: for each JSON string on standard input, a line with two lists of ids: those that
// `inspect` gives, and those of the same string as running text in a document.
#include "host/models/encoding.h"

static void print_ids(const char *before, const Ints *ids, const char *after) {
    fputs(before, stdout);
    for (size_t i = 0; i < ids->count; i++) printf("%s%d", i ? "," : "", ids->items[i]);
    fputs(after, stdout);
}

static void encode_line(const Model *model, const char *text, size_t size) {
    Ints marked = {0}, running = {0};
    tokenizer_encode_marked(model->tokenizer, text, size, &marked, NULL);
    model_encode(model, text, size, &running);
    print_ids("[[", &marked, "],");
    print_ids("[", &running, "]]\n");
    free(marked.items);
    free(running.items);
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    Error error = {"out of memory"};
    ModelLocation location;
    Model model = {.special.gap = -1};
    if (model_locate(argv[1], &location, &error)) model.tokenizer = model_load_tokenizer(&location, &error);
    if (model.tokenizer) model.network.config.vocabulary = tokenizer_size(model.tokenizer);
    bool ready = model.tokenizer && model_learn_alphabet(&model);
    if (!ready) fprintf(stderr, "%s\n", error.message);
    const size_t flags = JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK | JSON_ALLOW_NUL;
    for (json_t *text; ready && (text = json_loadf(stdin, flags, NULL)); json_decref(text))
        encode_line(&model, json_string_value(text), json_string_length(text));
    model_free(&model);
    return !ready;
}
