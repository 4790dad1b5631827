// Changing which tensor a name in an open checkpoint stands for. Nothing is copied, and no file is written.
#pragma once

#include "weights_tools/tensor_file.h"

// From now on `name` is `lender`'s unread tensor `lent`. The lender may be the file itself, and must stay
// open while the file is read.
bool tensor_file_borrow(TensorFile *file, const char *name, const TensorFile *lender, const char *lent,
                        Error *error);

// Whether two unread tensors have the same shape and values. They stay unread.
bool tensor_file_compare(TensorFile *file, const char *first, const char *second, bool *equal, Error *error);

// Of some bytes of every tensor, so that a change to even a small one shows.
uint64_t tensor_file_fingerprint(const TensorFile *file);

// Of each shard in turn; then NULL.
const char *tensor_file_shard(const TensorFile *file, size_t index);
