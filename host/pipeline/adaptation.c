#include "host/pipeline/adaptation.h"

#include "host/corpus/index_file.h"
#include "host/models/location.h"

bool adaptation_find(const char *model, Path *folder) {
    Text members = {0};
    Error ignored;
    Path path;
    model_list_members(model, &members);
    bool found = !members.failed && path_join(&path, members.items, ADAPTATION_FILE, &ignored) &&
                 path_exists(path.text);
    if (found) *folder = path_parent(path.text);
    free(members.items);
    return found;
}

bool adaptation_read(const char *folder, Index *index, Mixture *mixture, Error *error) {
    Path path;
    *index = (Index){0};
    json_t *record =
        path_join(&path, folder, ADAPTATION_FILE, error) ? json_read_object(path.text, error) : NULL;
    json_int_t version = json_integer_value(json_object_get(record, "format_version"));
    bool ok = record &&
              (version <= ADAPTATION_FORMAT_VERSION ||
               FAIL(error, "%s: the format version is %lld, and this release reads up to %d: upgrade suppleo",
                    path.text, version, ADAPTATION_FORMAT_VERSION)) &&
              (mixture_from_json(mixture, json_object_get(record, "mixture")) ||
               FAIL(error, "%s: its mixture is damaged", path.text)) &&
              path_join(&path, folder, ADAPTATION_INDEX, error) && index_open(index, path.text, NULL, error);
    json_decref(record);
    return ok;
}
