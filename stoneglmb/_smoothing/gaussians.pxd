cdef extern from "gaussians.h" namespace "stoneglmb" nogil:
    enum:
        MAX_SQUARE
        MAX_FORM
    const double IMPOSSIBLE

    double dot(int d, const double* a, const double* b)
    void multiply(int d, const double* a, const double* b, double* out)
    double value_at(int d, const double* form, const double* offset, double* slope)
    double log_mass(int d, const double* form, const double* offset, const double* covariance)
    double condition(int d, const double* form, double* offset, double* covariance)
    void propagate(int d, const double* matrix, const double* covariance, const double* noise,
                   double* out)
    void pull_back(int d, const double* form, const double* matrix, const double* shift,
                   const double* noise, double* out)
