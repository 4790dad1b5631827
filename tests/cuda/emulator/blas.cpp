// cuBLAS: arguments are checked as its manual says, and a real column-major BLAS computes.
#include "kernels/operands.h"
#include "tests/cuda/emulator/internals.h"

#include <cublas_v2.h>
#include <vector>

extern "C" void sgemm_(const char *transa, const char *transb, const int *m, const int *n, const int *k,
                       const float *alpha, const float *a, const int *lda, const float *b, const int *ldb,
                       const float *beta, float *c, const int *ldc, size_t, size_t);

using namespace emulator;

struct BlasHandle {
    cudaStream_t stream = nullptr;
    void *workspace = nullptr;
};

#define BEGIN_BLAS_CALL(handle)                                                                              \
    if (call_fails()) return CUBLAS_STATUS_EXECUTION_FAILED;                                                 \
    if (!(handle)) return CUBLAS_STATUS_NOT_INITIALIZED

const char *cublasGetStatusString(cublasStatus_t status) {
    static const char *const messages[] = {"success", "not initialized", "invalid value", "injected failure",
                                           "not supported"};
    return messages[status];
}

cublasStatus_t cublasCreate(cublasHandle_t *handle) {
    BEGIN_BLAS_CALL(!breaks_recording());
    *handle = new BlasHandle;
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
    bool existed = handle;
    delete handle;
    BEGIN_BLAS_CALL(existed);
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasGetVersion(cublasHandle_t handle, int *version) {
    BEGIN_BLAS_CALL(handle);
    *version = 130000;
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetMathMode(cublasHandle_t handle, cublasMath_t) {
    BEGIN_BLAS_CALL(handle);
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) {
    BEGIN_BLAS_CALL(handle);
    *handle = {stream, nullptr}; // the workspace is reset
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetWorkspace(cublasHandle_t handle, void *workspace, size_t bytes) {
    BEGIN_BLAS_CALL(handle);
    if (reinterpret_cast<uintptr_t>(workspace) % 256 || !is_device_range(workspace, bytes))
        return CUBLAS_STATUS_INVALID_VALUE;
    handle->workspace = workspace;
    return CUBLAS_STATUS_SUCCESS;
}

namespace {

// `count` matrices of one shape, `stride` values apart.
struct Matrix {
    char *values;
    cudaDataType type;
    int rows, columns, leading;
    long long stride;
    int count;

    size_t value_bytes() const {
        return type == CUDA_R_8I ? 1 : type == CUDA_R_16BF ? 2 : 4;
    }

    size_t bytes() const {
        return rows && columns
                   ? ((count - 1) * stride + (size_t)(columns - 1) * leading + rows) * value_bytes()
                   : 0;
    }

    bool is_valid() const {
        return rows >= 0 && columns >= 0 && leading >= std::max(1, rows) &&
               reinterpret_cast<uintptr_t>(values) % (type == CUDA_R_16BF ? 2 : 4) == 0 &&
               (!bytes() || is_device_range(values, bytes()));
    }

    bool overlaps(const Matrix &other) const {
        return values < other.values + other.bytes() && other.values < values + bytes();
    }

    template <class T> T *column(int index, size_t at) const {
        return reinterpret_cast<T *>(values) + index * stride + at * leading;
    }

    // Without padding, and with so many bits of each fraction.
    std::vector<float> read(int index, int bits) const {
        std::vector<float> dense((size_t)rows * columns);
        for (size_t j = 0; j < (size_t)columns; j++)
            for (size_t i = 0; i < (size_t)rows; i++)
                dense[j * rows + i] = type == CUDA_R_16BF ? bf16_value(column<Bf16>(index, j)[i])
                                      : bits == 23        ? column<float>(index, j)[i]
                                                          : round_fraction(column<float>(index, j)[i], bits);
        return dense;
    }

    void write(int index, const std::vector<float> &dense) const {
        for (size_t j = 0; j < (size_t)columns; j++)
            for (size_t i = 0; i < (size_t)rows; i++)
                if (type == CUDA_R_16BF)
                    column<Bf16>(index, j)[i] = bf16_of(dense[j * rows + i]);
                else
                    column<float>(index, j)[i] = dense[j * rows + i];
    }
};

struct Product {
    Matrix left, right, out;
    bool left_transposed, right_transposed;
    int depth;
    cublasComputeType_t computing;

    // The combinations of types in the manual's table. For int8, only what every GPU takes.
    bool is_supported() const {
        if (left.type != right.type) return false;
        if (computing == CUBLAS_COMPUTE_32I)
            return left.type == CUDA_R_8I && out.type == CUDA_R_32I && left_transposed && !right_transposed &&
                   (depth | left.leading | right.leading | out.rows | out.leading) % 4 == 0;
        if (left.type == CUDA_R_16BF)
            return settings.capability >= 80 && computing == CUBLAS_COMPUTE_32F &&
                   (out.type == CUDA_R_16BF || out.type == CUDA_R_32F);
        return left.type == CUDA_R_32F && out.type == CUDA_R_32F &&
               (computing == CUBLAS_COMPUTE_32F || settings.capability >= 80);
    }

    void multiply_bytes() const {
        for (size_t j = 0; j < (size_t)out.columns; j++)
            for (size_t i = 0; i < (size_t)out.rows; i++) {
                const int8_t *a = left.column<int8_t>(0, i), *b = right.column<int8_t>(0, j);
                int32_t sum = 0;
                for (int k = 0; k < depth; k++) sum += a[k] * b[k];
                out.column<int32_t>(0, j)[i] = sum;
            }
    }

    void multiply_floats(float scale, float keep) const {
        int bits = computing == CUBLAS_COMPUTE_32F ? 23 : computing == CUBLAS_COMPUTE_32F_FAST_TF32 ? 10 : 7;
        int lda = std::max(left.rows, 1), ldb = std::max(right.rows, 1);
        for (int index = 0; index < out.count && out.bytes(); index++) {
            std::vector<float> a = left.read(index, bits), b = right.read(index, bits),
                               c = out.read(index, 23);
            sgemm_(left_transposed ? "T" : "N", right_transposed ? "T" : "N", &out.rows, &out.columns, &depth,
                   &scale, a.data(), &lda, b.data(), &ldb, &keep, c.data(), &out.rows, 1, 1);
            c[0] += settings.blas_error;
            out.write(index, c);
        }
    }
};

} // namespace

cublasStatus_t cublasGemmStridedBatchedEx(cublasHandle_t handle, cublasOperation_t transa,
                                          cublasOperation_t transb, int m, int n, int k, const void *alpha,
                                          const void *a, cudaDataType a_type, int lda, long long a_stride,
                                          const void *b, cudaDataType b_type, int ldb, long long b_stride,
                                          const void *beta, void *c, cudaDataType c_type, int ldc,
                                          long long c_stride, int batch, cublasComputeType_t computing,
                                          cublasGemmAlgo_t) {
    std::function<Cost()> cost = std::exchange(introduced, {}).cost;
    BEGIN_BLAS_CALL(handle);
    bool turn_a = transa == CUBLAS_OP_T, turn_b = transb == CUBLAS_OP_T,
         in_bytes = computing == CUBLAS_COMPUTE_32I;
    Product product = {{(char *)a, a_type, turn_a ? k : m, turn_a ? m : k, lda, a_stride, batch},
                       {(char *)b, b_type, turn_b ? n : k, turn_b ? k : n, ldb, b_stride, batch},
                       {(char *)c, c_type, m, n, ldc, c_stride, batch},
                       turn_a,
                       turn_b,
                       k,
                       computing};
    if (!product.is_supported()) return CUBLAS_STATUS_NOT_SUPPORTED;
    if (!alpha || !beta || batch < 1 || !product.left.is_valid() || !product.right.is_valid() ||
        !product.out.is_valid())
        return CUBLAS_STATUS_INVALID_VALUE;
    if (in_bytes &&
        (batch != 1 || *static_cast<const int32_t *>(alpha) != 1 || *static_cast<const int32_t *>(beta) != 0))
        return CUBLAS_STATUS_NOT_SUPPORTED;
    if (product.out.overlaps(product.left) || product.out.overlaps(product.right))
        fault("a product's output overlaps an operand");
    if ((long long)n * ldc > INT32_MAX) fault("a product has 2^31 outputs or more");
    if (is_recording(handle->stream) && !handle->workspace)
        fault("cuBLAS would allocate while a graph is recorded");
    // In the default pointer mode the scalars are on the host, and are read at the call.
    float scale = *static_cast<const float *>(alpha), keep = *static_cast<const float *>(beta);
    cudaError_t status = enqueue(handle->stream, [=] {
        emulator_counts.products++;
        count_launch(cost, 0);
        if (!settings.counts_only) in_bytes ? product.multiply_bytes() : product.multiply_floats(scale, keep);
    });
    return status == cudaSuccess ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_EXECUTION_FAILED;
}

cublasStatus_t cublasGemmEx(cublasHandle_t handle, cublasOperation_t transa, cublasOperation_t transb, int m,
                            int n, int k, const void *alpha, const void *a, cudaDataType a_type, int lda,
                            const void *b, cudaDataType b_type, int ldb, const void *beta, void *c,
                            cudaDataType c_type, int ldc, cublasComputeType_t computing,
                            cublasGemmAlgo_t algorithm) {
    return cublasGemmStridedBatchedEx(handle, transa, transb, m, n, k, alpha, a, a_type, lda, 0, b, b_type,
                                      ldb, 0, beta, c, c_type, ldc, 0, 1, computing, algorithm);
}
