// What an endpoint's response means: an answer, or one of the ways in which providers give none.
#pragma once

#include "base/array.h"
#include "base/error.h"

typedef enum {
    COMPLETION_ANSWERED, // the model had its say, whatever that is worth
    COMPLETION_CUT_OFF,  // it ran out of tokens before an answer
    COMPLETION_FILTERED, // a content filter held back the prompt or the reply
    COMPLETION_OUTAGE,   // another attempt may do better
    COMPLETION_REJECTED, // the same request would fail again
} CompletionKind;

typedef struct {
    CompletionKind kind;
    long status; // HTTP's, or the one that an error inside a 200 gives
    Text answer; // without reasoning
    int64_t prompt_tokens, reply_tokens;
    char problem[128]; // of the last three kinds
} Completion;

// Free its answer afterwards.
Completion completion_read(long status, const Text *body);
