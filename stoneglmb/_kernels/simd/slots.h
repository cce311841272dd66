// An array of working records, which the threads that will use them also make and destroy.
#pragma once
#include <cassert>
#include <cstddef>
#include <new>

namespace stoneglmb {

template <class T>
class Slots {
    T* first = nullptr;
    int count = 0, team = 1;

public:
    Slots() = default;
    Slots(const Slots&) = delete;
    Slots& operator=(const Slots&) = delete;

    ~Slots() {
#ifdef _OPENMP
#pragma omp parallel for num_threads(team)
#endif
        for (int place = 0; place < count; place++) first[place].~T();
        ::operator delete(first);
    }

    // Call it once. The records start as zeros, and making one must not throw.
    void open(int wanted, int threads) {
        first = static_cast<T*>(::operator new(sizeof(T) * size_t(wanted)));
        count = wanted, team = threads;
#ifdef _OPENMP
#pragma omp parallel for num_threads(team)
#endif
        for (int place = 0; place < count; place++) new (first + place) T();
    }

    size_t size() const { return count; }
    T* data() { return first; }
    T& operator[](size_t place) { return assert(place < size()), first[place]; }
};

}  // namespace stoneglmb
