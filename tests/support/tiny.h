// Models and corpora small enough for tests.
#pragma once

#include "host/training/run.h"
#include "tests/support/support.h"

// Grouped queries and an untied head, with weights large enough that every part matters.
void tiny_network(Llama *network, Backend *backend, int vocabulary);

// Formulaic sentences with varying names, as JSON Lines.
void tiny_corpus(const char *path, int documents, uint64_t seed);

// Options for a run on "corpus.jsonl", which this writes.
RunOptions tiny_run(const char *output, int steps);

Backend *tiny_cpu(int threads);

// The folder of a model trained on that corpus, made at the first call.
const char *tiny_model(void);
