// Every case on every instruction set of this processor, or on the one named. It needs no library, so it also
// runs cross-compiled.
#include "kernels/cases/cases.h"
#include "kernels/cpu/cpu.h"

#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
    int passed = 0, failed = 0;
    const Precision precisions[] = {PRECISION_FP32, PRECISION_BF16, PRECISION_INT8};
    for (int turn = 0; cpu_instruction_set(turn / 3); turn++) {
        if (argc > 1 && strcmp(argv[1], cpu_instruction_set(turn / 3)) != 0) continue;
        Error error;
        Backend *backend =
            cpu_open_in(cpu_instruction_set(turn / 3), precisions[turn % 3], turn < 3 ? 3 : 2, &error);
        if (!backend) return 1;
        printf("%s\n", backend->name);
        for (int i = 0; i < case_count(); i++) {
            if (case_has_real_shapes(i) || (backend->precision && !case_is_a_product(i))) continue;
            bool ok = case_check(i, backend, &error);
            if (!ok) printf("  %s: %s\n", case_name(i), error.message);
            *(ok ? &passed : &failed) += 1;
        }
        backend_close(backend);
    }
    printf("%d passed, %d failed\n", passed, failed);
    return failed || !passed;
}
