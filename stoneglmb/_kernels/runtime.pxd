from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from .geometry cimport Pose


cdef extern from "storage.h" namespace "stoneglmb" nogil:
    enum:
        MAX_DIMENSION
        MAX_COMPANIONS
        MAX_SUMMED
        MAX_AXES
        MAX_WINDOW
        FRAME_PADDING
        BESSEL_TERMS
        RESPONSE_STEPS
        REACH_STEPS
        REACHES
        CELL_SCRATCH
    const float LOG_ZERO

    cdef struct Member:
        const double* centre
        const float* rows
        int stride

    cdef struct Part:
        const float* values
        float factor

    cdef struct Axis:
        int coordinate, element, size, stride
        double sign, shift, first, step, sigma, growth, longest_reach
        float extent
        const double* centres
        double period, middle
        const float* lobes
        const float* reaches
        int lobe_count

    cdef struct Octaves:
        float floor, top
        int shift

    cdef struct LawTable:
        const float* cubics
        Octaves cell, signal
        int zero_row, columns

    cdef struct Cells:
        const float* frame
        const float* response
        Axis axes[MAX_AXES]
        Pose pose
        int strength, strength_element, law
        float snr, cut, skirt, skirt_width, pulses, steadiness, mismatch, tail, scale
        float per_pulse, noise_mean
        bint beating
        float fluctuation, blinking, log_dark, log_shining, per_extent
        int extent_element
        float bessel_offset
        float bessel[BESSEL_TERMS]
        LawTable table

    ctypedef float (*Expand)(void* context, const float* gains, float* slope,
                             float* curvature) noexcept

    cdef cppclass Loops:
        const char* name
        double sum(const float* x, int n) const
        double dot(const float* x, const float* y, int n) const
        void scale(float* out, const float* x, float a, int n) const
        void add_scaled(float* out, const float* x, float a, int n) const
        void combine(float* out, float constant, const Part* parts, int count, int n) const
        void multiply(float* out, const float* x, const float* y, int n) const
        void divide(float* out, const float* x, const float* y, int n) const
        void add_products(float* out, float a, const float* x, const float* y, int rows,
                          int n) const
        void add_exponentials(float* out, const float* logs, float most, int n) const
        void gather(float* out, const float* x, int rows, int size, const int* index, int n) const
        void log_weights(float* out, const float* x, int n) const
        double exp_normalise(float* out, const float* logs, float power, int n) const
        double exp_weigh(float* out, const float* prior, const float* logs, float power,
                         int n) const
        void moments(double* mean, double* covariance, const float* rows, int stride,
                     int dimension, const float* weights, int n) const
        void resample(int* index, int count, const float* weights, int n, double phase) const
        void uniforms(float* out, uint64_t key, int n) const
        void normals(float* out, uint64_t key, int n) const
        void standardise(float* out, const float* x, float mean, float factor, int n) const
        int next_above(const float* x, float threshold, int start, int n) const
        void largest(float* out, const Part* parts, int count, int n) const
        void transpose(float* out, size_t stride, const float* x, int rows, int columns,
                       int used_columns) const
        float weigh_intensity(float* u, float* totals, const float* before, const float* ratios,
                              const float* places, float survival, float born, int n,
                              const float* next_read, const float* next_written) const
        void cell_log_ratios(float* out, const Cells* cells, const Member* subject,
                             const Member* companions, int companion_count, int n,
                             float* scratch) const
        float gains_log_ratio(const Cells* cells, int count, const float* peaks, Expand expand,
                              void* context) const

    cdef cppclass Floats:
        Floats()
        float* data
        int size

    cdef cppclass Cloud:
        Cloud()
        double centre[MAX_DIMENSION]
        Floats rows
        int size
        Member member()

    cdef cppclass Term:
        Term()
        Member subject
        vector[Member] companions
        int count
        float* out

    cdef cppclass Pool:
        Pool() except +
        Floats floats(int size) except +
        void lock()
        void unlock()
        size_t trim()

    uint64_t derive_key(uint64_t key, uint64_t number)


cdef const Loops* loops() noexcept nogil
cdef Pool* pool() noexcept nogil
cdef int team_size(int threads, double particles) noexcept nogil
