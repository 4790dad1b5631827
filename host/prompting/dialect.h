// How an endpoint wants the fields on which endpoints differ. It is learnt from what the endpoint rejects.
#pragma once

#include <stdbool.h>

typedef enum { SEED_AS_USUAL, SEED_AS_RANDOM_SEED, SEED_LEFT_OUT } SeedField;

typedef struct {
    SeedField seed;
    bool max_completion_tokens; // in place of max_tokens
} Dialect;

// The request `body` in that dialect, to be freed; or NULL.
char *dialect_translate(Dialect dialect, const char *body);

// The endpoint has rejected `body`, in the dialect `sent`, with `complaint`. Returns whether another dialect
// may do, and moves `learnt` on to it.
bool dialect_learn(Dialect *learnt, Dialect sent, const char *body, const char *complaint);
