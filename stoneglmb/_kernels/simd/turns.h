// Hands out the items of a parallel loop, each once.
//
// A thread takes from its own stretch, and then from the far end of another's. So the load evens
// out, and yet a label mostly meets the same core, and its cache, in every step of every scan.
#pragma once
#include <atomic>
#include <cstdint>
#include <memory>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace stoneglmb {

class Turns {
    // The first item that is left in the low half, and the end in the high half.
    struct alignas(128) Stretch { std::atomic<uint64_t> ends; };
    std::unique_ptr<Stretch[]> stretches;
    int team = 0;

public:
    // Starts a loop over `count` items, and returns `threads`.
    int open(int count, int threads) {
        stretches.reset(new Stretch[team = threads]);
        for (uint64_t t = 0; t < uint64_t(team); t++)
            stretches[t].ends = count * t / team | count * (t + 1) / team << 32;
        return team;
    }

    // Call it exactly `count` times, from any threads.
    int take() {
#ifdef _OPENMP
        const int own = omp_get_thread_num() % team;
#else
        const int own = 0;
#endif
        for (int t = own;; t = (t + 1) % team) {
            uint64_t ends = stretches[t].ends.load(std::memory_order_relaxed);
            while (uint32_t(ends) < ends >> 32) {
                const uint64_t rest = t == own ? ends + 1 : ends - (uint64_t(1) << 32);
                if (stretches[t].ends.compare_exchange_weak(ends, rest, std::memory_order_relaxed))
                    return t == own ? uint32_t(ends) : rest >> 32;
            }
        }
    }
};

}  // namespace stoneglmb
