cdef extern from "few.h" namespace "stoneglmb" nogil:
    cdef cppclass Few[T]:
        Few()
        size_t size()
        bint empty()
        T* data()
        T* begin()
        T* end()
        T& back()
        T& operator[](size_t place)
        void clear()
        void assign(const T* start, const T* end) except +
        void reset(size_t wanted) except +
        void push_back(T value) except +

    cdef cppclass Several[T](Few[T]):
        Several()
