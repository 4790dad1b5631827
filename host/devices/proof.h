// Checks of a back end against the reference: the operation cases, training and a restoration.
#pragma once

#include "kernels/backend.h"

typedef struct {
    void (*report)(const char *device, const char *check, const char *problem, void *user); // optional
    void *user;
    int checks, failures;
    Error first_failure;
} Proof;

// The quick form takes only some of the cases, and stops at the first failure.
void proof_run(Proof *proof, Backend *backend, bool quick);
