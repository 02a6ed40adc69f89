// A stand-in for NVIDIA's libcuda, for tests alone. It is strict where a real driver is forgiving:
//
// - Work on a stream is put off until that stream is waited for, so a missing wait gives wrong results.
// - Fresh memory holds NaN, and an unreadable page follows it.
// - A copy must lie within page-locked memory on one side and an allocation on the other.
// - A call from a thread with no current context fails.
//
// STAND_IN_MEMORY   the device's memory in bytes; 256 MiB if unset
// STAND_IN_FAULT    stub, old, no-device, crash@N or miscount@N, for launch number N and later
// STAND_IN_POOLS    set it to say that the device allocates through streams, as newer ones do
// STAND_IN_LOG      a file that gets a line for each launch: its kernel, and the busy streams

#include <sys/mman.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "device.h"

namespace {

enum Result {
    SUCCESS = 0,
    INVALID_VALUE = 1,
    OUT_OF_MEMORY = 2,
    STUB_LIBRARY = 34,
    NO_DEVICE = 100,
    INVALID_CONTEXT = 201,
    NOT_FOUND = 500,
    ILLEGAL_ADDRESS = 700,
};

using Stream = std::vector<std::function<void()>>;

struct Memory {
    std::map<char*, size_t> blocks;
    size_t used = 0;

    static size_t span(size_t size) { return (size + getpagesize() - 1) / getpagesize() * getpagesize(); }
    static size_t aligned(size_t size) { return (size + 15) / 16 * 16; }

    char* allocate(size_t size) {
        void* pages = mmap(nullptr, span(size) + getpagesize(), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        mprotect(pages, span(size), PROT_READ | PROT_WRITE);
        char* start = static_cast<char*>(pages) + span(size) - aligned(size);
        memset(start, 0xff, size);
        used += blocks[start] = size;
        return start;
    }

    Result release(char* start) {
        if (!blocks.count(start)) return INVALID_VALUE;
        size_t size = blocks[start];
        munmap(start + aligned(size) - span(size), span(size) + getpagesize());
        used -= size;
        blocks.erase(start);
        return SUCCESS;
    }

    bool holds(const char* start, size_t size) const {
        auto after = blocks.upper_bound(const_cast<char*>(start));
        return after != blocks.begin() && start + size <= std::prev(after)->first + std::prev(after)->second;
    }
};

std::mutex driver;
Memory device, pinned;
std::set<Stream*> streams;
std::string module_text;
long launches = 0;
// Like a real fault, it lasts.
Result sticky = SUCCESS;
thread_local void* current_context = nullptr;

std::string setting(const char* name) { return getenv(name) ? getenv(name) : ""; }
size_t total_memory() { return getenv("STAND_IN_MEMORY") ? std::stoul(setting("STAND_IN_MEMORY")) : 256 << 20; }

bool fault_has_begun(const std::string& kind, long launch) {
    std::string fault = setting("STAND_IN_FAULT");
    return fault.rfind(kind + "@", 0) == 0 && launch >= std::stol(fault.substr(kind.size() + 1));
}

void drain(Stream* stream) {
    for (auto& work : *stream) {
        if (sticky == SUCCESS) work();
    }
    stream->clear();
}

// Runs `call` under the lock, if this thread has a context that still works.
template <typename Call>
int in_context(Call call) {
    std::lock_guard<std::mutex> lock(driver);
    if (!current_context) return INVALID_CONTEXT;
    return sticky != SUCCESS ? sticky : call();
}

int queue_copy(char* to, const char* from, size_t size, Stream* stream, const Memory& target, const Memory& source) {
    return in_context([&] {
        if (!target.holds(to, size) || !source.holds(from, size) || !streams.count(stream)) return INVALID_VALUE;
        stream->push_back([=] { memcpy(to, from, size); });
        return SUCCESS;
    });
}

template <typename T>
T argument(void** arguments, int index) {
    return *static_cast<T*>(arguments[index]);
}

}  // namespace

extern "C" {

int cuInit(unsigned) { return setting("STAND_IN_FAULT") == "no-device" ? NO_DEVICE : SUCCESS; }

int cuDriverGetVersion(int* version) {
    *version = setting("STAND_IN_FAULT") == "old" ? 11040 : 11080;
    return setting("STAND_IN_FAULT") == "stub" ? STUB_LIBRARY : SUCCESS;
}

int cuGetErrorString(int code, const char** text) {
    *text = code == NO_DEVICE ? "no device" : code == ILLEGAL_ADDRESS ? "an illegal address" : "a misuse of the driver";
    return SUCCESS;
}

int cuDeviceGet(int* handle, int ordinal) { return *handle = ordinal, SUCCESS; }
int cuDeviceGetName(char* name, int size, int) { return snprintf(name, size, "stand-in"), SUCCESS; }
// The only attribute that is asked for is the support of memory pools.
int cuDeviceGetAttribute(int* value, int, int) { return *value = getenv("STAND_IN_POOLS") != nullptr, SUCCESS; }
int cuDevicePrimaryCtxRetain(void** context, int) { return *context = &driver, SUCCESS; }
int cuDevicePrimaryCtxRelease_v2(int) { return SUCCESS; }
int cuCtxGetCurrent(void** context) { return *context = current_context, SUCCESS; }
int cuCtxSetCurrent(void* context) { return current_context = context, SUCCESS; }

// cudarc makes an event for each page-locked buffer, which our host code never records.
int cuEventCreate(void** event, unsigned) { return *event = &driver, SUCCESS; }
int cuEventSynchronize(void*) { return SUCCESS; }
int cuEventDestroy_v2(void*) { return SUCCESS; }

int cuModuleLoadData(void** module, const char* text) {
    return in_context([&] { return module_text = text, *module = &module_text, SUCCESS; });
}

int cuModuleUnload(void*) { return SUCCESS; }

int cuModuleGetFunction(const char** function, void*, const char* name) {
    for (const char* known : {"argmin_single", "argmin_batch"}) {
        if (!strcmp(name, known) && module_text.find(".entry " + std::string(name) + "(") != std::string::npos) {
            return *function = known, SUCCESS;
        }
    }
    return NOT_FOUND;
}

int cuMemGetInfo_v2(size_t* free, size_t* total) {
    return in_context([&] { return *total = total_memory(), *free = *total - device.used, SUCCESS; });
}

int cuMemAlloc_v2(char** start, size_t size) {
    return in_context([&] {
        if (size == 0) return INVALID_VALUE;
        return device.used + size > total_memory() ? OUT_OF_MEMORY : (*start = device.allocate(size), SUCCESS);
    });
}

int cuMemAllocAsync(char** start, size_t size, Stream*) { return cuMemAlloc_v2(start, size); }
int cuMemFree_v2(char* start) { return in_context([&] { return device.release(start); }); }
int cuMemFreeAsync(char* start, Stream* stream) { return in_context([&] { return drain(stream), device.release(start); }); }
int cuMemHostAlloc(char** start, size_t size, unsigned) { return in_context([&] { return *start = pinned.allocate(size), SUCCESS; }); }
int cuMemFreeHost(char* start) { return in_context([&] { return pinned.release(start); }); }

int cuStreamCreate(Stream** stream, unsigned) { return in_context([&] { return streams.insert(*stream = new Stream), SUCCESS; }); }
int cuStreamDestroy_v2(Stream* stream) { return in_context([&] { return streams.erase(stream), delete stream, SUCCESS; }); }
int cuStreamSynchronize(Stream* stream) { return in_context([&] { return drain(stream), sticky; }); }

int cuMemcpyHtoDAsync_v2(char* to, const char* from, size_t size, Stream* stream) {
    return queue_copy(to, from, size, stream, device, pinned);
}

int cuMemcpyDtoHAsync_v2(char* to, const char* from, size_t size, Stream* stream) {
    return queue_copy(to, from, size, stream, pinned, device);
}

int cuLaunchKernel(const char* function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x, unsigned block_y,
                   unsigned block_z, unsigned shared_bytes, Stream* stream, void** arguments, void**) {
    return in_context([&] {
        bool fits = grid_x > 0 && grid_y > 0 && grid_y <= 65535 && grid_z == 1 && shared_bytes == 0;
        if (!fits || block_x != THREADS || block_y != 1 || block_z != 1 || !streams.count(stream)) return INVALID_VALUE;
        char *planes = argument<char*>(arguments, 0), *weights = argument<char*>(arguments, 1);
        Lead* leads = argument<Lead*>(arguments, 2);
        unsigned width = argument<unsigned>(arguments, 3), queries = argument<unsigned>(arguments, 4);
        long launch = ++launches;
        stream->push_back([=] {
            if (fault_has_begun("crash", launch)) return void(sticky = ILLEGAL_ADDRESS);
            run_grid({grid_x, grid_y, 1}, [=] {
                if (!strcmp(function, "argmin_single")) return argmin_single((float*)planes, (float*)weights, leads, width, queries);
                argmin_batch((float4*)planes, (float4*)weights, leads, width, queries);
            });
            for (unsigned at = 0; at < queries * grid_x && fault_has_begun("miscount", launch); at++) leads[at].lowest *= 1.01f;
        });
        if (FILE* log = fopen(setting("STAND_IN_LOG").c_str(), "a")) {
            int busy = 0;
            for (Stream* other : streams) busy += !other->empty();
            fprintf(log, "%s %d\n", function, busy);
            fclose(log);
        }
        return SUCCESS;
    });
}

}  // extern "C"
