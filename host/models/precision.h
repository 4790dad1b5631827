// The precision that a model restores in, on a device that leaves the choice open.
#pragma once

#include "host/models/model.h"

// Packs the weights for forward passes; a second call does nothing. If the device offers faster precisions,
// `network.backend` becomes the first in which the model answers a fixed text nearly as it does in fp32. The
// choice depends only on the model and the device's arithmetic.
bool model_pack(Model *model, Error *error);

// The network in the precision that the device was opened in, or NULL on failure. Once model_pack has chosen
// a lower one, that takes a second copy of the weights, which is read from the model's files.
const Network *model_exact_network(Model *model, Error *error);
