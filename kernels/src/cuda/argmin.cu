// Ray-shooting on the GPU: for each query and each strip of rows, the lowest f32 product.
//
// The product is never stored. The host compares the strips' leads, and settles in f64 whatever
// lies within f32's error of the lowest, as the CPU scan does.
//
//   planes   [strip][column][STRIP_ROWS]         columns padded with zeros to a multiple of STEP
//   weights  [query / stride][column][stride]    stride is TILE_QUERIES for a batch
//   leads    [query][strip]
//
// The kernels use barriers and no warp intrinsics, so they run unchanged on every architecture,
// and on CPU threads in the tests. After an edit, `scripts/cuda_kernels.py` rewrites argmin.ptx.

#define THREADS 256
#define STRIP_ROWS 256
#define TILE_QUERIES 64
// Columns staged in shared memory at a time.
#define STEP 8

struct Lead {
    float lowest;
    // The lowest of the strip's other rows. If it is well above, the host looks at one row alone.
    float runner_up;
    unsigned row;
};

__device__ __forceinline__ Lead lead_of(float product, unsigned row) {
    return Lead{product, 3.0e38f, row};
}

__device__ __forceinline__ Lead join(Lead a, Lead b) {
    float runner_up = fminf(fminf(a.runner_up, b.runner_up), fmaxf(a.lowest, b.lowest));
    return Lead{fminf(a.lowest, b.lowest), runner_up, b.lowest < a.lowest ? b.row : a.row};
}

// Matrix times vector, for a few queries. It is bound by memory, so columns without weight are not
// read. One thread has one row. Grid: (strips, queries).
extern "C" __global__ void __launch_bounds__(THREADS)
argmin_single(const float* __restrict__ planes, const float* __restrict__ weights, Lead* __restrict__ leads,
              unsigned width, unsigned queries) {
    __shared__ Lead rows[THREADS];
    __shared__ Lead groups[16];
    const unsigned thread = threadIdx.x, query = blockIdx.y;
    const float* entries = planes + (size_t)blockIdx.x * width * STRIP_ROWS + thread;

    float product = 0.0f;
    for (unsigned first = 0; first < width; first += STEP) {
        float weight[STEP], entry[STEP];
#pragma unroll
        for (unsigned k = 0; k < STEP; k++) {
            weight[k] = weights[(first + k) * queries + query];
            entry[k] = weight[k] != 0.0f ? entries[(size_t)(first + k) * STRIP_ROWS] : 0.0f;
        }
#pragma unroll
        for (unsigned k = 0; k < STEP; k++) product = fmaf(weight[k], entry[k], product);
    }

    rows[thread] = lead_of(product, thread);
    __syncthreads();
    if (thread < 16) {
        Lead lead = rows[thread];
        for (unsigned other = thread + 16; other < THREADS; other += 16) lead = join(lead, rows[other]);
        groups[thread] = lead;
    }
    __syncthreads();
    if (thread == 0) {
        Lead lead = groups[0];
        for (unsigned other = 1; other < 16; other++) lead = join(lead, groups[other]);
        leads[(size_t)query * gridDim.x + blockIdx.x] = lead;
    }
}

// Matrix times matrix, for a batch. It is bound by arithmetic, so each thread keeps 8 queries by
// 8 rows in registers, and the next columns are fetched while these are multiplied.
// Grid: (strips, tiles of queries).
extern "C" __global__ void __launch_bounds__(THREADS)
argmin_batch(const float4* __restrict__ planes, const float4* __restrict__ weights, Lead* __restrict__ leads,
             unsigned width, unsigned queries) {
    const unsigned PLANE_QUADS = STEP * STRIP_ROWS / 4, WEIGHT_QUADS = STEP * TILE_QUERIES / 4;
    __shared__ float4 staged_planes[PLANE_QUADS];
    __shared__ float4 staged_weights[WEIGHT_QUADS];
    // One spare slot in each line puts the lines in different banks.
    __shared__ Lead partial[TILE_QUERIES][32 + 1];
    const unsigned thread = threadIdx.x, across = thread % 32, down = thread / 32;
    planes += (size_t)blockIdx.x * width * (STRIP_ROWS / 4) + thread;
    weights += (size_t)blockIdx.y * width * (TILE_QUERIES / 4) + thread % WEIGHT_QUADS;

    float products[8][8] = {};
    float4 next_low = planes[0], next_high = planes[THREADS], next_weights = weights[0];
    for (unsigned first = 0; first < width; first += STEP) {
        staged_planes[thread] = next_low;
        staged_planes[thread + THREADS] = next_high;
        if (thread < WEIGHT_QUADS) staged_weights[thread] = next_weights;
        __syncthreads();
        if (first + STEP < width) {
            planes += PLANE_QUADS;
            weights += WEIGHT_QUADS;
            next_low = planes[0], next_high = planes[THREADS], next_weights = weights[0];
        }
#pragma unroll
        for (unsigned k = 0; k < STEP; k++) {
            // A thread's rows are two runs of four, so that a warp reads shared memory in order.
            const float4 a = staged_planes[k * (STRIP_ROWS / 4) + across];
            const float4 b = staged_planes[k * (STRIP_ROWS / 4) + across + 32];
            const float4 c = staged_weights[k * (TILE_QUERIES / 4) + 2 * down];
            const float4 d = staged_weights[k * (TILE_QUERIES / 4) + 2 * down + 1];
            const float entry[8] = {a.x, a.y, a.z, a.w, b.x, b.y, b.z, b.w};
            const float weight[8] = {c.x, c.y, c.z, c.w, d.x, d.y, d.z, d.w};
#pragma unroll
            for (unsigned q = 0; q < 8; q++) {
#pragma unroll
                for (unsigned r = 0; r < 8; r++) products[q][r] = fmaf(weight[q], entry[r], products[q][r]);
            }
        }
        __syncthreads();
    }

#pragma unroll
    for (unsigned q = 0; q < 8; q++) {
        Lead lead = lead_of(products[q][0], 4 * across);
#pragma unroll
        for (unsigned r = 1; r < 8; r++) {
            lead = join(lead, lead_of(products[q][r], 4 * across + r % 4 + r / 4 * (STRIP_ROWS / 2)));
        }
        partial[8 * down + q][across] = lead;
    }
    __syncthreads();
    const unsigned query = blockIdx.y * TILE_QUERIES + thread;
    if (thread < TILE_QUERIES && query < queries) {
        Lead lead = partial[thread][0];
        for (unsigned other = 1; other < 32; other++) lead = join(lead, partial[thread][other]);
        leads[(size_t)query * gridDim.x + blockIdx.x] = lead;
    }
}
