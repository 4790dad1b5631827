// Whole token sequences, packed end to end: on the host, and then on the device.
#pragma once

#include "runtime/llama.h"

typedef struct {
    Ints tokens, positions, targets; // [rows]; a target is the token to predict, or NO_TARGET
    Ints starts;                     // [count + 1]
    int count, longest;
} Sequences;

// NULL targets stand for NO_TARGET throughout.
void sequences_add(Sequences *sequences, const int32_t *tokens, const int32_t *targets, int length);
bool sequences_failed(const Sequences *sequences);
void sequences_clear(Sequences *sequences);
void sequences_free(Sequences *sequences);

// Where the longest run of sequences from `first` that fits in `rows` ends. It holds at least one.
int sequences_run_end(const Sequences *sequences, int first, int rows);

typedef struct {
    int32_t *tokens, *positions, *starts;
} DeviceSequences;

DeviceSequences sequences_plan(Arena *arena, int rows);

// Uploads sequences `first` to `end`, and describes the pass over them.
LlamaPass sequences_upload(const Sequences *sequences, int first, int end, Backend *backend,
                           DeviceSequences device);

// The logits of one sequence, [length, vocabulary], on the host.
bool sequence_logits(const Llama *model, const int32_t *tokens, int length, float *logits, Error *error);
