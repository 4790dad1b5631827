// The fixtures are written by PyTorch, safetensors and Flax: see tests/parity/fixtures.py.
#include "tests/support/support.h"
#include "weights_tools/tensor_file.h"

#define CHECKPOINTS SOURCE_FOLDER "/tests/fixtures/checkpoints/"

static bool holds_quarters(TensorFile *file, const char *name, Shape shape) {
    float values[12];
    if (!tensor_file_read(file, name, shape, values, &last_error)) return false;
    for (size_t i = 0; i < shape_count(shape); i++) assert_near(values[i], (double)i / 4, 0);
    return true;
}

static bool read_all(const char *path) {
    TensorFile file;
    bool ok = tensor_file_open(&file, path, &last_error) &&
              holds_quarters(&file, "layer.weight", (Shape){3, 4}) &&
              holds_quarters(&file, "layer.bias", (Shape){0, 5}) &&
              holds_quarters(&file, "norm.weight", (Shape){0, 5});
    if (ok) {
        assert_refused(tensor_file_check(&file, "position_ids", (Shape){0, 3}, &last_error),
                       "must be fp32, fp16 or bf16");
        assert_refused(tensor_file_check_all_read(&file, &last_error), "tensor position_ids: unexpected");
        tensor_file_dismiss(&file, "position_ids");
        assert_ok(tensor_file_check_all_read(&file, &last_error));
    }
    tensor_file_close(&file);
    return ok;
}

static void every_format_gives_the_same_tensors(void **state) {
    assert_ok(read_all(CHECKPOINTS "whole.safetensors"));
    assert_ok(read_all(CHECKPOINTS "shards.index.json"));
    assert_ok(read_all(CHECKPOINTS "zip.bin"));
    assert_ok(read_all(CHECKPOINTS "protocol-5.bin"));
    assert_ok(read_all(CHECKPOINTS "legacy.bin"));
    assert_ok(read_all(CHECKPOINTS "flax.msgpack"));
}

static void a_cut_off_file_is_named_as_such(void **state) {
    const char *const paths[] = {CHECKPOINTS "zip.bin", CHECKPOINTS "legacy.bin", CHECKPOINTS "flax.msgpack"};
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        Text whole = read_whole(paths[i]);
        for (size_t size = 0; size < whole.count; size += 1 + whole.count / 40) {
            write_bytes("cut", whole.items, size);
            assert_refused(read_all("cut"), "cut off");
        }
        free(whole.items);
    }
}

static void a_changed_value_fails_the_archives_checksum(void **state) {
    Text archive = read_whole(CHECKPOINTS "zip.bin");
    char *value = memmem(archive.items, archive.count, &(float){2.75F}, sizeof(float));
    require(value);
    value[0] ^= 1;
    write_bytes("changed", archive.items, archive.count);
    assert_refused(read_all("changed"), "tensor layer.weight: damaged archive");
    free(archive.items);
}

static void a_missing_shard_is_named(void **state) {
    assert_int_equal(shell("cp '%sshards.index.json' '%sshard-0.safetensors' .", CHECKPOINTS, CHECKPOINTS),
                     0);
    assert_refused(read_all("shards.index.json"), "shard-1.safetensors: cannot open");
    assert_int_equal(shell("cp shard-0.safetensors shard-1.safetensors"), 0);
    assert_refused(read_all("shards.index.json"), "it stands twice");
}

static void a_call_in_a_pickle_is_only_data(void **state) {
    static const char LEGACY[] = "\x80\x02\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19.N.N."
                                 "}U\x01wcos\nmkdir\nU\x04made\x85Rs.].";
    write_bytes("call", LEGACY, sizeof LEGACY - 1);
    assert_refused(read_all("call"), "entry 1, 'w', is not a tensor");
    require(!path_exists("made"));
}

RUN_TESTS(cmocka_unit_test(every_format_gives_the_same_tensors),
          cmocka_unit_test(a_cut_off_file_is_named_as_such),
          cmocka_unit_test(a_changed_value_fails_the_archives_checksum),
          cmocka_unit_test(a_missing_shard_is_named), cmocka_unit_test(a_call_in_a_pickle_is_only_data))
