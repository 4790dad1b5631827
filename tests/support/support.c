#include "tests/support/support.h"

#include <sys/wait.h>
#include <unistd.h>

Error last_error;

static Path scratch;

void test_failed(const char *file, int line, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vprint_error(format, arguments);
    va_end(arguments);
    print_error("\n");
    _fail(file, line);
    abort();
}

int enter_scratch_folder(void **state) {
    const char *parent = getenv("TMPDIR");
    return !path_join(&scratch, parent ? parent : "/tmp", "suppleo-test-XXXXXX", &last_error) ||
           !mkdtemp(scratch.text) || chdir(scratch.text) != 0 ||
           setenv("XDG_CACHE_HOME", scratch.text, 1) != 0;
}

int leave_scratch_folder(void **state) {
    return chdir("/") != 0 || shell("rm -rf '%s'", scratch.text) != 0;
}

void write_bytes(const char *path, const char *bytes, size_t size) {
    AtomicFile file;
    assert_ok(atomic_open(&file, path, &last_error));
    fwrite(bytes, 1, size, file.stream);
    assert_ok(atomic_commit(&file, &last_error));
}

void write_text(const char *path, const char *text) {
    write_bytes(path, text, strlen(text));
}

Text read_whole(const char *path) {
    MappedFile file;
    Text text = {0};
    assert_ok(file_map(&file, path, &last_error));
    text_append(&text, file.bytes, file.size);
    file_unmap(&file);
    require(text.items);
    return text;
}

bool files_are_equal(const char *first, const char *second) {
    Text a = read_whole(first), b = read_whole(second);
    bool equal = a.count == b.count && memcmp(a.items, b.items, a.count) == 0;
    free(a.items);
    free(b.items);
    return equal;
}

int shell(const char *format, ...) {
    char command[8192];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(command, sizeof command, format, arguments);
    va_end(arguments);
    int status = system(command);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}
