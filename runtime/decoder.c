#include "runtime/decoder.h"

#include "base/numbers.h"

enum { MEASURED_PASSES = 4096 }; // at once

// Returns the rows of a pass over windows.
static int plan_windows(Decoder *decoder, Arena *arena, int hypotheses, int cells) {
    const Queries *queries = decoder->queries;
    WindowRowsArgs *windows = &decoder->windows;
    *windows = (WindowRowsArgs){.groups = queries_count(queries),
                                .first_slot = queries_cached(queries),
                                .longest = max_int(queries->longest_window, max_int(cells, 1))};
    windows->count = max_int(1, min_int(hypotheses, decoder->network->backend->pass_rows / windows->longest));
    size_t rows = (size_t)windows->count * windows->longest;
    windows->tokens = arena_ints(arena, rows);
    windows->positions = arena_ints(arena, rows);
    windows->slots = arena_ints(arena, rows);
    windows->depths = arena_ints(arena, rows);
    windows->ancestors = windows->first_slot ? arena_ints(arena, rows * windows->longest) : NULL;
    windows->starts = arena_ints(arena, (size_t)windows->count + 1);
    windows->row_starts = arena_ints(arena, (size_t)windows->groups + 1);
    windows->picks = arena_ints(arena, (size_t)windows->count * max_int(cells, 1));
    windows->live_picks = arena_ints(arena, 1);
    windows->pick_starts = arena_ints(arena, cells ? hypotheses : 0);
    decoder->pass_sizes = arena_take(arena, MEASURED_PASSES, sizeof(PassSize));
    return (int)rows;
}

void decoder_plan(Decoder *decoder, Arena *arena, const Queries *queries, int rows, int slots, int cells) {
    const Network *network = decoder->network;
    const Sequences *contexts = &queries->contexts;
    bool masks = network_fills_masks(network);
    decoder->queries = queries;
    int body_rows =
            max_int(contexts->longest, (int)min_size(network->backend->pass_rows, contexts->tokens.count)),
        picks = rows;
    if (masks) {
        slots = body_rows = max_int(body_rows, plan_windows(decoder, arena, rows, cells));
        picks = decoder->windows.count * max_int(cells, 1);
    }
    stack_plan(network, &network->body, arena, &decoder->body,
               network->body.causal ? max_int(body_rows, rows) : body_rows, 0, KEEP_NOTHING);
    if (network->decoder.depth)
        stack_plan(network, &network->decoder, arena, &decoder->decoder, rows, 0, KEEP_NOTHING);
    for (int kind = 0; kind < HEAD_KINDS; kind++) {
        const Head *head = &network->heads[kind];
        if (masks) head_plan(network, head, arena, &decoder->heads[kind], picks, FORMAT_OPERANDS);
        decoder->logits[kind] =
            matrix_plan(network, arena, (size_t)rows * max_int(cells, 1), head->output.outputs, FORMAT_LOGITS)
                .values;
    }
    decoder->cache = (Cache){0};
    if (!masks || queries_cached(queries))
        decoder->cache =
            stack_plan_cache(network, network->decoder.depth ? &network->decoder : &network->body, arena,
                             queries_cached(queries) + slots);
}

static void allow_pause(const Decoder *decoder) {
    if (decoder->pause.call) decoder->pause.call(decoder->pause.user);
}

void decoder_read_contexts(const Decoder *decoder) {
    const Network *network = decoder->network;
    for (size_t i = 0; i < decoder->queries->runs.count; i++) {
        allow_pause(decoder);
        Pass pass = decoder->queries->runs.items[i];
        pass.cache_only = !network->decoder.depth;
        if (pass.cache_only) pass.cache = decoder->cache;
        stack_forward(network, &network->body, &decoder->body, &pass);
        if (!pass.cache_only) stack_cache_source(network, &decoder->body, &pass, decoder->cache);
    }
}

// One pass over the hypotheses that `windows` names.
static void read_pass(const Decoder *decoder, const WindowRowsArgs *windows, Rows rows, Rows picks,
                      int heads) {
    const Network *network = decoder->network;
    network->backend->op.window_rows(network->backend, windows);
    Lineage lineage = {.row_starts = windows->row_starts,
                       .context_starts = decoder->queries->device_starts,
                       .ancestors = windows->ancestors,
                       .depths = windows->depths,
                       .groups = windows->groups,
                       .max_depth = windows->longest};
    Pass pass = {.rows = rows,
                 .tokens = windows->tokens,
                 .positions = windows->positions,
                 .starts = windows->starts,
                 .sequences = windows->count,
                 .longest = windows->longest,
                 .lineage = windows->ancestors ? &lineage : NULL,
                 .cache = decoder->cache,
                 .slots = windows->slots,
                 .picks = windows->picks,
                 .picked = picks};
    stack_forward(network, &network->body, &decoder->body, &pass);
    for (int kind = 0; kind < heads; kind++) {
        const Head *head = &network->heads[kind];
        size_t first_pick = (size_t)windows->first * max_int(windows->cells, 1);
        float *logits =
            decoder->logits[kind] + first_pick * logit_stride(network->backend, head->output.outputs);
        head_forward(network, head, &decoder->heads[kind], &(HeadPass){.rows = picks, .logits = logits},
                     decoder->body.final_norm.normed);
    }
}

// Brings the sizes of the next passes from the device. If that has failed, its next `finish` says so again.
static bool measure_passes(const Decoder *decoder, const WindowRowsArgs *windows, int hypotheses,
                           PassSize *sizes) {
    Backend *backend = decoder->network->backend;
    int passes = min_int(MEASURED_PASSES, ceil_div(hypotheses - windows->first, windows->count));
    Error kept_by_the_device;
    RUN(backend, window_passes, WindowPassesArgs, *windows, passes, decoder->pass_sizes);
    backend->op.download(backend, sizes, decoder->pass_sizes, sizeof *sizes * passes);
    return backend->op.finish(backend, &kept_by_the_device);
}

// `windows` has its hypotheses, which pass through a few at a time. Windows differ in length, so each pass is
// measured first, unless the step is being recorded.
static void read_windows(const Decoder *decoder, WindowRowsArgs windows, Rows hypotheses, int heads) {
    PassSize sizes[MEASURED_PASSES];
    windows.windows = decoder->queries->device_windows;
    windows.source_tokens = decoder->queries->device_tokens;
    for (int pass = 0; windows.first < hypotheses.count;
         windows.first += windows.count, pass = (pass + 1) % MEASURED_PASSES) {
        windows.count = min_int(windows.count, hypotheses.count - windows.first);
        if (hypotheses.live) {
            read_pass(decoder, &windows,
                      (Rows){windows.count * windows.longest, windows.starts + windows.count},
                      (Rows){windows.count * max_int(windows.cells, 1), windows.live_picks}, heads);
            continue;
        }
        if (pass == 0 && !measure_passes(decoder, &windows, hypotheses.count, sizes)) return;
        allow_pause(decoder);
        read_pass(decoder, &windows, (Rows){sizes[pass].rows}, (Rows){sizes[pass].picks}, heads);
    }
}

const float *decoder_step(const Decoder *decoder, const DecoderStep *step) {
    const Network *network = decoder->network;
    if (network_fills_masks(network)) {
        WindowRowsArgs windows = decoder->windows;
        windows.group_starts = step->lineage.row_starts;
        windows.fills = step->history;
        windows.fill_counts = step->lineage.depths;
        windows.fill_stride = step->lineage.max_depth;
        read_windows(decoder, windows, step->rows, 1);
    } else {
        if (!step->rows.live) allow_pause(decoder);
        const StackActivations *activations = network->decoder.depth ? &decoder->decoder : &decoder->body;
        stack_forward(network, network->decoder.depth ? &network->decoder : &network->body, activations,
                      &(Pass){.rows = step->rows,
                              .tokens = step->tokens,
                              .positions = step->positions,
                              .lineage = &step->lineage,
                              .cache = decoder->cache,
                              .slots = step->slots});
        head_forward(network, &network->heads[HEAD_TOKENS], &decoder->heads[HEAD_TOKENS],
                     &(HeadPass){step->rows, NULL, decoder->logits[HEAD_TOKENS]},
                     activations->final_norm.normed);
    }
    return decoder->logits[HEAD_TOKENS];
}

CellsExpandArgs decoder_step_cells(const Decoder *decoder, const Cells *cells, Rows rows) {
    const Network *network = decoder->network;
    WindowRowsArgs windows = decoder->windows;
    windows.group_starts = cells->row_starts;
    windows.fills = cells->live.symbols;
    windows.fill_counts = cells->live.lengths;
    windows.fill_stride = windows.cells = cells->max_cells;
    read_windows(decoder, windows, rows, cells->exhaustive ? HEAD_KINDS : 1);
    return (CellsExpandArgs){.cells = *cells,
                             .logits = decoder->logits[HEAD_TOKENS],
                             .length_logits = decoder->logits[HEAD_LENGTH],
                             .pick_starts = windows.pick_starts,
                             .logit_stride = logit_stride(network->backend, cells->symbols),
                             .length_stride =
                                 logit_stride(network->backend, network->heads[HEAD_LENGTH].output.outputs),
                             .rows = rows.count};
}
