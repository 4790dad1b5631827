#include "tests/cuda/counting.h"

#include "base/numbers.h"
#include "kernels/cpu/cpu.h"
#include "kernels/cuda/module.h"

#include <stdlib.h>
#include <unistd.h>

// The A100 with 40 GB: its data sheet's peaks, and usual delays.
static const double TENSOR_FLOP = 312e12, PLAIN_FLOP = 19.5e12, BANDWIDTH = 1555e9;
static const double LAUNCH_SECONDS = 4e-6, WAIT_SECONDS = 15e-6;
static const size_t MEMORY = (size_t)40 << 30;

static GpuCounts counts;

static void add_cost(const Cost *cost, size_t blocks) {
    double on_tensor_cores = cost->tensor_cores ? cost->issued_flop - cost->scalar_flop : 0;
    double live = (double)(blocks - cost->idle_blocks);
    counts.issued_flop += cost->issued_flop;
    counts.live_flop += cost->live_flop;
    counts.tensor_core_flop += on_tensor_cores;
    counts.launched_blocks += (double)blocks;
    counts.live_blocks += live;
    counts.attention_blocks += cost->kind == COST_ATTENTION ? (double)blocks : 0;
    counts.live_attention_blocks += cost->kind == COST_ATTENTION ? live : 0;
    counts.bytes += cost->bytes;
    counts.elementwise_bytes += cost->kind == COST_ELEMENTWISE ? cost->bytes : 0;
    counts.launches++;
    double computing = on_tensor_cores / TENSOR_FLOP + (cost->issued_flop - on_tensor_cores) / PLAIN_FLOP;
    counts.seconds += fmax(LAUNCH_SECONDS, fmax(computing, cost->bytes / BANDWIDTH));
}

void counting_begin(void) {
    counts = (GpuCounts){0};
    emulator_counts = (EmulatorCounts){.allocations = emulator_counts.allocations};
    emulator_on_cost = add_cost;
}

GpuCounts counting_take(void) {
    GpuCounts taken = counts;
    taken.waits = (double)emulator_counts.waits;
    taken.allocations = (double)emulator_counts.allocations_made;
    taken.largest_graph = (double)emulator_counts.recorded_nodes;
    taken.seconds += WAIT_SECONDS * taken.waits;
    counting_begin();
    return taken;
}

// One for each precision.
typedef struct {
    Backend backend;
    Backend *gpu, *cpu;
} Counting;

static Counting views[2];

static Counting *view_of(Backend *backend) {
    return (Counting *)backend;
}

static void round_values(const Counting *view, float *values, size_t count) {
    for (size_t i = 0; view->backend.bf16_operands && i < count; i++)
        values[i] = bf16_value(bf16_of(values[i]));
}

// The products round their own inputs. What else reads operands is attention and the gate.
static void round_after_matmul(const Counting *view, const MatmulArgs *args) {
    if (args->out_format == FORMAT_OPERANDS)
        round_values(view, args->out, (size_t)live_rows(args->rows) * args->columns);
}

static void round_after_finish_qkv(const Counting *view, const QkvArgs *args) {
    for (int row = 0; row < live_rows(args->rows); row++)
        for (int head = 0; head < qkv_heads(args); head++) {
            QkvHead at = qkv_head(args, row, head);
            if (at.kept) round_values(view, args->x + at.x, args->head_width);
            if (at.cached) round_values(view, args->cache + at.cache, args->head_width);
        }
}

static void round_nothing(const Counting *view, const void *args) {}

#define OPERATIONS(each)                                                                                     \
    each(count_work, CountWorkArgs, round_nothing) each(pack, PackArgs, round_nothing)                       \
        each(matmul, MatmulArgs, round_after_matmul) each(round_operands, RoundArgs, round_nothing)          \
            each(embed, EmbedArgs, round_nothing) each(norm, NormArgs, round_nothing)                        \
                each(finish_qkv, QkvArgs, round_after_finish_qkv) each(gate, GateArgs, round_nothing)        \
                    each(attention, AttentionArgs, round_nothing)                                            \
                        each(cached_attention, CachedAttentionArgs, round_nothing)                           \
                            each(cross_entropy, CrossEntropyArgs, round_nothing)                             \
                                each(log_softmax_pick, LogSoftmaxPickArgs, round_nothing)                    \
                                    each(search_begin, SearchBeginArgs, round_nothing)                       \
                                        each(search_expand, SearchExpandArgs, round_nothing)                 \
                                            each(search_select, Beams, round_nothing)                        \
                                                each(search_advance, Beams, round_nothing)                   \
                                                    each(window_passes, WindowPassesArgs, round_nothing)     \
                                                        each(window_rows, WindowRowsArgs, round_nothing)     \
                                                            each(cells_begin, Cells, round_nothing)          \
                                                                each(cells_expand, CellsExpandArgs,          \
                                                                     round_nothing)                          \
                                                                    each(cells_select, Cells, round_nothing)

#define DEFINE(name, Args, round_after)                                                                      \
    static void compute_##name(void *user, const void *args) {                                               \
        const Counting *view = user;                                                                         \
        view->cpu->op.name(view->cpu, args);                                                                 \
        round_after(view, args);                                                                             \
    }                                                                                                        \
    static void count_##name(Backend *backend, const Args *args) {                                           \
        view_of(backend)->gpu->op.name(view_of(backend)->gpu, args);                                         \
        emulator_stand_in(compute_##name, backend, args, sizeof *args);                                      \
    }

OPERATIONS(DEFINE)

// The launchers see rows of logits as padded, and those of the last buffer must still be device memory.
static void *allocate(Backend *backend, size_t bytes) {
    return views->gpu->op.allocate(views->gpu, bytes + bytes / 64 + (1 << 20));
}

// The host must hold it all, at twice the size.
static size_t batch_bytes(Backend *backend, size_t weight_bytes) {
    size_t on_the_host = (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE) / 10 * 6;
    return min_size(2 * views->gpu->op.batch_bytes(views->gpu, weight_bytes), on_the_host);
}

static void release(Backend *backend, void *device) {
    views->gpu->op.release(views->gpu, device);
}

static void upload(Backend *backend, void *device, const void *host, size_t bytes) {
    views->gpu->op.upload(views->gpu, device, host, bytes);
}

static void download(Backend *backend, void *host, const void *device, size_t bytes) {
    views->gpu->op.download(views->gpu, host, device, bytes);
}

static void zero(Backend *backend, void *device, size_t bytes) {
    views->gpu->op.zero(views->gpu, device, bytes);
}

static bool finish(Backend *backend, Error *error) {
    return views->gpu->op.finish(views->gpu, error);
}

static void loop(Backend *backend, const LoopArgs *args) {
    view_of(backend)->gpu->op.loop(view_of(backend)->gpu, args);
}

static void close_views(Backend *backend) {
    backend_close(views->gpu);
    for (int i = 0; i < 2; i++) backend_close(views[i].cpu);
}

static bool open_view(Counting *view, Backend *gpu, int threads, Error *error) {
    *view = (Counting){*gpu, gpu, cpu_open_in(cpu_instruction_set(0), gpu->precision, threads, error)};
    if (!view->cpu) return false;
    view->backend.wide_operands = true;
    view->backend.padded_logits = false;
    view->backend.op = (Ops){.close = close_views,
                             .allocate = allocate,
                             .batch_bytes = batch_bytes,
                             .release = release,
                             .upload = upload,
                             .download = download,
                             .zero = zero,
                             .finish = finish,
                             .loop = loop,
                             .packed_size = view->cpu->op.packed_size};
#define FILL(name, Args, round_after) view->backend.op.name = count_##name;
    OPERATIONS(FILL)
    return true;
}

Backend *counting_open(int threads, Error *error) {
    emulator_configure((EmulatorSettings){.capability = 80, .memory = MEMORY, .counts_only = true});
    GpuRequest request = {.backend_size = sizeof(Backend), .precision = PRECISION_AUTO};
    Backend *gpu = suppleo_cuda_open(&request, error);
    if (!gpu || !open_view(&views[0], gpu, threads, error) ||
        !open_view(&views[1], gpu->faster[0], threads, error))
        return NULL;
    views[0].backend.faster[0] = &views[1].backend;
    return &views[0].backend;
}
