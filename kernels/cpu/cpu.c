#include "kernels/cpu/cpu.h"

#include "kernels/cpu/state.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#if defined(__x86_64__)
#include <cpuid.h>
#endif

KernelFiller cpu_fill_avx512, cpu_fill_avx2, cpu_fill_neon, cpu_fill_portable;
KernelFiller cpu_fill_int8_avx512vnni, cpu_fill_int8_avx512, cpu_fill_int8_avx2vnni, cpu_fill_int8_avx2,
    cpu_fill_int8_portable;
KernelFiller cpu_fill_bf16_avx512, cpu_fill_bf16_avx2, cpu_fill_bf16_portable;

enum { MOST_SETS = 6 };

#if defined(__x86_64__)
static InstructionSet set_with_int8(const char *name, KernelFiller *fill, KernelFiller *fill_int8) {
    return (InstructionSet){.name = name,
                            .fill = fill,
                            .fill_int8 = fill_int8,
                            .fill_bf16 = cpu_fill_bf16_avx2,
                            .has_int8 = true};
}
#endif

// Best first. Returns how many.
static int list_usable(InstructionSet *sets) {
    int count = 0;
#if defined(__x86_64__)
    unsigned extensions = 0, unused;
    __get_cpuid_count(7, 1, &extensions, &unused, &unused, &unused);
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"),
         avx_vnni = extensions >> 4 & 1, bf16 = extensions >> 5 & 1;
    bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                  __builtin_cpu_supports("avx512bw");
    if (avx512 && __builtin_cpu_supports("avx512vnni"))
        sets[count++] = (InstructionSet){.name = "avx512vnni",
                                         .fill = cpu_fill_avx512,
                                         .fill_int8 = cpu_fill_int8_avx512vnni,
                                         .fill_bf16 = bf16 ? cpu_fill_bf16_avx512 : cpu_fill_bf16_avx2,
                                         .has_int8 = true,
                                         .has_bf16 = bf16,
                                         // Intel's instruction for it is no faster than those for fp32.
                                         .bf16_is_faster = bf16 && __builtin_cpu_is("amd")};
    if (avx512) sets[count++] = set_with_int8("avx512", cpu_fill_avx512, cpu_fill_int8_avx512);
    if (avx2 && avx_vnni) sets[count++] = set_with_int8("avx2vnni", cpu_fill_avx2, cpu_fill_int8_avx2vnni);
    if (avx2) sets[count++] = set_with_int8("avx2", cpu_fill_avx2, cpu_fill_int8_avx2);
#elif defined(__aarch64__)
    sets[count++] = (InstructionSet){"neon", cpu_fill_neon, cpu_fill_int8_portable, cpu_fill_bf16_portable};
#endif
    sets[count++] =
        (InstructionSet){"portable", cpu_fill_portable, cpu_fill_int8_portable, cpu_fill_bf16_portable};
    return count;
}

const char *cpu_instruction_set(int index) {
    InstructionSet sets[MOST_SETS];
    return index < list_usable(sets) ? sets[index].name : NULL;
}

static void cpu_close(Backend *backend) {
    for (Backend **view = backend->faster; *view; view++) free(*view);
    free(((CpuBackend *)backend)->scratch);
    free(((CpuBackend *)backend)->shared);
    free(backend);
}

// Of a back end that has the set's fp32 kernels.
static void set_precision(CpuBackend *cpu, const InstructionSet *set, Precision precision) {
    Backend *backend = &cpu->backend;
    if (precision) (precision == PRECISION_INT8 ? set->fill_int8 : set->fill_bf16)(&backend->op);
    backend->precision = precision;
    snprintf(backend->name, sizeof backend->name, "cpu (%s, %d thread%s%s%s)", set->name, cpu->threads,
             cpu->threads == 1 ? "" : "s", precision ? ", " : "",
             precision ? PRECISION_NAMES[precision] : "");
}

// A view has the back end's memory, so only one of them can run at a time.
static bool add_view(CpuBackend *cpu, const InstructionSet *set, Precision precision) {
    CpuBackend *view = malloc(sizeof *view);
    if (!view) return false;
    *view = *cpu;
    memset(view->backend.faster, 0, sizeof view->backend.faster);
    set_precision(view, set, precision);
    cpu->backend.faster[cpu->backend.faster[0] != NULL] = &view->backend;
    return true;
}

static bool offer_faster(CpuBackend *cpu, const InstructionSet *set) {
    return (!set->has_int8 || add_view(cpu, set, PRECISION_INT8)) &&
           (!set->bf16_is_faster || add_view(cpu, set, PRECISION_BF16));
}

Backend *cpu_open_kernels(const InstructionSet *set, Precision precision, int threads, Error *error) {
    CpuBackend *cpu = calloc(1, sizeof *cpu);
    if (cpu) {
        Backend *backend = &cpu->backend;
        reference_fill(&backend->op); // memory and the bookkeeping of a search need no tuning
        set->fill(&backend->op);
        cpu->full_matmul = backend->op.matmul;
        backend->op.close = cpu_close;
        cpu->threads = min_int(threads > 0 ? threads : omp_get_max_threads(), MAX_THREADS);
        backend->host_threads = cpu->threads;
        backend->pass_rows = 1024;
        set_precision(cpu, set, precision == PRECISION_AUTO ? PRECISION_FP32 : precision);
        cpu->scratch = backend->op.allocate(backend, sizeof(float) * SCRATCH_FLOATS * (size_t)cpu->threads);
        cpu->shared = backend->op.allocate(backend, precision ? sizeof(uint32_t) * 2 * SHARED_WORDS : 0);
        if (cpu->scratch && cpu->shared && (precision != PRECISION_AUTO || offer_faster(cpu, set)))
            return backend;
        cpu_close(backend);
    }
    error_set(error, "out of memory");
    return NULL;
}

Backend *cpu_open_in(const char *instruction_set, Precision precision, int threads, Error *error) {
    InstructionSet sets[MOST_SETS];
    for (const InstructionSet *set = sets, *end = sets + list_usable(sets); set < end; set++) {
        if (instruction_set && strcmp(instruction_set, set->name) != 0) continue;
        bool offered = precision == PRECISION_AUTO ||
                       (precision == PRECISION_INT8 && (instruction_set || set->has_int8)) ||
                       (precision == PRECISION_BF16 && (instruction_set || set->has_bf16));
        return cpu_open_kernels(set, offered ? precision : PRECISION_FP32, threads, error);
    }
    error_set(error, "this processor does not run the instruction set '%s'; its best is '%s'",
              instruction_set, sets[0].name);
    return NULL;
}
