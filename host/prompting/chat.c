#include "host/prompting/chat.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/documents/counting.h"
#include "host/prompting/reply.h"
#include "host/prompting/template.h"
#include "host/restoring/lengths.h"

#include <string.h>

enum { MOST_CONCURRENT = 256 };

static bool check_options(const suppleo_chat_options *options, Error *error) {
    if (!options->endpoint || !options->model)
        return FAIL(error, "a prompted model needs an endpoint, and its name there");
    if (options->concurrency < 0 || options->concurrency > MOST_CONCURRENT)
        return FAIL(error, "concurrency is %d, and must be from 1 to %d", options->concurrency,
                    MOST_CONCURRENT);
    return (options->timeout >= 0 && options->timeout < 1e6 && options->attempts >= 0 &&
            options->max_tokens >= 0 && isfinite(options->temperature)) ||
           FAIL(error, "the time-out, attempts and tokens must be positive, and the temperature a number");
}

Chat *chat_open(const suppleo_chat_options *options, Error *error) {
    if (!check_options(options, error)) return NULL;
    Chat *chat = calloc(1, sizeof *chat);
    if (chat)
        *chat =
            (Chat){{.concurrency = options->concurrency ? options->concurrency : 4,
                    options->attempts ? options->attempts : 6,
                    options->timeout > 0 ? options->timeout : 120,
                    options->skip_filtered},
                   {.examples = options->examples, options->concordances},
                   json_pack("{ss sI so* so*}", "model", options->model, "seed",
                             (json_int_t)(options->seed ? options->seed : 1), "temperature",
                             options->temperature != 0 ? json_real(fmax(options->temperature, 0)) : NULL,
                             "max_tokens", options->max_tokens ? json_integer(options->max_tokens) : NULL),
                   options->fit_length,
                   options->rerank};
    if ((chat || FAIL_MEMORY(error)) && (chat->request || FAIL(error, "the model's name is not UTF-8")) &&
        client_set_endpoint(&chat->client, options->endpoint, error) &&
        template_read(options->prompt, &chat->style.template, error))
        return chat;
    chat_close(chat);
    return NULL;
}

void chat_close(Chat *chat) {
    if (!chat) return;
    free(chat->client.url.items);
    free(chat->style.template.items);
    json_decref(chat->request);
    free(chat);
}

uint64_t chat_identity(const Chat *chat) {
    char request[1024] = {chat->style.examples, chat->style.concordances, chat->fit_length, chat->rerank};
    json_dumpb(chat->request, request + 4, sizeof request - 4, 0);
    return hash_bytes(hash_bytes(hash_bytes(HASH_START, request, sizeof request), chat->client.url.items,
                                 chat->client.url.count),
                      chat->style.template.items, chat->style.template.count);
}

json_t *chat_describe_use(const Chat *chat) {
    const ClientUse *use = &chat->client.use;
    return json_pack("{sI sI sI sI sI sI sI}", "requests", (json_int_t)use->requests, "cached",
                     (json_int_t)use->cached, "prompt_tokens", (json_int_t)use->prompt_tokens, "reply_tokens",
                     (json_int_t)use->reply_tokens, "unparsed", (json_int_t)chat->unparsed, "cut_off",
                     (json_int_t)use->cut_off, "filtered", (json_int_t)use->filtered);
}

static char *request_for(const Chat *chat, const Index *corpus, Task task) {
    Text prompt = {0};
    prompt_write(&chat->style, corpus, task, &prompt);
    json_t *request = json_copy(chat->request);
    bool ok = !prompt.failed &&
              json_object_set_new(request, "messages",
                                  json_pack("[{ss ss}]", "role", "user", "content", prompt.items)) == 0;
    char *body = ok ? json_dumps(request, JSON_COMPACT | JSON_SORT_KEYS) : NULL;
    json_decref(request);
    free(prompt.items);
    return body;
}

// A list has only an order, so each reading gets half the probability of the one before it.
static bool read_answer(Chat *chat, const char *reply, Task task, Readings *readings) {
    int least, most;
    length_bounds(task.lacuna->length, MAX_LACUNA_LENGTH, &least, &most);
    Readings all = {0};
    reply_read(reply, task, &all);
    chat->unparsed += !all.count;
    for (size_t i = 0; i < all.count; i++) {
        int length = counted_length(task.lacuna->length.counting, all.items[i].text, all.items[i].size);
        Reading *kept = !chat->fit_length || (length >= least && length <= most)
                            ? readings_add(readings, all.items[i].text, all.items[i].size)
                            : NULL;
        if (kept) kept->score = log(kept->probability = ldexp(1, -(int)readings->count));
    }
    readings->failed |= all.failed;
    readings_free(&all);
    return !readings->failed;
}

bool chat_ask(Chat *chat, const Index *corpus, const Task *tasks, size_t count, Readings *readings,
              Error *error) {
    if (!corpus && (chat->style.examples || chat->style.concordances))
        return FAIL(error, "examples and concordances come from a corpus, and there is none");
    ChatExchange *exchanges = calloc(count, sizeof *exchanges);
    if (!exchanges) return FAIL_MEMORY(error);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        exchanges[i].body = request_for(chat, corpus, tasks[i]);
        ok = exchanges[i].body || FAIL_MEMORY(error);
    }
    ok = ok && client_exchange(&chat->client, exchanges, count, error);
    for (size_t i = 0; i < count; i++) {
        if (exchanges[i].filtered)
            error_prefix(error, "%s: lacuna %td", tasks[i].document->id,
                         tasks[i].lacuna - tasks[i].document->lacunae.items + 1);
        ok = ok && (read_answer(chat, exchanges[i].reply, tasks[i], &readings[i]) || FAIL_MEMORY(error));
        free(exchanges[i].body);
        free(exchanges[i].reply);
    }
    free(exchanges);
    return ok;
}

// What the local model cannot score goes last, in the order that it had.
void chat_rerank(Readings *readings, const Readings *ranked) {
    for (Reading *reading = readings->items; reading && reading < readings->items + readings->count;
         reading++) {
        const Reading *scored = readings_find(ranked, reading->text, reading->size);
        reading->score = scored ? scored->score : reading->score - 1e4;
    }
    if (readings_sort(readings)) readings_share(readings);
}
