#include "base/array.h"
#include "host/cli/session.h"

#include <dirent.h>
#include <stdio.h>
#include <string.h>

// Whether there is more than a tokenizer in the folder. Weights that cannot be read are then an error.
static bool holds_weights(const char *folder) {
    static const char *const endings[] = {".safetensors", ".bin", ".msgpack", ".pkl"};
    DIR *listing = opendir(folder);
    bool found = !listing;
    for (const struct dirent *entry; !found && (entry = readdir(listing));) {
        const char *ending = strrchr(entry->d_name, '.');
        for (size_t i = 0; ending && i < COUNT_OF(endings); i++) found |= strcmp(ending, endings[i]) == 0;
    }
    if (listing) closedir(listing);
    return found;
}

static int read_ids(const Session *session, const char *text, const char *list, Ints *ids) {
    suppleo_error error;
    if (text)
        return session_report(
            session, suppleo_tokenize(session->model_folder, text, &ids->items, &ids->count, &error), &error);
    const char *rest = list;
    for (int id; list_next(&rest, &id);) ARRAY_PUSH(ids, id);
    if (*rest || !ids->count || ids->failed)
        return usage_error("inspect", "--ids is '%s', and must be whole numbers such as 0,17,42", list);
    return EXIT_DONE;
}

static void print_object(const Ints *ids, const float *logits, size_t vocabulary) {
    fputs("{\"ids\": [", stdout);
    for (size_t i = 0; i < ids->count; i++) printf("%s%d", i ? ", " : "", ids->items[i]);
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
    const Usage usage = {"inspect",
                         "[--model PATH] (--text STRING | --ids LIST) [OPTIONS]",
                         "Prints one JSON object: \"ids\", and \"logits\" with one row for each position.\n"
                         "A folder with only a tokenizer gives only the ids.",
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
    float *logits = NULL;
    size_t vocabulary = 0;
    suppleo_error error;
    status = read_ids(&session, text, list, &ids);
    if (status == EXIT_DONE && (list || !session.model_folder || holds_weights(session.model_folder))) {
        status = session_open_model(&session);
        if (status == EXIT_DONE)
            status = session_report(
                &session, suppleo_logits(session.model, ids.items, ids.count, &logits, &vocabulary, &error),
                &error);
    }
    if (status == EXIT_DONE) print_object(&ids, logits, vocabulary);
    free(ids.items);
    free(logits);
    session_close(&session);
    return status;
}
