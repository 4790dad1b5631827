// Copies between host and device. They pass through one pinned buffer, so that none of them blocks. It is
// filled from its start, and used again only after the device has caught up.
#include "kernels/cuda/device.cuh"

#include <string.h>

constexpr size_t STAGING_BYTES = 32 << 20;

bool open_transfers(Gpu *gpu) {
    return check(gpu, cudaMallocHost((void **)&gpu->staging, STAGING_BYTES), "allocating pinned memory");
}

void close_transfers(Gpu *gpu) {
    if (gpu->staging) check(gpu, cudaFreeHost(gpu->staging), "closing");
}

static bool catch_up(Gpu *gpu) {
    if (!check(gpu, cudaStreamSynchronize(gpu->work), "running")) return false;
    for (int i = 0; i < gpu->download_count; i++)
        memcpy(gpu->downloads[i].host, gpu->staging + gpu->downloads[i].offset, gpu->downloads[i].bytes);
    gpu->download_count = 0;
    gpu->staged = 0;
    return true;
}

// Takes up to `wanted` bytes of the buffer, at `*offset`. Returns how many, or 0 on failure.
static size_t stage(Gpu *gpu, size_t wanted, size_t *offset) {
    size_t bytes = min_size(wanted, STAGING_BYTES);
    if ((gpu->staged + bytes > STAGING_BYTES || gpu->download_count == MAX_DOWNLOADS) && !catch_up(gpu))
        return 0;
    *offset = gpu->staged;
    gpu->staged += (bytes + 255) / 256 * 256;
    return bytes;
}

static void upload(Backend *backend, void *device, const void *host, size_t bytes) {
    Gpu *gpu = enter(backend);
    for (size_t done = 0, part, offset = 0;
         gpu && done < bytes && !gpu->failed && (part = stage(gpu, bytes - done, &offset)); done += part) {
        memcpy(gpu->staging + offset, (const char *)host + done, part);
        check(gpu,
              cudaMemcpyAsync((char *)device + done, gpu->staging + offset, part, cudaMemcpyHostToDevice,
                              gpu->work),
              "uploading");
    }
}

static void download(Backend *backend, void *host, const void *device, size_t bytes) {
    Gpu *gpu = enter(backend);
    for (size_t done = 0, part, offset = 0;
         gpu && done < bytes && !gpu->failed && (part = stage(gpu, bytes - done, &offset)); done += part) {
        check(gpu,
              cudaMemcpyAsync(gpu->staging + offset, (const char *)device + done, part,
                              cudaMemcpyDeviceToHost, gpu->work),
              "downloading");
        gpu->downloads[gpu->download_count++] = {(char *)host + done, offset, part};
    }
}

static bool finish(Backend *backend, Error *error) {
    Gpu *gpu = enter(backend);
    if (gpu && catch_up(gpu)) return true;
    *error = gpu_of(backend)->failure;
    return false;
}

void fill_transfers(Ops *ops) {
    ops->upload = upload;
    ops->download = download;
    ops->finish = finish;
}
