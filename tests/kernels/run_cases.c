// Every case on every instruction set of this processor. It needs no library, so it also runs cross-compiled.
#include "kernels/cases/cases.h"
#include "kernels/cpu/cpu.h"

#include <stdio.h>

int main(void) {
    int passed = 0, failed = 0;
    for (int set = 0; cpu_instruction_set(set); set++) {
        Error error;
        Backend *backend = cpu_open(cpu_instruction_set(set), set ? 2 : 3, &error);
        if (!backend) return 1;
        printf("%s\n", backend->name);
        for (int i = 0; i < case_count(); i++) {
            bool ok = case_check(i, backend, &error);
            if (!ok) printf("  %s: %s\n", case_name(i), error.message);
            *(ok ? &passed : &failed) += 1;
        }
        backend_close(backend);
    }
    printf("%d passed, %d failed\n", passed, failed);
    return failed || !passed;
}
