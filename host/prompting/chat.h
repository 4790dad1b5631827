// Restores lacunae by asking a prompted model.
#pragma once

#include "host/prompting/client.h"
#include "host/prompting/prompt.h"

typedef struct {
    Client client;
    PromptStyle style;
    json_t *request; // but for its messages
    bool fit_length, rerank;
    int64_t unparsed; // replies
} Chat;

// NULL if an option is wrong or the prompt cannot be read.
Chat *chat_open(const suppleo_chat_options *options, Error *error);
void chat_close(Chat *chat);

// Of all that decides its readings.
uint64_t chat_identity(const Chat *chat);
json_t *chat_describe_use(const Chat *chat);

// Fills `readings`, one for each task. The corpus is optional.
bool chat_ask(Chat *chat, const Index *corpus, const Task *tasks, size_t count, Readings *readings,
              Error *error);

// Orders its readings by their scores in `ranked`, a local model's.
void chat_rerank(Readings *readings, const Readings *ranked);
