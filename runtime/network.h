// A transformer of any family: its shape, where its tensors lie, and its weights on a device. A family's file
// only names the tensors and chooses among the options here. stack.c and head.c run them all.
#pragma once

#include "kernels/arena.h"
#include "runtime/parameters.h"

typedef enum { FAMILY_LLAMA, FAMILY_BERT, FAMILY_ROBERTA, FAMILY_T5, FAMILY_AENEAS } Family;

enum { MAX_LAYERS = 128 };

typedef struct {
    int vocabulary, width, hidden, layers;
    int positions; // the longest sequence that it was trained on
    Heads heads;
    float epsilon, rotary_base;
    bool tied; // the output layer is the embedding table
    Family family;
    Activation activation;
    bool gated;
    float dropout, attention_dropout;
    int decoder_layers, buckets, bucket_reach; // T5's
    int token_types, first_position;           // BERT's and RoBERTa's
    int regions, dates;                        // of the heads that Aeneas carries
    bool vision;
    float rotary_stretch[MAX_HEAD_WIDTH / 2]; // divides each rotary frequency; 0 for 1
    float rotary_gain;                        // multiplies the cosines and sines; 0 for 1
    bool scales_output;                       // T5 divides its logits by the root of the width
    bool biased_qkv, biased_mix, biased_feed; // in the Llama layout
    int window;                               // of the layers that slide: see Layer
    bool slides[MAX_LAYERS];
} NetworkConfig;

// The embedding table comes first, so nothing else has this offset.
enum { NO_TENSOR = 0 };

// [outputs, inputs]. With no outputs, there is no such layer.
typedef struct {
    size_t offset;
    int outputs, inputs;
    size_t bias;
    const float *packed; // after network_pack
} Linear;

static inline size_t linear_floats(const Linear *linear) {
    return (size_t)linear->outputs * linear->inputs;
}

// With no gain, there is no such norm. One with a bias also centres its input.
typedef struct {
    size_t gain, bias;
    float epsilon;
} Norm;

// Its tensors follow each other from attention_norm's.
typedef struct {
    Norm attention_norm, cross_norm, feed_norm;
    Linear qkv, mix, cross_query, cross_pairs, cross_mix, up, down;
    int window; // a query sees so many positions, its own the last; 0 for all
} Layer;

typedef struct {
    int depth;
    Layer *layers;
    size_t position_table, type_table, bias_table;
    Norm input_norm, final_norm;
    bool causal, rotary;
    // BERT adds each branch to a norm's output, not to its input. Its norms are then named after the block
    // before.
    bool normed_residual;
    bool drops_hidden, drops_output;
    bool drops_alike; // within the layers, a sequence's positions share one mask
    int32_t *buckets; // on the device; see PositionBias
} Stack;

// dense, activation, norm, project, output. Only the last is always there.
typedef struct {
    Linear dense, project, output;
    Activation activation;
    Norm norm;
    float scale; // of the logits
    bool drops;
} Head;

// Aeneas also says whether a gap of unknown length holds more than one character.
typedef enum { HEAD_TOKENS, HEAD_LENGTH, HEAD_KINDS } HeadKind;

typedef struct {
    NetworkConfig config;
    Parameters parameters;
    Stack body, decoder; // only T5 has a decoder
    Head heads[HEAD_KINDS];

    Backend *backend;
    Arena storage, packed_storage;
    float *weights;                 // [parameters.floats]
    float *angles;                  // [position_limit, heads.width]
    const Operand *rounded_weights; // only while a learner runs a batch, and operands are not floats
    Work *work;                     // [1]
    int position_limit;             // may pass config.positions, for very long lacunae
} Network;

static inline bool network_fills_masks(const Network *network) {
    return !network->body.causal && !network->decoder.depth;
}

// Lays out the parameters. Free the network whether or not this succeeds.
bool network_init(Network *network, const NetworkConfig *config, Error *error);
// Makes room on a device. The weights are then still to be uploaded.
bool network_place(Network *network, Backend *backend, Error *error);
// Uploads fresh weights.
bool network_initialise(Network *network, uint64_t seed, Error *error);
// Makes forward passes faster, in place where it can. Nothing else can be done with the weights afterwards.
bool network_pack(Network *network, Error *error);
void network_free(Network *network);

// Of all forward passes so far. It waits for the device.
bool network_work(const Network *network, Work *work, Error *error);

// Each family's part of network_init. The stacks have their layers.
void llama_lay_out(Network *network);
void bert_lay_out(Network *network);
void t5_lay_out(Network *network);
void aeneas_lay_out(Network *network);

// For those: tensors named PREFIX NAME.weight and PREFIX NAME.bias.
typedef struct {
    Parameters *parameters;
    char prefix[64];
    bool biased;
    float epsilon;
} Namer;

void namer_enter(Namer *namer, const char *prefix_format, ...) __attribute__((format(printf, 2, 3)));
Norm namer_norm(const Namer *namer, const char *name, int width, bool centred);

typedef struct {
    const char *name;
    int outputs;
    float scale; // of fresh values; 0 for 1
} Part;

// Several layers with one input, as one. The parts end with a zeroed one.
Linear namer_fused(const Namer *namer, int inputs, Role role, const Part *parts);

static inline Linear namer_linear(const Namer *namer, const char *name, int outputs, int inputs, Role role) {
    return namer_fused(namer, inputs, role, (Part[]){{name, outputs}, {0}});
}
