// How output files are written, by the routine itself and through the commands that use it.
#include "tests/support/support.h"

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#define MODEL " --threads 1 --model " SOURCE_FOLDER "/tests/fixtures/llama "
#define RESTORE COMMAND_PATH " restore" MODEL "--beam 2 --top 1 --text 'do[.2.]' "
#define SCORE COMMAND_PATH " score" MODEL "--text 'dono terram' "
#define NOTHING_HIDDEN "test -z \"$(find . -name '.*suppleo*')\""

static void outputs_keep_modes_links_and_neighbours(void **state) {
    const char *const commands[] = {RESTORE, SCORE};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const char *run = commands[i];
        assert_int_equal(shell("rm -rf ./* && %s --output wanted && test -s wanted", run), 0);
        assert_int_equal(
            shell("echo old >out && chmod 640 out && echo mine >out.partial && %s --output out && "
                  "cmp out wanted && test $(stat -c %%a out) = 640 && grep -qx mine out.partial",
                  run),
            0);
        assert_int_equal(shell("mkdir sub && ln -s ../later sub/link && %s --output sub/link && "
                               "test -L sub/link && cmp later wanted",
                               run),
                         0);
        assert_int_equal(shell("seq 9999 >one && ln one two && %s --output one && cmp two wanted", run), 0);
        assert_int_equal(shell("{ echo before && %s --output /dev/stdout && echo after; } >log && "
                               "{ echo before; cat wanted; echo after; } | cmp - log",
                               run),
                         0);
        assert_int_equal(shell("mkfifo pipe && { cat pipe >piped & %s --output pipe; wait; } && "
                               "test -p pipe && cmp piped wanted",
                               run),
                         0);
        if (geteuid() == 0)
            assert_int_equal(
                shell("chown 12:34 out && %s --output out && test $(stat -c %%u:%%g out) = 12:34", run), 0);
        else
            assert_int_equal(shell("chmod 444 out && ! %s --output out 2>log && grep -q denied log", run), 0);
        assert_int_equal(shell(NOTHING_HIDDEN " && test ! -e out.resume"), 0);
    }
}

static void of_two_writers_the_last_wins_whole(void **state) {
    AtomicFile first, second;
    assert_ok(atomic_open(&first, "both", &last_error) && atomic_open(&second, "both", &last_error));
    fputs("the longer first text\n", first.stream);
    fputs("second\n", second.stream);
    assert_ok(atomic_commit(&first, &last_error));
    assert_int_equal(shell("grep -qx 'the longer first text' both"), 0);
    assert_ok(atomic_commit(&second, &last_error));
    assert_int_equal(shell("echo second | cmp - both && " NOTHING_HIDDEN), 0);
}

static void what_a_killed_writer_left_is_private_and_cleared(void **state) {
    assert_int_equal(shell("echo old >secret && chmod 600 secret"), 0);
    fflush(NULL);
    pid_t child = fork();
    FileLock lock;
    if (!child) {
        AtomicFile file;
        if (atomic_open(&file, "secret", &last_error) && lock_folder(&lock, ".", LOCK_OR_FAIL, &last_error))
            raise(SIGKILL);
        _exit(1);
    }
    int status;
    require(waitpid(child, &status, 0) == child && WIFSIGNALED(status));
    assert_int_equal(shell("grep -qx old secret && test $(stat -c %%a .secret.*) = 600"), 0);
    write_text("secret", "new");
    assert_ok(lock_folder(&lock, ".", LOCK_OR_FAIL, &last_error));
    lock_release(&lock);
    assert_int_equal(shell(NOTHING_HIDDEN), 0);
}

static void the_longest_name_can_be_written(void **state) {
    char name[NAME_MAX + 1] = {0};
    memset(name, 'n', NAME_MAX);
    write_text(name, "text");
    require(path_exists(name));
}

// Each adds to a count by reading and rewriting it, which loses some unless they take turns.
static void a_lock_has_one_holder(void **state) {
    enum { PROCESSES = 4, TURNS = 25 };
    FileLock lock, rival;
    assert_ok(lock_folder(&lock, "run", LOCK_OR_FAIL, &last_error));
    assert_refused(lock_folder(&rival, "run", LOCK_OR_FAIL, &last_error), "another run");
    require(rival.busy);
    lock_release(&rival);
    lock_release(&lock);
    write_text("count", "x");
    fflush(NULL);
    for (int i = 0; i < PROCESSES; i++) {
        if (fork()) continue;
        for (int turn = 0; turn < TURNS && lock_folder(&lock, "run", LOCK_OR_WAIT, &last_error); turn++) {
            Text count = read_whole("count");
            text_append(&count, "x", 1);
            write_text("count", count.items);
            free(count.items);
            lock_release(&lock);
        }
        _exit(0);
    }
    while (wait(NULL) > 0) continue;
    assert_int_equal(shell("test $(wc -c <count) = %d && rmdir run", 1 + PROCESSES * TURNS), 0);
}

RUN_TESTS(cmocka_unit_test(outputs_keep_modes_links_and_neighbours),
          cmocka_unit_test(of_two_writers_the_last_wins_whole),
          cmocka_unit_test(what_a_killed_writer_left_is_private_and_cleared),
          cmocka_unit_test(the_longest_name_can_be_written), cmocka_unit_test(a_lock_has_one_holder))
