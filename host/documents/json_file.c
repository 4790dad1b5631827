// JSON Lines, with one document a line; and the same objects in an array, set out over lines, or within
// another object.
#include "base/files.h"
#include "base/numbers.h"
#include "host/documents/formats.h"
#include "host/documents/grammars.h"
#include "host/documents/json_record.h"

// Steps through JSON that may be cut off or malformed, a brace or a key at a time.
typedef struct {
    TextCursor text;
    int depth;
    TextCursor key, value; // the second is empty unless it is a string
    bool has_string;
} JsonWalk;

static TextCursor take_string(TextCursor *text) {
    TextCursor content = {text->text, ++text->at};
    while (text->at < text->end && !strchr("\"\r\n", text->text[text->at]))
        text->at += text->text[text->at] == '\\' ? 2 : 1;
    content.end = min_size(text->at, text->end);
    text->at = min_size(text->at + 1, text->end);
    return content;
}

// Returns '{', '}' or ':' for a key; or 0 at the end.
static char walk_on(JsonWalk *walk) {
    TextCursor *text = &walk->text;
    while (text->at < text->end) {
        char byte = text->text[text->at];
        if (byte != '"') {
            text->at++;
            walk->depth += (byte == '{') - (byte == '}');
            if (byte == '{' || byte == '}') return byte;
            continue;
        }
        walk->key = take_string(text);
        cursor_skip(text, " \t\r\n");
        if (!cursor_take(text, ":")) continue;
        cursor_skip(text, " \t\r\n");
        walk->has_string = text->at < text->end && text->text[text->at] == '"';
        if (walk->has_string) walk->value = take_string(text);
        return ':';
    }
    return 0;
}

static bool is_at_text(const InputFile *file, const JsonWalk *walk) {
    return walk->has_string &&
           json_is_text_key(file, walk->key.text + walk->key.at, walk->key.end - walk->key.at);
}

// How deep the records lie in the first object, or 0 if it has a text itself. Of several depths the one with
// the most text wins, since an export may describe itself in a "text" too.
static int find_record_depth(InputFile *file) {
    enum { DEEPEST = 8 };
    for (size_t wanted = LOOK_AHEAD;; wanted *= 8) {
        size_t size = stream_peek(&file->stream, wanted), weights[DEEPEST] = {0};
        JsonWalk walk = {{stream_bytes(&file->stream), 0, size}};
        int best = 0;
        char step;
        while ((step = walk_on(&walk)) && walk.depth > 0) {
            if (step != ':' || walk.depth >= DEEPEST || !is_at_text(file, &walk)) continue;
            if (walk.depth == 1) return 0;
            weights[walk.depth] += 1 + walk.value.end - walk.value.at;
            if (weights[walk.depth] > weights[best]) best = walk.depth;
        }
        if (step || size < wanted || wanted > MAX_DOCUMENT_SIZE / 8) return best;
    }
}

// An array, a brace on a line of its own, or a .json file that starts with something else.
static bool is_set_out(TextCursor json, const char *name) {
    if (cursor_take(&json, "[")) return starts_json_object(json.text + json.at);
    if (!starts_json_object(json.text + json.at)) return path_has_extension(name, ".json");
    cursor_skip(&json, "{ \t");
    return cursor_skip(&json, "\r\n");
}

bool json_prepare(InputFile *file, Error *error) {
    file->json.record_depth = find_record_depth(file);
    TextCursor start = input_peek_start(file);
    file->json.by_objects = file->json.record_depth || is_set_out(start, file->name);
    NotationClues clues = {0};
    JsonWalk walk = {{start.text, start.at, utf8_valid_size(start.text, min_size(start.end, LOOK_AHEAD))}};
    for (char step; (step = walk_on(&walk));) {
        if (step == ':' && cursor_take(&(TextCursor){start.text, walk.key.at, walk.key.end}, "notation"))
            return true;
        if (step == ':' && is_at_text(file, &walk)) notation_gather(&clues, walk.value);
    }
    conventions_follow_clues(&file->conventions, &clues);
    return true;
}

// The size of the object that comes next, by its braces; or of what stands there instead. A string ends at a
// line's end, so that a missing quotation mark does not turn all that follows inside out.
static size_t peek_object(Stream *stream) {
    bool in_string = false, escaped = false;
    size_t size = 0;
    for (int depth = 0; size <= MAX_DOCUMENT_SIZE && stream_peek(stream, size + 1) > size;) {
        char byte = stream_bytes(stream)[size++];
        if (!in_string) depth += (byte == '{') - (byte == '}');
        if (byte == '"' && !escaped) in_string = !in_string;
        if (byte == '\n' || byte == '\r') in_string = false;
        escaped = in_string && byte == '\\' && !escaped;
        if (depth > 0 || in_string) continue;
        if (byte == '\r' || byte == '\n') return size - 1;
        if (byte == '}' || byte == ',') break;
    }
    return size;
}

// What stands between objects. It is passed whole, so that no CR is parted from its LF.
static size_t peek_joint(Stream *stream) {
    size_t size = byte_order_mark_size(stream_bytes(stream), stream_peek(stream, 3));
    while (size < MAX_DOCUMENT_SIZE && stream_peek(stream, size + 1) > size && stream_bytes(stream)[size] &&
           strchr("[], \t\r\n", stream_bytes(stream)[size]))
        size++;
    return size;
}

// The same within another object: all up to the next brace at the records' depth.
static size_t peek_wrapping(InputFile *file) {
    JsonLayout *layout = &file->json;
    for (size_t wanted = 256;; wanted *= 8) {
        size_t size = stream_peek(&file->stream, wanted);
        JsonWalk walk = {{stream_bytes(&file->stream), 0, size}, layout->depth};
        char step;
        while ((step = walk_on(&walk)) && (step != '{' || walk.depth < layout->record_depth)) continue;
        if (!step && size >= wanted && wanted <= MAX_DOCUMENT_SIZE) continue;
        TextCursor joint = {walk.text.text, 0, walk.text.at - (step != 0)};
        if (!joint.end) return 0;
        layout->depth = walk.depth - (step != 0);
        layout->in_list &= cursor_skip(&joint, ", \t\r\n") == joint.end;
        TextCursor after = {joint.text, walk.key.end + 1, joint.end};
        bool is_named = walk.key.text && cursor_skip(&after, ": \t\r\n") && after.at == after.end;
        snprintf(layout->key, sizeof layout->key, "%.*s", is_named ? (int)(walk.key.end - walk.key.at) : 0,
                 joint.text + walk.key.at);
        layout->key[utf8_valid_size(layout->key, strlen(layout->key))] = '\0';
        return joint.end;
    }
}

// Beside the records there may be other objects, such as a description of the export.
static bool is_record(InputFile *file, size_t size) {
    JsonWalk walk = {{stream_bytes(&file->stream), 0, size}};
    if (!file->json.record_depth)
        return !cursor_is_done(
            (TextCursor){walk.text.text, byte_order_mark_size(walk.text.text, size), size});
    for (char step; !file->json.in_list && (step = walk_on(&walk));)
        file->json.in_list = step == ':' && walk.depth == 1 && is_at_text(file, &walk);
    return file->json.in_list;
}

ReadResult json_next(InputFile *file, Piece *piece, Error *error) {
    const JsonLayout *layout = &file->json;
    size_t size = layout->record_depth ? peek_wrapping(file)
                  : layout->by_objects ? peek_joint(&file->stream)
                                       : 0;
    if (size) {
        piece_take(piece, file, size);
        return READ_PASSED;
    }
    size = layout->by_objects ? peek_object(&file->stream) : stream_peek_line(&file->stream);
    if (size > MAX_DOCUMENT_SIZE) return piece_refuse_long_line(piece, file, size, error);
    ReadResult result = READ_PASSED;
    if (is_record(file, size))
        result = stream_check(&file->stream, size, (Place){file->line, file->column}, error) &&
                         json_read_record(file, piece, size, *layout->key ? layout->key : NULL, error)
                     ? READ_DOCUMENT
                     : READ_REFUSED;
    piece_take(piece, file, size);
    return result;
}
