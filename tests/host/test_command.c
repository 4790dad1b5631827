// The command's contract, from outside.
#include "tests/support/tiny.h"

#define FIXTURE "'" SOURCE_FOLDER "/tests/fixtures/llama'"
#define TINY "--layers 1 --width 16 --vocabulary 280 --context 32 --batch-tokens 64"

static Text out, err;

static int suppleo(const char *arguments) {
    int status = shell("'%s' >out 2>err %s", COMMAND_PATH, arguments);
    free(out.items);
    free(err.items);
    out = read_whole("out");
    err = read_whole("err");
    require(!strstr(err.items, "Sanitizer") && !strstr(err.items, "runtime error")); // these also exit with 1
    return status;
}

static void expect(const char *arguments, int status, const char *message) {
    int found = suppleo(arguments);
    if (found != status)
        test_failed(__FILE__, __LINE__, "%s: exit status %d: %s", arguments, found, err.items);
    assert_contains(err.items, message);
}

static void the_bundled_model_restores_the_example(void **state) {
    expect("restore --top 2 --beam 8 '" SOURCE_FOLDER "/examples/charter.txt'", 0, "");
    assert_contains(out.items, "charter.txt:1:66: lacuna 2, [.5.], secure [illes]\n   1 ");
    assert_contains(out.items, "incarnatione eius m[illes]imo centesimo");
    assert_contains(out.items, "[dicitur]");
}

static void json_lines_follow_the_contract_past_bad_input(void **state) {
    write_text("acts.jsonl",
               "{\"id\": \"a\", \"text\": \"x[.2.] and y[---]\"}\n{\"id\": \"b\", \"text\": \"[.9-5.]\"}\n"
               "{\"id\": \"c\", \"text\": \"intact\"}\n{\"id\": \"d\", \"text\": \"λό[.3.]\"}\n");
    expect("restore --model " FIXTURE " --format=jsonl --top 3 missing.txt - < acts.jsonl", 1,
           "missing.txt: cannot open");
    assert_contains(err.items, "stdin:2:22: document \"b\": [.9-5.]");
    const char *const starts[] = {"{\"document\": \"a\", \"lacuna\": 1, \"candidates\": [{\"text\": ",
                                  "{\"document\": \"a\", \"lacuna\": 2,",
                                  "{\"document\": \"d\", \"lacuna\": 1,"};
    const char *line = out.items;
    for (size_t i = 0; i < COUNT_OF(starts); i++, line = strchr(line, '\n') + 1) {
        require(strncmp(line, starts[i], strlen(starts[i])) == 0);
        json_t *object = json_loads(line, JSON_DISABLE_EOF_CHECK, NULL);
        assert_int_equal(json_array_size(json_object_get(object, "candidates")), 3);
        json_decref(object);
    }
    require(!*line);
}

static void text_with_no_lacuna_is_no_error(void **state) {
    expect("restore --format jsonl --text 'nothing [is] lost'", 0, "no lacuna found");
    assert_string_equal(out.items, "");
}

static void control_codes_never_reach_the_terminal(void **state) {
    write_text("escape.jsonl", "{\"id\": \"\\u001b[2J\", \"text\": \"a\\u001bc[.1.]\\u009b\"}\n{\"id\": "
                               "\"\\u001b\", \"text\": \"[\"}");
    expect("restore --model " FIXTURE " escape.jsonl", 1, "not closed");
    require(strstr(out.items, "lacuna 1") && !strchr(out.items, 0x1b) && !strstr(out.items, "\xc2\x9b") &&
            !strchr(err.items, 0x1b));
}

static void an_ambiguous_mark_is_explained_once(void **state) {
    write_text("dots.csv", "id,text\na,x[...] y[...]\nb,z[...] [.2\n");
    expect("restore --model " FIXTURE " --beam 2 --format jsonl dots.csv", 1,
           "dots.csv:2:4: document \"a\": [...] is read as three letters; --dots any");
    require(!strstr(strstr(err.items, "--dots") + 1, "--dots"));
    assert_contains(out.items, "\"file\": \"dots.csv\", \"line\": 3, \"column\": 4");
    expect("restore --beam 2 --dots count --threshold 0 --text 'x[...]'", 0, "");
    assert_string_equal(err.items, "");
}

static void wrong_usage_exits_with_2(void **state) {
    const char *const lines[][2] = {
        {"", "Usage"},
        {"restor", "unknown command 'restor'; did you mean 'restore'?"},
        {"corpus splti", "did you mean 'split'?"},
        {"restore -top 3", "did you mean '--top'?"},
        {"restore --qqq", "unknown option '--qqq'\n"},
        {"bench --beam 4,0", "--beam is '4,0'"},
        {"serve --port 70000", "at most 65535"},
        {"train --corpus a --output b --precision int8", "for restoring"},
        {"restore", "give a file"},
        {"restore --text a b", "not both"},
        {"restore --top 0 a", "--top is '0'"},
        {"restore --beam 257 --text a", "from 1 to 256"},
        {"restore --format xml a", "text, jsonl, csv, html, edition or tei"},
        {"restore --format edition a b", "give --output a folder"},
        {"restore --notation leyden a", "leiden, clauss-slaby, aeneas, plain, leiden-plus, edr"},
        {"restore --encoding klingon a", "--encoding is 'klingon'"},
        {"restore --threshold 90 a", "from 0 to 1"},
        {"restore --threshold 0,9 a", "--threshold is '0,9'"},
        {"restore --shard 0/4 a", "from 1 to N"},
        {"restore --shard 3 a", "--shard is '3'"},
        {"restore --shard 1/2 -", "needs files"},
        {"restore --device gpu a", "'gpu'"},
        {"restore --precision fp16 a", "fp32, tf32, bf16 or int8"},
        {"restore a --top", "needs a value"},
        {"restore --bean 3 a", "unknown option '--bean'; did you mean '--beam'?"},
        {"train --corpus a", "required"},
        {"train --corpus a --output b --seeds 1,x", "--seeds"},
        {"train --corpus a --output b --minutes nan", "--minutes"},
        {"train --corpus a --output b --width 20", "width is 20"},
        {"inspect", "either"},
        {"inspect --ids 1,-2", "--ids"},
        {"evaluate --cases a --output b --length some", "known or unknown"},
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        expect(lines[i][0], 2, lines[i][1]);
        assert_string_equal(out.items, "");
    }
}

static void every_help_has_an_example(void **state) {
    assert_int_equal(
        shell("list() { '%s' \"$@\" --help | sed -n '/^Example/q; s/^  \\([a-z]\\+\\)  .*/\\1/p'; }; "
              "{ list; list corpus | sed 's/^/corpus /'; } >all && test $(wc -l <all) -gt 15 && while read "
              "-r name; do "
              "'%s' $name --help | grep -A1 '^Example' | grep -q \"suppleo $name\" || exit 1; done <all",
              COMMAND_PATH, COMMAND_PATH),
        0);
}

static double figure(const json_t *row, const char *key) {
    return json_number_value(json_object_get(row, key));
}

static void bench_has_a_row_for_each_setting(void **state) {
    expect("bench --model " FIXTURE " --lacunae 4 --beam 1,8 --batch 2 --context 3,40 --format jsonl", 0, "");
    double tokens[4]; // for each lacuna
    const char *line = out.items;
    for (int i = 0; i < 4; i++, line = strchr(line, '\n') + 1) {
        json_t *row = json_loads(line, JSON_DISABLE_EOF_CHECK, NULL);
        require(figure(row, "beam") == (i < 2 ? 1 : 8) && figure(row, "context") == (i % 2 ? 40 : 3));
        require(figure(row, "latency_seconds") > 0 && figure(row, "peak_megabytes") > 0 &&
                figure(row, "share_of_peak") > 0);
        tokens[i] = figure(row, "tokens_per_second") / figure(row, "lacunae_per_second");
        json_decref(row);
    }
    require(!*line && tokens[1] > tokens[0] && tokens[2] > tokens[0]);
    write_text("intact.txt", "nothing is lost");
    expect("bench --model " FIXTURE " --cases intact.txt", 1, "no lacuna");
}

static void lower_precisions_restore_the_example(void **state) {
    expect("restore --precision int8 --beam 8 --text 'eius m[.5.]imo centesimo' --top 1", 0, "");
    assert_contains(out.items, "m[illes]imo");
    expect(
        "restore --precision bf16 --device cpu:portable --beam 8 --text 'eius m[.5.]imo centesimo' --top 1",
        0, "");
    assert_contains(out.items, "m[illes]imo");
}

static void output_never_costs_the_user_a_file(void **state) {
    write_text("act.txt", "a[.2.]");
    write_text("earlier.txt", "kept");
    expect("restore --output ./act.txt act.txt", 2, "never overwritten");
    expect("restore --output earlier.txt absent.txt", 1, "absent.txt");
    expect("restore --model " FIXTURE " --output /dev/full act.txt", 1, "No space left");
    expect("restore --model " FIXTURE " act.txt >/dev/full", 1, "standard output");
    assert_int_equal(shell("grep -qx kept earlier.txt && grep -qxF 'a[.2.]' act.txt"), 0);
    expect("restore --model " FIXTURE " --output earlier.txt act.txt", 0, "");
    require(!out.count && shell("grep -q 'lacuna 1' earlier.txt") == 0);
}

static void a_damaged_model_is_named_with_its_cause(void **state) {
    const char *const damage[][2] = {
        {"truncate -s -9 model.safetensors", "cut off"},
        {"rm tokenizer.json", "broken: no tokenizer"},
        {"rm model.safetensors", "broken: no weights"},
        {"cp '" SOURCE_FOLDER "/tests/fixtures/tokenizers/flax-t5/tokenizer.json' .",
         "a tokenizer that leaves the text as it is"},
        {"sed -i 's/\"tie_word_embeddings\": false/\"tie_word_embeddings\": true/' config.json",
         "differs from model.embed_tokens.weight"},
        {"sed -i 's/\"hidden_size\": 16/\"hidden_size\": 32/' config.json", "its shape is [300, 16]"},
        {"sed -i 's/\"num_hidden_layers\": 2/\"num_hidden_layers\": 1/' config.json", "unexpected"},
        {"sed -i 's/\"llama\"/\"gpt2\"/' config.json", "broken/config.json: model_type is 'gpt2'"},
        {"sed -i 's/^{/{\"suppleo\": {\"format_version\": 9},/' config.json", "upgrade suppleo"},
    };
    for (size_t i = 0; i < COUNT_OF(damage); i++) {
        assert_int_equal(shell("rm -rf broken && cp -r %s broken && cd broken && %s", FIXTURE, damage[i][0]),
                         0);
        expect("restore --model broken --text 'a[.1.]'", 1, damage[i][1]);
    }
    expect("restore --model nowhere --text 'a[.1.]'", 1, "nowhere: no such folder");
}

static void a_model_is_found_by_folder_file_or_hub_name_and_converts(void **state) {
    require(setenv("HF_HUB_CACHE", "hub", 1) == 0);
    expect("inspect --model owner/tiny --ids 3,4", 1, "run: suppleo download owner/tiny");
    assert_int_equal(
        shell("r=hub/models--owner--tiny; mkdir -p $r/refs $r/snapshots/1f && printf 1f >$r/refs/main && "
              "ln -s %s/* $r/snapshots/1f",
              FIXTURE),
        0);
    expect("inspect --model " FIXTURE " --ids 3,4 >wanted", 0, "");
    expect("convert --model owner/tiny --output converted", 0, "converted");
    expect("convert --model owner/tiny --output converted", 1, "already holds a model");
    const char *const lines[] = {"inspect --ids 3,4 --model owner/tiny",
                                 "inspect --ids 3,4 --model converted/model.safetensors",
                                 "inspect --ids 3,4 --model converted/config.json"};
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        expect(lines[i], 0, "");
        require(files_are_equal("out", "wanted"));
    }
}

static void a_trained_model_loads_for_every_command(void **state) {
    tiny_corpus("corpus.jsonl", 6, 1);
    tiny_corpus("dev.jsonl", 2, 2);
    expect("train --corpus corpus.jsonl --dev dev.jsonl --minutes 0.002 --output one " TINY, 0, "(dev ");
    expect("train --corpus corpus.jsonl --seeds 4,5 --output two " TINY, 0, "two/seed-5");
    require(!files_are_equal("two/seed-4/model.safetensors", "two/seed-5/model.safetensors"));

    expect("inspect --model one --ids 0,5,9", 0, "");
    json_t *object = json_loads(out.items, 0, NULL), *logits = json_object_get(object, "logits");
    require(json_array_size(logits) == 3 && json_array_size(json_array_get(logits, 2)) == 280);
    json_decref(object);
    expect("inspect --model one --ids 280", 1, "outside the vocabulary");
    assert_int_equal(shell("mkdir bare && cp one/tokenizer.json bare"), 0);
    expect("inspect --model bare --text '<s>'", 0, "");
    assert_string_equal(out.items, "{\"ids\": [0], \"offsets\": [[0, 3]]}\n");

    write_text("cases.jsonl", "{\"text\": \"In no[.2.]ne\", \"truth\": \"mi\"}\n");
    expect("evaluate --model two/seed-4 --cases cases.jsonl --length unknown --output results", 0, "");
    object = json_read_object("results/metrics.json", &last_error);
    const char *const keys[] = {"cer", "overlap", "hr1", "hr3", "hr5", "hr10"};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        require(json_is_number(json_object_get(json_object_get(object, "overall"), keys[i])));
    json_decref(object);
    expect("evaluate --cases corpus.jsonl --output results", 1, "corpus.jsonl:1: a case needs");
}

// The fixture stays as it is for good: later releases must resume it.
static void a_run_stored_in_format_1_resumes(void **state) {
    assert_int_equal(shell("cp -r '" SOURCE_FOLDER "/tests/fixtures/run-format-1' stored"), 0);
    expect("restore --model stored --text 'ch[.2.]ta'", 0, "");
    expect("train --corpus stored/corpus.txt --steps 3 --output stored " TINY, 0, "step 3, 100%");
    require(!strstr(err.items, "step 1,"));
}

static void a_signal_saves_the_run(void **state) {
    tiny_corpus("corpus.jsonl", 6, 1);
    assert_int_equal(
        shell("'%s' train --corpus corpus.jsonl --minutes 5 --output run " TINY " 2>log & "
              "while [ ! -e run/model.safetensors ] && kill -0 $!; do sleep 0.05; done; kill $!; wait $!",
              COMMAND_PATH),
        1);
    assert_int_equal(
        shell("grep -q 'the same command resumes' log && test -s run/training-state.safetensors"), 0);
}

static void without_a_driver_cuda_says_so_and_auto_uses_the_cpu(void **state) {
    if (shell("/sbin/ldconfig -p | grep -q 'libcuda.so.1 '") == 0) skip();
    expect("restore --device cuda --text 'a[.1.]'", 1, "no NVIDIA driver");
    expect("selftest --device cuda:1", 1, "no NVIDIA driver");
    expect("restore --device auto --text 'a[.1.]'", 0, "");
    assert_string_equal(err.items, "");
    expect("restore --precision tf32 --model " FIXTURE " --text 'a[.1.]'", 0, "the CPU computes in fp32");
}

static void the_selftest_runs(void **state) {
    expect("selftest --device cpu:portable", 0, "");
    assert_contains(out.items, " passed, 0 failed");
}

RUN_TESTS(cmocka_unit_test(every_help_has_an_example), cmocka_unit_test(bench_has_a_row_for_each_setting),
          cmocka_unit_test(lower_precisions_restore_the_example),
          cmocka_unit_test(the_bundled_model_restores_the_example),
          cmocka_unit_test(json_lines_follow_the_contract_past_bad_input),
          cmocka_unit_test(text_with_no_lacuna_is_no_error),
          cmocka_unit_test(control_codes_never_reach_the_terminal),
          cmocka_unit_test(an_ambiguous_mark_is_explained_once), cmocka_unit_test(wrong_usage_exits_with_2),
          cmocka_unit_test(output_never_costs_the_user_a_file),
          cmocka_unit_test(a_damaged_model_is_named_with_its_cause),
          cmocka_unit_test(a_model_is_found_by_folder_file_or_hub_name_and_converts),
          cmocka_unit_test(a_trained_model_loads_for_every_command),
          cmocka_unit_test(a_run_stored_in_format_1_resumes), cmocka_unit_test(a_signal_saves_the_run),
          cmocka_unit_test(without_a_driver_cuda_says_so_and_auto_uses_the_cpu),
          cmocka_unit_test(the_selftest_runs))
