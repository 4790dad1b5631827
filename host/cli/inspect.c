#include "base/array.h"
#include "host/cli/session.h"

#include <stdio.h>

static int read_ids(const Session *session, const char *text, const char *list, Ints *ids,
                    int32_t **offsets) {
    suppleo_error error;
    if (text)
        return session_report(
            session, suppleo_tokenize(session->model_folder, text, &ids->items, offsets, &ids->count, &error),
            &error);
    const char *rest = list;
    for (int id; list_next(&rest, &id);) ARRAY_PUSH(ids, id);
    if (*rest || !ids->count || ids->failed)
        return usage_error("inspect", "--ids is '%s', and must be whole numbers such as 0,17,42", list);
    return EXIT_DONE;
}

static void print_object(const Ints *ids, const int32_t *offsets, const float *logits, size_t vocabulary) {
    fputs("{\"ids\": [", stdout);
    for (size_t i = 0; i < ids->count; i++) printf("%s%d", i ? ", " : "", ids->items[i]);
    if (offsets) fputs("], \"offsets\": [", stdout);
    for (size_t i = 0; offsets && i < ids->count; i++)
        printf("%s[%d, %d]", i ? ", " : "", offsets[2 * i], offsets[2 * i + 1]);
    if (vocabulary) fputs("], \"logits\": [", stdout);
    for (size_t row = 0; logits && row < ids->count; row++) {
        fputs(row ? ", [" : "[", stdout);
        for (size_t i = 0; i < vocabulary; i++) printf("%s%.9g", i ? ", " : "", logits[row * vocabulary + i]);
        fputs("]", stdout);
    }
    puts("]}");
}

int command_inspect(int argc, char **argv) {
    Session session = session_for("inspect");
    const char *text = NULL, *list = NULL, *decoder_list = NULL;
    const Option options[] = {
        MODEL_OPTION(session),
        {"--text", "STRING", "tokenize this, adding no special tokens", .text = &text},
        {"--ids", "LIST", "or take these ids", .text = &list},
        {"--decoder-ids", "LIST", "only for a model with an encoder and a decoder", .text = &decoder_list},
        DEVICE_OPTIONS(session),
        {0},
    };
    const Usage usage = {
        "inspect",
        "[--model PATH] (--text STRING | --ids LIST) [OPTIONS]",
        "Prints one JSON object: \"ids\", their \"offsets\" in bytes of the text, and \"logits\"\n"
        "with one row for each position. "
        "A folder with only a tokenizer gives no logits.",
        "--text 'In nomine domini'",
        options,
        false};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (!text == !list) return usage_error("inspect", "give either --text or --ids");
    if (decoder_list)
        return usage_error("inspect",
                           "--decoder-ids needs a model with an encoder and a decoder; Llama has no encoder");

    Ints ids = {0};
    int32_t *offsets = NULL;
    float *logits = NULL;
    size_t vocabulary = 0;
    suppleo_error error;
    status = read_ids(&session, text, list, &ids, &offsets);
    if (status == EXIT_DONE && (list || suppleo_has_weights(session.model_folder))) {
        status = session_open_model(&session);
        if (status == EXIT_DONE)
            status = session_report(
                &session, suppleo_logits(session.model, ids.items, ids.count, &logits, &vocabulary, &error),
                &error);
    }
    if (status == EXIT_DONE) print_object(&ids, offsets, logits, vocabulary);
    free(ids.items);
    free(offsets);
    free(logits);
    session_close(&session);
    return status;
}
