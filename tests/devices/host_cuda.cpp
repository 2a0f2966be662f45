// Enough of CUDA to run kernels on the host: each thread of a block is a coroutine that runs up to the next barrier.
// Threads take their turns in an order that flips from block to block, so a missing barrier gives wrong numbers.
#undef _FORTIFY_SOURCE  // Its longjmp refuses to change stacks.
#include <setjmp.h>
#include <ucontext.h>

#include <cstdlib>
#include <cstring>

#define __device__
#define __global__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static

static struct {
    unsigned x;
} threadIdx, blockIdx, blockDim;

constexpr int THREAD_LIMIT = 1024, STACK_BYTES = 32768;
enum Outcome { DONE, WRONG_ARGUMENTS, DIVERGENT_BARRIER };

static jmp_buf scheduler, suspended[THREAD_LIMIT];
static bool started[THREAD_LIMIT], backwards;
static unsigned finished;
static void (*body)(char* const*);
static char* const* arguments;

static __attribute__((noinline)) void __syncthreads() {
    if (!_setjmp(suspended[threadIdx.x])) _longjmp(scheduler, 1);
}

static void live() {
    for (;;) body(arguments), finished++, __syncthreads();
}

static __attribute__((noinline)) void resume(unsigned thread) {
    threadIdx.x = thread;
    if (_setjmp(scheduler)) return;
    if (started[thread]) _longjmp(suspended[thread], 1);
    started[thread] = true;
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = malloc(STACK_BYTES + 64), context.uc_stack.ss_size = STACK_BYTES;
    makecontext(&context, live, 0);
    setcontext(&context);
}

static Outcome run_grid(unsigned blocks, unsigned threads) {
    blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++) {
        for (finished = 0; !finished;)
            for (unsigned turn = 0; turn < threads; turn++) resume(backwards ? threads - 1 - turn : turn);
        if (finished != threads) return memset(started, 0, sizeof started), DIVERGENT_BARRIER;
        backwards = !backwards;
    }
    return DONE;
}

template <class... Parameters>
static void call(void (*kernel)(Parameters...), char* const* values) {
    struct InOrder {  // Braces evaluate from left to right.
        InOrder(void (*function)(Parameters...), Parameters... given) { function(given...); }
    };
    InOrder{kernel, *reinterpret_cast<Parameters*>(*values++)...};
}

template <class... Parameters>
static bool fit(void (*)(Parameters...), const int* sizes) {
    return ((*sizes++ == sizeof(Parameters)) && ...) && *sizes == 0;
}

// CUDA copies each argument's bytes unconverted, so their sizes, which end in a zero, must be those of the parameters.
#define EXPOSE(kernel)                                                                           \
    extern "C" int launch_##kernel(int blocks, int threads, char* const* values, const int* sizes) { \
        if (!fit(kernel, sizes)) return WRONG_ARGUMENTS;                                         \
        body = [](char* const* given) { call(kernel, given); }, arguments = values;              \
        return run_grid(blocks, threads);                                                        \
    }

#include "module.hpp"
