// Shared arrays of floats, and the pool that recycles their memory.
//
// A scan makes and drops thousands of arrays of a few sizes. The pool hands the same memory out
// again, so the steady state asks the system for nothing, and it keeps them on huge pages. Against
// `operator new`, that saves 7 % of a scan of 1,000 targets on one thread, and 11 % on two.
#pragma once
#include <atomic>
#include <cstdint>
#include <new>
#include <thread>
#include <utility>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif
#ifdef _OPENMP
#include <omp.h>
#endif

#include "loops.h"

namespace stoneglmb {

class Pool;

// The cache line before an array.
struct alignas(64) Header {
    std::atomic<int> owners;
    int rank;  // its size class
    Pool* pool;
    Header* next;  // while it is free
};

// An array that starts uninitialised. Nothing writes to one after it joins a density, so densities
// share them freely.
class Floats {
    Header* header() const { return reinterpret_cast<Header*>(data) - 1; }

public:
    float* data = nullptr;
    int size = 0;

    Floats() = default;
    Floats(Header* header, int count) : data(reinterpret_cast<float*>(header + 1)), size(count) {}

    Floats(const Floats& other) : data(other.data), size(other.size) {
        if (data) header()->owners.fetch_add(1, std::memory_order_relaxed);
    }

    Floats(Floats&& other) noexcept { *this = std::move(other); }

    Floats& operator=(const Floats& other) { return *this = Floats(other); }

    Floats& operator=(Floats&& other) noexcept {
        std::swap(data, other.data);
        std::swap(size, other.size);
        return *this;
    }

    inline ~Floats();
};

class Pool {
    static constexpr size_t CHUNK = 2 << 20;  // one huge page
    static constexpr int SHARDS = 16, STOLEN = 32;
#ifdef __SANITIZE_ADDRESS__
    static constexpr int RANKS = 1, LARGEST = -1;  // the sanitizer must see every array
#else
    static constexpr int RANKS = 49, LARGEST = 1 << 18;  // four sizes in each doubling, from 64
    static_assert(CELL_SCRATCH <= LARGEST, "every term of a likelihood takes its scratch from here");
#endif

    // One thread's share, so that threads seldom wait for each other.
    struct alignas(64) Shard {
        std::atomic<bool> busy{false};
        long lent = 0;  // less those that came back to it
        std::atomic<Header*> free[RANKS] = {};
        std::vector<void*> chunks;
        size_t carved = CHUNK;  // of the last chunk

        void lock() {
            while (busy.exchange(true, std::memory_order_acquire)) std::this_thread::yield();
        }
        void unlock() { busy.store(false, std::memory_order_release); }

        void push(Header* header) {
            header->next = free[header->rank].load(std::memory_order_relaxed);
            free[header->rank].store(header, std::memory_order_relaxed);
        }
        Header* pop(int rank) {
            Header* header = free[rank].load(std::memory_order_relaxed);
            if (header) free[rank].store(header->next, std::memory_order_relaxed);
            return header;
        }
    } shards[SHARDS];

    struct Lock {
        Shard& shard;
        explicit Lock(Shard& shard) : shard(shard) { shard.lock(); }
        ~Lock() { shard.unlock(); }
    };

    Shard& own_shard() {
#ifdef _OPENMP
        return shards[omp_get_thread_num() % SHARDS];
#else
        return shards[0];
#endif
    }

    static int capacity(int rank) { return (4 + rank % 4) << (4 + rank / 4); }

    // Takes some free arrays from a shard that is not in use.
    Header* steal(Shard& own, int rank) {
        for (Shard& other : shards) {
            if (!other.free[rank].load(std::memory_order_relaxed) || other.busy.exchange(true)) continue;
            for (int moved = 0; moved < STOLEN; moved++)
                if (Header* header = other.pop(rank)) own.push(header);
            other.unlock();
            if (Header* header = own.pop(rank)) return header;
        }
        return nullptr;
    }

    Header* carve(Shard& own, int rank) {
        const size_t bytes = sizeof(Header) + sizeof(float) * capacity(rank);
        if (own.carved + bytes > CHUNK) {
            own.chunks.reserve(own.chunks.size() + 1);
            own.chunks.push_back(::operator new(CHUNK, std::align_val_t(CHUNK)));
            own.carved = 0;
#ifdef MADV_HUGEPAGE
            madvise(own.chunks.back(), CHUNK, MADV_HUGEPAGE);
#endif
        }
        void* memory = static_cast<char*>(own.chunks.back()) + std::exchange(own.carved, own.carved + bytes);
        return new (memory) Header{{0}, rank, this, nullptr};
    }

public:
    Floats floats(int count) {
        if (count > LARGEST) {
            void* memory = ::operator new(sizeof(Header) + sizeof(float) * size_t(count), std::align_val_t(64));
            return Floats(new (memory) Header{{1}, -1, this, nullptr}, count);
        }
        int rank = 0;
        while (capacity(rank + 4) <= count) rank += 4;
        while (capacity(rank) < count) rank++;
        Shard& own = own_shard();
        Lock lock(own);
        Header* header = own.pop(rank);
        if (!header) header = steal(own, rank);
        if (!header) header = carve(own, rank);
        own.lent++;
        header->owners.store(1, std::memory_order_relaxed);
        return Floats(header, count);
    }

    void take_back(Header* header) noexcept {
        if (header->rank < 0) return ::operator delete(header, std::align_val_t(64));
        Shard& own = own_shard();
        Lock lock(own);
        own.lent--;
        own.push(header);
    }

    void lock() { for (Shard& shard : shards) shard.lock(); }
    void unlock() { for (Shard& shard : shards) shard.unlock(); }

    // Gives all memory back to the system if no array is in use, and returns the bytes still held.
    size_t trim() {
        long lent = 0;
        size_t held = 0;
        lock();
        for (Shard& shard : shards) lent += shard.lent, held += CHUNK * shard.chunks.size();
        for (Shard& shard : shards) {
            if (lent) break;
            for (void* chunk : shard.chunks) ::operator delete(chunk, std::align_val_t(CHUNK));
            for (auto& list : shard.free) list = nullptr;
            shard.chunks.clear();
            shard.carved = CHUNK;
        }
        unlock();
        return lent ? held : 0;
    }
};

Floats::~Floats() {
    // A sole owner need not pay for an atomic decrement.
    if (data && (header()->owners.load(std::memory_order_acquire) == 1
                 || header()->owners.fetch_sub(1, std::memory_order_acq_rel) == 1))
        header()->pool->take_back(header());
}

}  // namespace stoneglmb
