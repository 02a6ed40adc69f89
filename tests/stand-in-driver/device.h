// Runs the CUDA kernels' own source on the CPU. Each thread of a block is a real thread, and
// __syncthreads is a real barrier. Blocks run one after another, so shared memory can be static.

#include <pthread.h>

#include <cmath>
#include <cstddef>
#include <functional>
#include <thread>

struct Dim3 {
    unsigned x, y, z;
};
struct alignas(16) float4 {
    float x, y, z, w;
};

static thread_local Dim3 threadIdx;
static Dim3 blockIdx, gridDim;
static pthread_barrier_t within_block, around_block;

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(threads)
#define __shared__ static
#define __syncthreads() pthread_barrier_wait(&within_block)

#include "argmin.cu"

// Runs `kernel` on every thread of every block. Only one launch may be under way.
static void run_grid(Dim3 grid, const std::function<void()>& kernel) {
    static const std::function<void()>* current = nullptr;
    if (!current) {
        pthread_barrier_init(&within_block, nullptr, THREADS);
        pthread_barrier_init(&around_block, nullptr, THREADS + 1);
        for (unsigned thread = 0; thread < THREADS; thread++) {
            std::thread([thread] {
                threadIdx = {thread, 0, 0};
                for (;;) {
                    pthread_barrier_wait(&around_block);
                    (*current)();
                    pthread_barrier_wait(&around_block);
                }
            }).detach();
        }
    }
    current = &kernel;
    gridDim = grid;
    for (unsigned block = 0; block < grid.x * grid.y; block++) {
        blockIdx = {block % grid.x, block / grid.x, 0};
        pthread_barrier_wait(&around_block);
        pthread_barrier_wait(&around_block);
    }
}
