// The index against plain scans of its text, its file, and the concordance.
#include "base/utf8.h"
#include "host/corpus/concordance.h"
#include "host/corpus/folding.h"
#include "host/corpus/index_file.h"
#include "host/corpus/ngrams.h"
#include "tests/support/support.h"

#define CORPUS "'" COMMAND_PATH "' corpus "

static const char ACTS[] =
    "{\"id\": \"a\", \"date\": \"1130\", \"text\": \"Pro remedio animae meae, dono [vineam] et terram.\"}\n"
    "{\"id\": \"b\", \"text\": \"pro remedium anime mee habeo [.5.] pro remedio animę\"}\n";

static void assert_folds_to(const char *text, const char *wanted) {
    Text folded = {0};
    fold_text(text, strlen(text), &folded);
    assert_string_equal(folded.items, wanted);
    free(folded.items);
}

static void spellings_of_one_phrase_fold_alike(void **state) {
    assert_folds_to("Ecclesiae, Vitalis; gratia - Johannes 1100", "eclesie uitalis gracia ioanes 1100");
    assert_folds_to("eclesię uitalis gracia IOANNES 1100", "eclesie uitalis gracia ioanes 1100");
    assert_folds_to("Λόγος", "λογοσ");
}

static void random_index(Index *index) {
    static const char *const parts[] = {"a", "b", "ae", " ", "ę", "λ", "H", ", ", "bb", "[ab]", "[.3.]"};
    Random random = random_stream(1, 0);
    Text text = {0};
    for (int document = 0; document < 12; document++) {
        text_format(&text, "{\"id\": \"%d\", \"text\": \"a", document);
        for (int i = random_below(&random, 150); i > 0; i--)
            text_format(&text, "%s", parts[random_below(&random, COUNT_OF(parts))]);
        text_format(&text, "\"}\n");
    }
    write_text("random.jsonl", text.items);
    free(text.items);
    assert_ok(index_open(index, "random.jsonl", NULL, &last_error));
}

static void counts_equal_a_scan_that_leaves_a_document_out(void **state) {
    Index index;
    random_index(&index);
    Lookup lookup = lookup_open(&index);
    Random random = random_stream(2, 0);
    int compared = 0;
    for (int trial = 0; trial < 600; trial++) {
        TrackKind kind = trial % 2;
        const Track *track = &index.tracks[kind];
        const char *text = track->bytes + random_below(&random, track->size - 8);
        int size = 1 + random_below(&random, 8), all = 0, others = 0;
        lookup.left_out = random_below(&random, index.entry_count + 1) - 1;
        for (int32_t at = 0; at + size <= track->size; at++) {
            if (memcmp(track->bytes + at, text, size) != 0) continue;
            all++;
            others += index_entry_at(&index, kind, at) != lookup.left_out;
        }
        int32_t count;
        Range range = lookup_find(&lookup, kind, text, size, &count);
        assert_int_equal(range.end - range.begin, all);
        if (all > 128 && lookup.left_out >= 0) continue; // an estimate
        assert_int_equal(count, others);
        compared += others != all;
    }
    require(compared > 100);
    lookup_close(&lookup);
    index_free(&index);
}

// The trie reaches an n-gram's range through the transform, and never searches the suffixes.
static void ngrams_have_the_ranges_that_a_search_gives(void **state) {
    Index index;
    random_index(&index);
    Lookup lookup = lookup_open(&index);
    for (int kind = EXACT; kind <= FOLDED; kind++) {
        const Track *track = &index.tracks[kind];
        for (int32_t at = 0; at < track->size; at++) {
            int size = min_int(1 + at % (NGRAM_ORDER - 1), track->size - at);
            require(ngrams_begin(&lookup));
            NgramFacts facts =
                ngram_facts(&lookup, ngram_context(&lookup, kind, track->bytes + at, size, at % 2));
            Range range = track_find(track, track->bytes + at, size);
            assert_int_equal(facts.size, size);
            assert_memory_equal(&facts.range, &range, sizeof range);
        }
    }
    lookup_close(&lookup);
    index_free(&index);
}

static void a_score_does_not_depend_on_earlier_look_ups(void **state) {
    Index index;
    random_index(&index);
    Lookup used = lookup_open(&index);
    Random random = random_stream(3, 0);
    for (int trial = 0; trial < 300; trial++) {
        TrackKind kind = trial % 2;
        char text[40];
        for (int at = 0; at < 40; at += 10)
            memcpy(text + at, index.tracks[kind].bytes + random_below(&random, index.tracks[kind].size - 10),
                   10);
        Lookup fresh = lookup_open(&index);
        fresh.left_out = used.left_out = random_below(&random, index.entry_count + 1) - 1;
        double score = ngram_score(&fresh, kind, text, 40, 5, 5);
        require(score < 0 && score == ngram_score(&used, kind, text, 40, 5, 5));
        lookup_close(&fresh);
    }
    lookup_close(&used);
    index_free(&index);
}

static void every_folded_byte_leads_back_to_its_source(void **state) {
    Index index;
    random_index(&index);
    Text folded = {0};
    for (Folder folder = {index.tracks[EXACT].bytes, index.tracks[EXACT].size}; folder_next(&folder);) {
        size_t at = folded.count;
        for (folder_put(&folder, &folded); at < folded.count; at++)
            assert_int_equal(index_source(&index, (int32_t)at).begin, folder.source);
    }
    assert_string_equal(folded.items, index.tracks[FOLDED].bytes);
    free(folded.items);
    index_free(&index);
}

static void assert_matches(const Index *index, const char *pattern, TrackKind kind, const char *wanted) {
    Matches matches = {0};
    Text found = {0};
    text_append(&found, "", 0);
    assert_ok(concordance_search(index, pattern, kind, &matches, &last_error));
    for (size_t i = 0; i < matches.count; i++)
        text_format(&found, "%.*s|", (int)(matches.items[i].end - matches.items[i].begin),
                    index->tracks[EXACT].bytes + matches.items[i].begin);
    assert_string_equal(found.items, wanted);
    free(matches.items);
    free(found.items);
}

static void the_concordance_finds_whole_words_with_wildcards(void **state) {
    Index index;
    write_text("acts.jsonl", ACTS);
    assert_ok(index_open(&index, "acts.jsonl", NULL, &last_error));
    assert_matches(&index, "remedi", EXACT, "");
    assert_matches(&index, "remedi?  anim*", EXACT, "remedio animae|remedio animę|");
    assert_matches(&index, "*e*e*", EXACT, "remedio|meae|remedium|mee|remedio|");
    assert_matches(&index, "* anim?", EXACT, "remedium anime|remedio animę|");
    assert_matches(&index, "meae,", EXACT, "meae,|");
    assert_matches(&index, "PRO remedio anime", FOLDED, "Pro remedio animae|pro remedio animę|");
    assert_matches(&index, "abeo", FOLDED, "habeo|");
    assert_matches(&index, "vineam", EXACT, ""); // an editor's
    assert_matches(&index, "dono * et", EXACT, "");
    assert_matches(&index, "terram. pro", EXACT, "");
    assert_refused(concordance_check("* ?", EXACT, &last_error), "needs a letter");
    index_free(&index);
}

static void a_word_of_any_length_is_found_once(void **state) {
    enum { LETTERS = 200000 };
    Text word = {0};
    while (word.count < LETTERS) text_format(&word, "ab");
    write_text("word.txt", word.items);
    free(word.items);
    Index index;
    assert_ok(index_read(&index, "word.txt", NULL, &last_error));
    Matches matches = {0};
    assert_ok(concordance_search(&index, "*a*", EXACT, &matches, &last_error));
    assert_int_equal(matches.count, 1);
    assert_int_equal(matches.items[0].end - matches.items[0].begin, LETTERS);
    free(matches.items);
    index_free(&index);
}

static void an_open_index_outlives_its_file(void **state) {
    write_text("acts.jsonl", ACTS);
    assert_int_equal(shell(CORPUS "index --corpus acts.jsonl --output acts.index"), 0);
    Index index;
    assert_ok(index_open(&index, "acts.index", NULL, &last_error));
    assert_int_equal(shell("cp /dev/null acts.index"), 0);
    assert_matches(&index, "anime mee", FOLDED, "animae meae|anime mee|");
    index_free(&index);
}

static void assert_index_refused(const char *path, const char *cause) {
    Index index;
    assert_refused(index_open(&index, path, NULL, &last_error), cause);
    assert_contains(last_error.message, path);
    index_free(&index);
}

static void a_saved_index_serves_until_it_is_damaged_or_stale(void **state) {
    write_text("acts.jsonl", ACTS);
    assert_int_equal(shell(CORPUS "index --corpus acts.jsonl --output acts.index && " CORPUS
                                  "search --corpus acts.index 'anim* me*' >out 2>log"),
                     0);
    assert_int_equal(shell("grep -qxF 'a (1130): Pro remedio «animae meae», dono […] et terram.' out && grep "
                           "-qx '2 passages' log"),
                     0);
    Text saved = read_whole("acts.index");
    for (size_t at = 12; at < saved.count; at += 4) {
        saved.items[at] ^= 0x10;
        write_bytes("damaged.index", saved.items, saved.count);
        saved.items[at] ^= 0x10;
        Index index;
        if (index_open(&index, "damaged.index", NULL, &last_error))
            assert_int_equal(saved.items[at], 0); // padding
        else
            assert_contains(last_error.message, "damaged");
        index_free(&index);
    }
    write_bytes("damaged.index", saved.items, saved.count - 8);
    assert_index_refused("damaged.index", "cut off");
    saved.items[8] = INDEX_FORMAT_VERSION + 1;
    write_bytes("damaged.index", saved.items, saved.count);
    assert_index_refused("damaged.index", "upgrade suppleo");
    free(saved.items);
    assert_int_equal(shell("sed -i s/terram/terras/ acts.jsonl"), 0);
    assert_index_refused("acts.index", "stale");
    assert_int_equal(
        shell("rm acts.jsonl && " CORPUS "search --corpus acts.index terram 2>log | grep -q terram"), 0);
}

static void an_index_of_format_1_still_opens(void **state) {
    Index index;
    assert_ok(index_open(&index, SOURCE_FOLDER "/tests/fixtures/format-1.index", NULL, &last_error));
    assert_matches(&index, "anime mee", FOLDED, "animae meae|");
    index_free(&index);
}

static void input_is_never_overwritten_and_an_empty_corpus_is_refused(void **state) {
    write_text("acts.jsonl", ACTS);
    write_text("lost.txt", "[---] [abc]");
    assert_index_refused("lost.txt", "no intact text");
    assert_int_equal(shell("mkdir acts && cp acts.jsonl acts"), 0);
    assert_int_equal(shell(CORPUS "index --corpus acts.jsonl --output acts.jsonl 2>log"), 1);
    assert_int_equal(shell(CORPUS "index --corpus acts --output acts/index 2>log"), 1);
    assert_int_equal(
        shell("'" COMMAND_PATH "' restore --corpus acts --output acts/acts.jsonl lost.txt 2>log"), 2);
    require(files_are_equal("acts.jsonl", "acts/acts.jsonl") && !path_exists("acts/index"));
}

RUN_TESTS(cmocka_unit_test(spellings_of_one_phrase_fold_alike),
          cmocka_unit_test(counts_equal_a_scan_that_leaves_a_document_out),
          cmocka_unit_test(ngrams_have_the_ranges_that_a_search_gives),
          cmocka_unit_test(a_score_does_not_depend_on_earlier_look_ups),
          cmocka_unit_test(a_word_of_any_length_is_found_once),
          cmocka_unit_test(an_open_index_outlives_its_file),
          cmocka_unit_test(every_folded_byte_leads_back_to_its_source),
          cmocka_unit_test(the_concordance_finds_whole_words_with_wildcards),
          cmocka_unit_test(a_saved_index_serves_until_it_is_damaged_or_stale),
          cmocka_unit_test(an_index_of_format_1_still_opens),
          cmocka_unit_test(input_is_never_overwritten_and_an_empty_corpus_is_refused))
