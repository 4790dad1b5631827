// A stretch of running text on its way to becoming a training example, and the changes made to it.
#pragma once

#include "base/array.h"
#include "base/numbers.h"

typedef struct {
    Text text;
    ARRAY(bool) supplied; // for each byte: an editor's, and so never a target
} Passage;

void passage_append(Passage *passage, const char *bytes, size_t size, bool supplied);
void passage_clear(Passage *passage);
void passage_free(Passage *passage);

// Each of these reads `from` and overwrites `to`.

// Spells the passage as another scribe or editor might: u/v, i/j, e/ae/ę, capitals, punctuation.
void passage_respell(const Passage *from, Passage *to, Random *random);

// Loses a few spans, so that the model learns to read past other lacunae.
void passage_damage(const Passage *from, Passage *to, Random *random);

// Some of the passage's words, shuffled into runs that recur. Only copying from the context predicts them,
// which is how a name is restored from its other mention.
void passage_echo(const Passage *from, Passage *to, Random *random);
