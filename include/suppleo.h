// Suppleo restores lost text in old documents.
//
//     suppleo_error error;
//     suppleo_device *device;
//     suppleo_model *model;
//     suppleo_document *document;
//     suppleo_device_open(NULL, &device, &error);             // check each status
//     suppleo_model_open(device, NULL, &model, &error);       // the bundled model
//     suppleo_document_parse("act", "anno m[.5.]imo", &document, &error);
//     suppleo_restore(model, &document, 1, NULL, on_result, NULL, &error);
//
// The library never prints or exits. All text is UTF-8. A device and its models serve one thread at a time.
//
// Structures may gain fields at their end. Start those that you fill with `{.size = sizeof options}`: any
// field left zero takes its default.
#ifndef SUPPLEO_H
#define SUPPLEO_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    SUPPLEO_OK,
    SUPPLEO_FAILED,  // the error says why
    SUPPLEO_INVALID, // an option is out of range; the error names it and its rule
    SUPPLEO_STOPPED, // a callback asked to stop
    SUPPLEO_END,     // a reader has no more documents
} suppleo_status;

// Every function that takes one needs one.
typedef struct {
    char message[1024];
} suppleo_error;

const char *suppleo_version(void);
// Its folder.
const char *suppleo_bundled_model(void);

// Devices and models. Closing or freeing NULL does nothing.

typedef struct suppleo_device suppleo_device;
typedef struct suppleo_model suppleo_model;

typedef struct {
    size_t size;
    // "auto" by default, "cpu", "cuda" or "cuda:N"; for checks also "reference", or as in "cpu:avx2".
    const char *name;
    // Of products: "fp32", "bf16", "int8", or on a GPU "tf32". With "auto", the default, a model restores in
    // the fastest that costs it nothing, and its logits are fp32.
    const char *precision;
    int threads;  // on the CPU; one for each core
    int64_t turn; // processes on one machine give 0, 1, ..., and "auto" and "cuda" then take its GPUs in turn
} suppleo_device_options;

// Options may be NULL. A GPU is checked against the reference the first time that it is used.
suppleo_status suppleo_device_open(const suppleo_device_options *options, suppleo_device **device,
                                   suppleo_error *error);
const char *suppleo_device_name(const suppleo_device *device);
// Something for the user to know, such as why "auto" passed over a GPU that is there; or NULL.
const char *suppleo_device_warning(const suppleo_device *device);
// After its models.
void suppleo_device_close(suppleo_device *device);

// `name` is a folder, a file in one, or a Hugging Face name in the local hub cache. NULL or "bundled" is the
// bundled model. Several names with commas between them, or the folder of a run with several seeds, make an
// ensemble.
suppleo_status suppleo_model_open(suppleo_device *device, const char *name, suppleo_model **model,
                                  suppleo_error *error);

typedef struct {
    size_t size;
    const char *sentinels; // T5's first id, or its first two as in "32099,32098"; found by trying the model
    // Says what the user should know of its probabilities. It may be called from any thread that restores.
    void (*notify)(const char *message, bool refused, void *user);
    void *user;
} suppleo_model_options;

// Options may be NULL.
suppleo_status suppleo_model_open_with(suppleo_device *device, const char *name,
                                       const suppleo_model_options *options, suppleo_model **model,
                                       suppleo_error *error);
// That of its products, which with "auto" is chosen when it first restores.
const char *suppleo_model_precision(const suppleo_model *model);
// Which characters the model can never propose, for the user to know; or NULL.
const char *suppleo_model_warning(const suppleo_model *model);

void suppleo_model_close(suppleo_model *model);

// False also if there is no such model.
bool suppleo_has_weights(const char *model);

// Writes a model as fp32 safetensors, into a folder that holds none yet.
suppleo_status suppleo_convert(const char *model, const char *output, suppleo_error *error);

typedef struct {
    size_t size;
    const char *name;     // on the Hugging Face hub, or on that of HF_ENDPOINT; HF_TOKEN opens a private one
    const char *revision; // a branch, tag or commit; "main"
    // In bytes. The total grows once the weights are known. Returns whether to go on.
    bool (*progress)(const char *file, size_t done, size_t total, void *user);
    void *user;
} suppleo_download_options;

// Fetches what is needed of a model into the hub cache, or what is still missing there. Nothing else
// downloads. `folder` may be NULL; release what it gets with free().
suppleo_status suppleo_download(const suppleo_download_options *options, char **folder, suppleo_error *error);

// Documents.

typedef struct suppleo_document suppleo_document;
typedef struct suppleo_reader suppleo_reader;

suppleo_status suppleo_document_parse(const char *id, const char *text, suppleo_document **document,
                                      suppleo_error *error);
const char *suppleo_document_id(const suppleo_document *document);
const char *suppleo_document_text(const suppleo_document *document);
size_t suppleo_document_lacunae(const suppleo_document *document);
void suppleo_document_free(suppleo_document *document);

// `path` is a file in any format, a folder of them, or "-" for standard input.
suppleo_status suppleo_reader_open(const char *path, suppleo_reader **reader, suppleo_error *error);
// SUPPLEO_FAILED refuses one document or file, and reading can go on.
suppleo_status suppleo_reader_next(suppleo_reader *reader, suppleo_document **document, suppleo_error *error);
// Whether `path` is one of the files that the reader reads.
bool suppleo_reader_reads(const suppleo_reader *reader, const char *path);
void suppleo_reader_close(suppleo_reader *reader);

// Reading. docs/input.md explains each choice.

typedef struct {
    size_t size;
    // "text", "jsonl", "csv", "xlsx", "docx", "odt", "html", "tei", "page" or "alto"; by name and content
    const char *format;
    const char *encoding;    // a name that iconv knows; by each file's content
    const char *text_column; // a table's heading or column number, or a JSON key; "text" and its kin
    // "leiden", "leiden-plus", "clauss-slaby", "edr", "papyri", "aeneas" or "plain"; by the text's signs
    const char *notation;
    const char *dots; // [...] and […] are a "count" of letters or "any" number; the first and the second
    const char *bare_dots; // four or more outside brackets are "lost" or "text"; lost only in TEI
    const char *numbers;   // [3] is a "footnote" by default, or a count of "letters"
    // Says how something ambiguous was read, once for each kind. With `refused`, names input that was left
    // out.
    void (*notify)(const char *message, bool refused, void *user);
    void *user;
    const char *count; // a length counts "characters", or only the "letters" on the stone; by the notation
} suppleo_input_options;

// Like suppleo_reader_open. If there is a `notify`, a malformed mark is told to it and costs only its own
// lacuna. The options' strings must outlive the reader.
suppleo_status suppleo_reader_open_with(const char *path, const suppleo_input_options *options,
                                        suppleo_reader **reader, suppleo_error *error);

// The same for several paths, or for one `text` in their place. With a `notify`, a path that cannot be listed
// is told to it and left out.
suppleo_status suppleo_reader_open_all(const char *const *paths, size_t count, const char *text,
                                       const suppleo_input_options *options, suppleo_reader **reader,
                                       suppleo_error *error);

// As its file gives it, or NULL.
const char *suppleo_document_date(const suppleo_document *document);

// Returns the name of the file that holds byte `offset` of the document's text, and its place there, from 1.
const char *suppleo_document_place(const suppleo_document *document, size_t offset, int *line, int *column);

typedef struct {
    size_t size;
    const char *const *paths;
    size_t path_count;
    const suppleo_input_options *input;
    const char *format; // "text" by default, or "jsonl"
    int64_t shown;      // documents whose text is shown; 20 as text, all as JSON Lines, and none if negative
    bool (*write)(const char *bytes, size_t size, void *user); // returns whether to go on
    void *user;
} suppleo_check_options;

// Describes what is read from the paths: each text as a model will see it, the lacunae by kind, and all that
// was guessed, left out or not understood.
suppleo_status suppleo_corpus_check(const suppleo_check_options *options, suppleo_error *error);

// Gives a model the user's own documents as evidence, from a file, a folder or a saved index. Options may be
// NULL. The first restoration then takes longer, unless the cache has how far to trust them.
suppleo_status suppleo_model_use_corpus(suppleo_model *model, const char *path,
                                        const suppleo_input_options *options, suppleo_error *error);

// Prompted models. docs/prompting.md explains each choice.

typedef struct {
    size_t size;
    const char *endpoint, *model; // as in "http://localhost:8000/v1", and its name there
    const char *prompt;           // a file in place of the built-in wording
    bool examples, concordances;  // from the model's corpus
    bool fit_length;              // drops readings of the wrong length
    bool rerank;                  // with the local model
    double temperature;           // the server's default; negative for 0
    double timeout;               // seconds for each attempt; 120
    int seed;                     // 1
    int max_tokens;               // the server's default
    int concurrency, attempts;    // 4 and 6
    bool skip_filtered;           // a lacuna that a content filter blocks gets no readings, and fails nothing
} suppleo_chat_options;

// The model then restores by asking an OpenAI-compatible endpoint. The key, if any, is SUPPLEO_API_KEY of the
// environment.
suppleo_status suppleo_model_use_chat(suppleo_model *model, const suppleo_chat_options *options,
                                      suppleo_error *error);

typedef struct {
    size_t size;
    int64_t requests, cached, prompt_tokens, reply_tokens, unparsed;
} suppleo_chat_use;

// So far. Tokens include those of cached replies.
void suppleo_model_chat_use(const suppleo_model *model, suppleo_chat_use *use);

// Restoring.

typedef struct {
    size_t size;
    int top;              // readings for each lacuna; 10
    int beam;             // hypotheses kept in each direction, up to 256; by family, and at least `top`
    int max_length;       // characters in a lacuna of unknown length; 30
    int batch;            // the most lacunae searched together; as many as the device's memory suits
    const char *decoder;  // "default", or "published" for those of Zhang and others and Aeneas' own
    double suffix_reward; // of the published decoder, in nats; 5, and none if negative
    int mask_counts;      // numbers of masks that are tried, up to 32; 5, or 10 if the length is not exact
} suppleo_restore_options;

// A passage of a corpus.
typedef struct {
    const char *document, *date; // the date may be NULL
    const char *before, *phrase, *after;
} suppleo_parallel;

typedef struct {
    const char *text;   // exactly what replaces the mark
    double probability; // that it is right; with the published decoders, their own
    size_t support;     // passages of the corpus that have the phrase around it, in any spelling
    size_t parallel_count;
    const suppleo_parallel *const *parallels; // up to three of those
    bool runs_on;                             // its last word goes on in the next line's lacuna
} suppleo_candidate;

// The start and the end of a lost text that are each right with a probability of at least 0.9. Either
// may be empty. If all of the first reading is that sure, it is the start.
typedef struct {
    const char *start, *end;
} suppleo_secure;

// Valid only during the callback.
typedef struct {
    const suppleo_document *document;
    size_t lacuna;     // from 1 in its document
    size_t begin, end; // the mark's bytes in the document's text
    int line, column;  // from 1, in characters
    size_t count;
    const suppleo_candidate *const *candidates; // best first
    suppleo_secure secure;
    bool foreign; // the model cannot write the text around it, and the probabilities are lowered
    // What an edition writes in place of the mark, with its brackets: for the first reading, and for its
    // secure part.
    const char *written, *written_secure;
} suppleo_result;

// Returns whether to go on.
typedef bool (*suppleo_result_callback)(const suppleo_result *result, void *user);

// Calls back once for each lacuna, in order. Lacunae from all the documents share batches. Options may be
// NULL.
suppleo_status suppleo_restore(suppleo_model *model, suppleo_document *const *documents, size_t count,
                               const suppleo_restore_options *options, suppleo_result_callback callback,
                               void *user, suppleo_error *error);

// Corpora.

// Saves an index of the documents at `path`, which then serves in their place. Options may be NULL.
suppleo_status suppleo_corpus_index(const char *path, const suppleo_input_options *options,
                                    const char *output, suppleo_error *error);

typedef struct {
    size_t size;
    const char *corpus;  // documents, or a saved index
    const char *pattern; // whole words; within one, ? is a character and * any number of them
    bool any_spelling;
    const suppleo_input_options *input;
    // In the order of the corpus. The passage is valid only during the call. Returns whether to go on.
    bool (*report)(const suppleo_parallel *passage, void *user);
    void *user;
} suppleo_search_options;

// `count` gets the number of all matches, even if the report stops early.
suppleo_status suppleo_corpus_search(const suppleo_search_options *options, size_t *count,
                                     suppleo_error *error);

// Groups of processes that share a job, each with its own device. NULL is a group of one.

typedef struct suppleo_group suppleo_group;

// The processes that mpirun or srun started, through MPI; or NULL if this one was started alone.
suppleo_status suppleo_group_join(suppleo_group **group, suppleo_error *error);
// Those of a joined group that give the same `part`. Close it before the whole.
suppleo_status suppleo_group_split(suppleo_group *whole, int part, suppleo_group **group,
                                   suppleo_error *error);
// Processes on one machine. Rank 0 gives a stream socket to each other, in order, and each other gives its
// one to rank 0. The group takes them over.
suppleo_status suppleo_group_connect(int rank, int size, const int *sockets, suppleo_group **group,
                                     suppleo_error *error);

typedef struct {
    int rank, size;
    int local_rank, local_size; // on this machine
    bool broken; // this process has failed alone, and the others may be waiting: close the group and exit
} suppleo_place;

suppleo_place suppleo_group_place(const suppleo_group *group);
// Marks it as broken, so that closing it waits for nobody.
void suppleo_group_abandon(suppleo_group *group);
void suppleo_group_close(suppleo_group *group);

// Restoring an archive. docs/output.md describes the formats.

typedef struct {
    size_t size;
    const char *const *paths; // files, folders, or "-" for standard input
    size_t path_count;
    const char *text; // one document, in place of paths
    const suppleo_input_options *input;
    const suppleo_restore_options *restore;

    const char *format; // "text" by default, "jsonl", "csv", "html", "edition" or "tei"
    double threshold;   // a lacuna whose best reading is less probable stays open
    bool bold;          // "text" sets readings in a terminal's bold
    int shard, shards;  // does only part `shard`, from 1, of so many

    // A file, or for "edition" and "tei" also a folder. A job that was cut short resumes when run again.
    const char *output;
    // Takes the output if there is no such file. Returns whether to go on.
    bool (*write)(const char *bytes, size_t size, void *user);
    // In lacunae. `total` is 0 if input comes from a pipe. The first call gives what an earlier run did.
    void (*progress)(size_t done, size_t total, void *user);
    void *user;
    int chunk; // lacunae that are restored, written and recorded together; 64 to 4096, by beam and device
    suppleo_group *group; // its members take the chunks in turn, and rank 0 writes; the input must be files
    bool secure;          // an edition gets only the secure part of each reading, and the rest stays open
    const char
        *decisions; // a workbench's file: its editor's readings and corrections go in, and it is only read
} suppleo_archive_options;

typedef struct suppleo_archive suppleo_archive;

// Checks the options and lists the input, so that mistakes show before a model is loaded. What the options
// point to must outlive the archive.
suppleo_status suppleo_archive_open(const suppleo_archive_options *options, suppleo_archive **archive,
                                    suppleo_error *error);
// Call it once, with the model's device. Input that is refused is told to `notify` and counted, and is no
// failure.
suppleo_status suppleo_archive_restore(suppleo_archive *archive, const suppleo_device *device,
                                       suppleo_model *model, suppleo_error *error);
size_t suppleo_archive_lacunae(const suppleo_archive *archive);
size_t suppleo_archive_refusals(const suppleo_archive *archive);
void suppleo_archive_close(suppleo_archive *archive);

// Scoring text that is there.

typedef enum {
    SUPPLEO_WHOLE_TEXT,    // has `bits` and `characters`
    SUPPLEO_RESTORATION,   // an editor's
    SUPPLEO_READING,       // one of those given
    SUPPLEO_DOUBTFUL_WORD, // `rival` is its correction, and `rank` its place among the doubtful
} suppleo_finding_kind;

// Valid only during the callback.
typedef struct {
    suppleo_finding_kind kind;
    const suppleo_document *document;
    size_t offset; // in the document's text
    const char *text;
    double probability;
    size_t rank;       // from 1 among the readings found; 0 if the model cannot score it
    const char *rival; // the best other reading, or NULL
    double rival_probability;
    double bits;       // for each character
    size_t characters; // of the intact words, over which that is measured
} suppleo_finding;

typedef struct {
    size_t size;
    const suppleo_restore_options *restore;
    const char *const *readings; // a scholar's own, for one lacuna
    size_t reading_count;
    size_t lacuna;                                              // from 1; the first
    int64_t doubtful;                                           // words to list; 5, and none if negative
    bool (*report)(const suppleo_finding *finding, void *user); // returns whether to go on
    void *user;
} suppleo_score_options;

// Reports the whole text, then each restoration, the given readings, and the doubtful words.
suppleo_status suppleo_score(suppleo_model *model, const suppleo_document *document,
                             const suppleo_score_options *options, suppleo_error *error);

// Evaluating.

// In per cent.
typedef struct {
    size_t size;
    size_t cases;
    double cer, overlap, hr1, hr3, hr5, hr10;
} suppleo_metrics;

typedef struct {
    size_t size;
    const char *cases;   // JSON Lines with `text`, which has one lacuna, and `truth`
    const char *output;  // the folder for metrics.json and predictions.jsonl
    bool unknown_length; // hides each lacuna's length
    const suppleo_restore_options *restore;
    void (*progress)(size_t done, size_t total, void *user);
    void *user;
    const suppleo_input_options *input;
    const char *predictions;  // a file to score, from any tool; the model may then be NULL
    const char *against;      // another, to compare with by a paired bootstrap
    const char *restorations; // in place of cases: documents whose editors' restorations are all lost again
    bool (*goes_on)(void *user); // optional: asked after each case
} suppleo_evaluate_options;

suppleo_status suppleo_evaluate(suppleo_model *model, const suppleo_evaluate_options *options,
                                suppleo_metrics *metrics, suppleo_error *error);

// Speed. docs/performance.md explains each figure.

typedef struct {
    size_t size;
    const char *cases; // documents with lacunae; a built-in charter
    const suppleo_input_options *input;
    const suppleo_restore_options *restore;
    int lacunae; // to restore, with repeats if there are fewer; 32, or a batch if more
    int context; // characters on each side; all
} suppleo_speed_options;

typedef struct {
    size_t size;
    int beam;
    double lacunae_per_second, tokens_per_second, gflop_per_second;
    double latency; // seconds for one request: a batch if that is set, or else one lacuna
    double peak_megabytes;
} suppleo_speed;

// Options may be NULL.
suppleo_status suppleo_measure_speed(suppleo_model *model, const suppleo_speed_options *options,
                                     suppleo_speed *speed, suppleo_error *error);
// In fp32, as measured now.
suppleo_status suppleo_device_peak(suppleo_device *device, double *gflop_per_second, suppleo_error *error);

// Training.

typedef struct {
    int64_t step;
    double done;     // from 0 to 1
    double seconds;  // of training so far, over all resumptions
    double bits;     // for each character of the last batch
    double dev_bits; // NaN unless just measured
    double tokens_per_second;
    int64_t best_step;                    // on dev; 0 for none
    double start_dev_bits, best_dev_bits; // of the model that is fine-tuned, and of that step; or NaN
} suppleo_train_report;

typedef struct {
    size_t size;
    const char *corpus, *output;
    const char *dev;        // held-out documents: the weights that are best on them are kept
    const char *background; // more text in the language, mixed in at a falling share
    const char *model;      // a checkpoint or a configuration; without it, the bundled model's recipe
    uint32_t seed;
    int64_t steps;                          // the run ends at whichever of these is set and comes first,
    double minutes;                         // or with neither, after its epochs
    int layers, width, vocabulary, context; // of a new model; 5, 192, 4096 and 320
    int batch_tokens;                       // 6144 for a causal model, otherwise 4096

    // Called after each step. Returning false saves the run and stops it; the same options resume it.
    bool (*report)(const suppleo_train_report *report, void *user);
    void *user;
    // The defaults are by model. A negative number turns its setting off.
    const char *optimiser; // "adamw", "lamb" or "muon"
    double rate, weight_decay, clip, dropout;
    int warm_up; // steps
    int epochs;
    int patience;          // dev measurements without a new best, after which the run ends; 4
    int pass_tokens;       // gradients are accumulated over passes of this size
    bool recompute;        // keeps fewer activations, for a third more time
    const char *sentinels; // as in suppleo_model_options
    suppleo_group *group;  // every member makes this call, and rank 0 writes the files
    const suppleo_input_options *input;
} suppleo_train_options;

// Refuses what training would refuse of these options, their documents, model and folder, and writes nothing.
suppleo_status suppleo_train_check(const suppleo_train_options *options, suppleo_error *error);

suppleo_status suppleo_train(suppleo_device *device, const suppleo_train_options *options,
                             suppleo_error *error);

// Adapting a model to an archive. docs/adapting.md describes the steps.

typedef struct {
    size_t size;
    const char *const *paths; // of the archive
    size_t path_count;
    const char *output;
    const char *model, *sentinels; // the bundled one
    double minutes;                // for all of it; 20
    uint32_t seed;
    const suppleo_input_options *input;
    suppleo_group *group; // every member makes this call, and they train together
    // Returning false saves the work and stops it; the same options resume it.
    bool (*progress)(const char *doing, double done, void *user);
    void *user;
} suppleo_adapt_options;

// In per cent. A margin is half of a 95% interval.
typedef struct {
    double before, before_margin, after, after_margin, gain, gain_margin;
} suppleo_gain;

typedef struct {
    size_t size;
    const char *approach; // "fine-tuned", "extended", "new", or "kept" if training did not help
    const char *account;  // the same in a sentence
    size_t documents, held_out, cases;
    suppleo_gain hr1, hr10;
    double calibration_before, calibration_after;
} suppleo_adaptation;

// Leaves a model that brings the archive's index and its own calibration, and so contains the archive's text.
suppleo_status suppleo_adapt(suppleo_device *device, const suppleo_adapt_options *options,
                             suppleo_adaptation *result, suppleo_error *error);

// Placing a document among those of an archive. docs/attribution.md describes the method.

typedef struct suppleo_attributor suppleo_attributor;

typedef struct {
    size_t size;
    const char *corpus; // documents or their index,
    const char *model;  // or an adapted model's folder
    const char *by;     // optional: the key of a label that the documents have
    int similar;        // documents to list; 5
    int threads;        // for fitting; one for each core
    const suppleo_input_options *input;
} suppleo_attributor_options;

// Fits its weights and intervals, by leaving out one document at a time.
suppleo_status suppleo_attributor_open(const suppleo_attributor_options *options,
                                       suppleo_attributor **attributor, suppleo_error *error);
// How well it then placed those, in a sentence or two.
const char *suppleo_attributor_trust(const suppleo_attributor *attributor);
void suppleo_attributor_close(suppleo_attributor *attributor);

typedef struct {
    const char *own, *other;
} suppleo_shared_passage;

typedef struct {
    const char *document, *date; // the date may be NULL
    double score;                // from 0 to 1
    size_t passage_count;
    suppleo_shared_passage passages[3];
} suppleo_relative;

typedef struct {
    const char *text;
    bool later;      // it pulls the date that way, or else earlier
    int first, last; // the years in which it is attested,
    int documents;   // in so many
} suppleo_dating_phrase;

typedef struct {
    const char *value;
    double probability;
} suppleo_label;

// Years before Christ are negative.
typedef struct {
    const char *document;
    const char *undated; // why it has no year, or NULL
    int year, low, high; // the median, and an 80% interval
    int first_year, years_per_step;
    size_t step_count, relative_count, phrase_count, label_count;
    const double *distribution; // [step_count]
    const suppleo_relative *relatives;
    const suppleo_dating_phrase *phrases;
    const char *by; // the labels' key, or NULL
    const suppleo_label *labels;
} suppleo_attribution;

// Any number of threads may call this at once.
suppleo_status suppleo_attribute(const suppleo_attributor *attributor, const suppleo_document *document,
                                 suppleo_attribution **attribution, suppleo_error *error);
// As a line of `attribute --format jsonl`. Release it with free(); NULL for lack of memory.
char *suppleo_attribution_json(const suppleo_attribution *attribution);
void suppleo_attribution_free(suppleo_attribution *attribution);

// Studies. docs/study.md describes the stages and the settings.

typedef enum { SUPPLEO_IMPORT, SUPPLEO_TABLES, SUPPLEO_SPLIT, SUPPLEO_DAMAGE } suppleo_stage;

typedef struct {
    size_t size;
    const char *corpus, *output; // the output of the tables and of the split is a folder
    const suppleo_input_options *input;
    int seed; // of the split and the damage; 1
    // The rest is for damage.
    const char *training; // documents whose real lacunae give the lengths,
    const char *lengths;  // or a range such as "2-20"
    int window, stride;   // characters; 600, and a window
    int lacunae;          // in a window; 2
    int limit;            // of cases; none
    const char *shape; // "spans" by default, a torn "margin", a "hole" across lines, a lost "start" or "end"
} suppleo_stage_options;

suppleo_status suppleo_corpus_stage(suppleo_stage stage, const suppleo_stage_options *options,
                                    suppleo_error *error);

typedef struct suppleo_study suppleo_study;

// Checks the settings, and prepares the data in the folder `output`. The input's options may be NULL; their
// strings must outlive the study.
suppleo_status suppleo_study_open(const char *settings, const char *output,
                                  const suppleo_input_options *input, suppleo_study **study,
                                  suppleo_error *error);
// They can be run in any order, and by several processes.
size_t suppleo_study_jobs(const suppleo_study *study);

typedef struct {
    size_t size;
    suppleo_group *group; // its members train together
    // Returning false saves the training and stops, or stops after the evaluation in hand.
    bool (*progress)(const char *doing, double done, void *user);
    void *user;
} suppleo_study_work;

// Does what that job, from 0, has not done before. `work` may be NULL.
suppleo_status suppleo_study_run(const suppleo_study *study, size_t job, suppleo_device *device,
                                 const suppleo_study_work *work, suppleo_error *error);
// Writes report.html from the results that there are. `missing` gets the number of the others.
suppleo_status suppleo_study_report(const suppleo_study *study, size_t *missing, suppleo_error *error);
void suppleo_study_close(suppleo_study *study);

// The workbench and its JSON API. docs/workbench.md describes them.

typedef struct {
    size_t size;
    const char *const *paths; // files and folders to open
    size_t path_count;
    const suppleo_input_options *input;
    const suppleo_restore_options *restore;
    const char *decisions;     // a SQLite file; one in the user's data folder
    const char *review;        // a study's folder, which then has that file
    const char *host;          // "127.0.0.1"
    const char *allowed_hosts; // other names of the machine, with commas between them
    const char *token;         // none on loopback, and otherwise a random one
    int port;                  // 8750, or any that is free if negative
    int queue;                 // requests that may wait for the model; 64
    double max_body;           // in MB; 16
} suppleo_server_options;

typedef struct suppleo_server suppleo_server;

// Serves from threads of its own, which have the model until it is closed. The options may be NULL; their
// strings must outlive the server.
suppleo_status suppleo_server_open(suppleo_model *model, const suppleo_server_options *options,
                                   suppleo_server **server, suppleo_error *error);
// Of the page, with the token if there is one.
const char *suppleo_server_address(const suppleo_server *server);
const char *suppleo_server_decisions(const suppleo_server *server);
void suppleo_server_close(suppleo_server *server);

// Checking. Release `*ids`, `*offsets` and `*logits` with free().

// The ids of a text, with no special tokens added. The model needs only a tokenizer. `offsets` may be NULL;
// it gets two numbers for each id, the bytes of the text where its token begins and ends.
suppleo_status suppleo_tokenize(const char *model, const char *text, int32_t **ids, int32_t **offsets,
                                size_t *count, suppleo_error *error);

// One row of `*vocabulary` logits for each id.
suppleo_status suppleo_logits(suppleo_model *model, const int32_t *ids, size_t count, float **logits,
                              size_t *vocabulary, suppleo_error *error);

typedef struct {
    size_t size;
    const int32_t *ids, *decoder_ids; // the second only for T5, where none means its start token alone
    size_t count, decoder_count;
    // Results, one row for each id or each of the decoder's. Release them with free().
    float *logits;        // [rows, vocabulary]
    float *length_logits; // [rows, 2] for Aeneas, otherwise NULL
    size_t rows, vocabulary;
} suppleo_pass;

// The same for every family, and every head.
suppleo_status suppleo_forward(suppleo_model *model, suppleo_pass *pass, suppleo_error *error);

// `problem` is NULL for a check that passed.
typedef void (*suppleo_check_callback)(const char *device, const char *check, const char *problem,
                                       void *user);

// Checks a device against the reference, and fails if anything differs. "cpu" and "auto" check every
// instruction set that the processor has, and "auto" also the first GPU if there is one.
suppleo_status suppleo_selftest(const suppleo_device_options *options, suppleo_check_callback callback,
                                void *user, suppleo_error *error);

#ifdef __cplusplus
}
#endif

#endif
