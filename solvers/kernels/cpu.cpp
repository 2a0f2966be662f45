// The CPU build: a team of threads that share out blocks. The threads are Python's, parked inside serve().
#include <sched.h>
#include <time.h>

#include "cpu_lanes.hpp"
#include "elements.hpp"

struct Task {
    int group, begin, end;
};

// Each thread has its own list of tasks, so that a block stays in one core's cache, and then helps the others.
struct Plan {
    const Task* tasks;
    const int* lists;  // Thread t's tasks are lists[t] to lists[t + 1].
};

constexpr int MOST_THREADS = 256;

struct alignas(64) Counter {
    long long value;
};

struct Team {
    Counter round, helping;  // An odd round is open for work; a negative one dismisses the team.
    Counter next[MOST_THREADS];
    Context context;
    Plan plan;
    int threads, half;
    Moment moment;
};

static long long load(Counter& counter) { return __atomic_load_n(&counter.value, __ATOMIC_SEQ_CST); }
static long long add(Counter& counter, int amount) { return __atomic_fetch_add(&counter.value, amount, __ATOMIC_SEQ_CST); }

// Spin, then give way to other threads, then sleep.
static void wait(int& spins) {
#if defined(__SSE2__)
    __builtin_ia32_pause();  // Leaves the core to a thread that shares it.
#endif
    if (++spins < 500) return;
    timespec nap = {0, 100000};
    if (spins < 2500) sched_yield();
    else spins--, nanosleep(&nap, nullptr);
}

// Numbers that underflow ahead of a wavefront are very slow on some processors, so they are flushed while work lasts.
struct FlushDenormals {
#if defined(__SSE__)
    unsigned saved = __builtin_ia32_stmxcsr();
    FlushDenormals() { __builtin_ia32_ldmxcsr(saved | 0x8040); }
    ~FlushDenormals() { __builtin_ia32_ldmxcsr(saved); }
#elif defined(__aarch64__)
    unsigned long saved;
    FlushDenormals() {
        asm volatile("mrs %0, fpcr" : "=r"(saved));
        asm volatile("msr fpcr, %0" : : "r"(saved | 1ul << 24));
    }
    ~FlushDenormals() { asm volatile("msr fpcr, %0" : : "r"(saved)); }
#endif
};

template <int Routine, int HALF>
static void run_task(const Context& context, const Task& task, Moment moment) {
    Value scratch[scratch_size(Routine)];
    const Group group = context.groups[task.group];
    Lookahead lookahead{context, nullptr, nullptr};
    for (long long block = task.begin; block < task.end; block++) {
        lookahead.state = items(group.state + (block + 1) * group.state_stride);
        lookahead.constants = items(group.constants + (block + 1) * group.constant_stride);
        advance_block<Routine, HALF>(lookahead, group, block, moment, scratch);
    }
}

using Runner = void (*)(const Context&, const Task&, Moment);

template <int Routine>
static Runner runner(int half) {
    return half == VELOCITY ? run_task<Routine, VELOCITY> : run_task<Routine, STRESS>;
}

static Runner runner(int routine, int half) {
    return routine == FLUIDS ? runner<FLUIDS>(half) : routine == SOLIDS ? runner<SOLIDS>(half) : runner<INTERFACES>(half);
}

static void work(Team& team, int thread) {
    [[maybe_unused]] FlushDenormals flush;
    for (int turn = 0; turn < team.threads; turn++) {
        int list = (thread + turn) % team.threads, end = team.plan.lists[list + 1];
        for (long long index; load(team.next[list]) < end && (index = add(team.next[list], 1)) < end;) {
            const Task& task = team.plan.tasks[index];
            runner(team.context.groups[task.group].routine, team.half)(team.context, task, team.moment);
        }
    }
}

extern "C" {

int lanes() { return LANES; }
int most_threads() { return MOST_THREADS; }
int team_bytes() { return sizeof(Team); }

void form_team(Team* team, const Context* context, int threads) {
    team->round.value = 0, team->context = *context, team->threads = threads;
}

void dismiss(Team* team) { __atomic_store_n(&team->round.value, -1, __ATOMIC_SEQ_CST); }

void serve(Team* team, int thread) {
    for (long long done = 0, round; ; done = round) {
        for (int spins = 0; (round = load(team->round)) >= 0 && (round % 2 == 0 || round == done);) wait(spins);
        if (round < 0) return;
        add(team->helping, 1);
        if (load(team->round) == round) work(*team, thread);
        add(team->helping, -1);
    }
}

// Do all of a plan. A thread that the system has set aside holds nobody up unless it is in the middle of a task.
void run(Team* team, const Plan* plan, int half, double step, double clock, int substep, int substeps) {
    team->plan = *plan, team->half = half, team->moment = {Real(step), Real(clock), substep, substeps};
    for (int thread = 0; thread < team->threads; thread++) team->next[thread].value = plan->lists[thread];
    add(team->round, 1);
    work(*team, 0);
    add(team->round, 1);
    for (int spins = 0; load(team->helping);) wait(spins);
}
}
