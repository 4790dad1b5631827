#include "host/archive/supply.h"

#include "base/numbers.h"
#include "host/archive/resume_key.h"
#include "host/documents/formats.h"
#include "host/pipeline/calibration.h"

// In bytes. Documents with few lacunae wait for a full chunk only until they weigh this much for each
// lacuna that it should have.
enum { WEIGHT_PER_LACUNA = 8 << 10, PIECE_WEIGHT = 1024 };

static void tell(Supply *supply, const Piece *piece, const Error *refusal) {
    const ReadSettings *settings = &supply->reader.settings;
    if (piece->result == READ_REFUSED && settings->notify)
        settings->notify(refusal->message, true, settings->user);
    reader_tell(&supply->reader, piece);
    supply->refusals += piece->result == READ_REFUSED;
    for (size_t i = 0; i < piece->document.notes.count; i++)
        supply->refusals += piece->document.notes.items[i].kind == NOTE_FAULT;
}

static int shard_at(const Supply *supply) {
    return supply->whole ? min_int((int)(supply->lacunae_passed * (size_t)supply->shards / supply->whole),
                                   supply->shards - 1)
                         : 0;
}

// Returns false at the end.
static bool read_piece(Supply *supply, Piece *piece, bool telling) {
    Error refusal;
    if (reader_next_piece(&supply->reader, piece, &refusal) == READ_END) return false;
    supply->pieces_of_file = piece->opens_file ? 1 : supply->pieces_of_file + 1;
    if (piece->opens_file || !supply->by_files) supply->is_ours = shard_at(supply) == supply->shard;
    supply->position = (InputPosition){supply->position.pieces + 1, hash_piece(supply->position.hash, piece)};
    if (supply->resumes_release) supply->released_hash = hash_piece_as_released(supply->released_hash, piece);
    supply->lacunae_passed += piece->document.lacunae.count;
    if (!supply->is_ours) return true;
    supply->documents += piece->result == READ_DOCUMENT;
    supply->lacunae += piece->document.lacunae.count;
    if (telling) tell(supply, piece, &refusal);
    return true;
}

static bool is_at(const Supply *supply, InputPosition position) {
    return supply->position.pieces == position.pieces &&
           (supply->resumes_release ? supply->released_hash : supply->position.hash) == position.hash;
}

// Returns the lacunae of this shard.
static size_t read_through(Supply *supply, InputPosition done, bool *unchanged) {
    *unchanged = !done.pieces;
    sample_free(&supply->sample);
    supply->sample.most = MOST_INPUT_TRIALS;
    for (Piece piece; read_piece(supply, &piece, false); piece_free(&piece)) {
        if (supply->position.pieces == done.pieces) *unchanged = is_at(supply, done);
        if (piece.document.lacunae.count) sample_offer(&supply->sample, &piece.document, -1);
    }
    size_t ours = supply->lacunae;
    supply->whole = supply->lacunae_passed;
    reader_rewind(&supply->reader);
    supply->position = (InputPosition){0};
    supply->released_hash = 0;
    supply->lacunae_passed = supply->documents = supply->lacunae = 0;
    return ours;
}

size_t supply_survey(Supply *supply, InputPosition done, bool *unchanged) {
    if (supply->shards > 1) read_through(supply, done, unchanged); // the shares follow from the whole
    return read_through(supply, done, unchanged);
}

bool supply_skip(Supply *supply, InputPosition done) {
    for (Piece piece; supply->position.pieces < done.pieces && read_piece(supply, &piece, true);)
        piece_free(&piece);
    bool unchanged = is_at(supply, done);
    supply->resumes_release = false;
    return unchanged;
}

bool supply_next(Supply *supply, Chunk *chunk, Error *error) {
    chunk_clear(chunk);
    // A workbook is written all at once.
    while ((chunk->lacunae < supply->chunk_lacunae &&
            chunk->weight < supply->chunk_lacunae * WEIGHT_PER_LACUNA) ||
           (supply->by_files && supply->reader.is_open && INPUT_FORMATS[supply->reader.input.format].part)) {
        if (!ARRAY_RESERVE(&chunk->pieces, chunk->pieces.count + 1) ||
            !ARRAY_RESERVE(&chunk->decided, chunk->pieces.count + 1))
            return FAIL_MEMORY(error);
        Piece *piece = &chunk->pieces.items[chunk->pieces.count];
        if (!read_piece(supply, piece, true)) break;
        if (!supply->is_ours) {
            piece_free(piece);
            continue;
        }
        bool is_reviewed = supply->review && piece->result == READ_DOCUMENT;
        Decided *decided =
            is_reviewed ? review_decide(supply->review, piece, supply->pieces_of_file - 1, error) : NULL;
        chunk->decided.items[chunk->pieces.count] = decided;
        if (!chunk->pieces.count++) chunk->first_number = supply->position.pieces;
        if (is_reviewed && !decided) return false;
        chunk->lacunae += (decided ? decided->entry->piece : piece)->document.lacunae.count;
        supply->lacunae += decided ? decided->entry->places.count - piece->document.lacunae.count : 0;
        chunk->weight +=
            PIECE_WEIGHT + piece->document.text.count + piece->source.count + piece->package.count;
        chunk->end = supply->position;
    }
    return true;
}
