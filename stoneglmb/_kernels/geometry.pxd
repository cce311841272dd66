cdef extern from "geometry.h" namespace "stoneglmb" nogil:
    enum:
        LINEAR
        ANGLE
        SINE
        RANGE
        DOPPLER
        BEARING
        ELEVATION
        CONE

    cdef struct Pose:
        int position[3]
        int velocity[3]
        double sensor_position[3]
        double sensor_velocity[3]
        double tilt[3][3]
        int beams
        const double* bearings
        const double* delays

    cdef struct Sight:
        double at[3]
        double velocity[3]
        double ground, range

    double delay_at(const Pose& pose, double bearing)
    Sight look(const Pose& pose, const double* state, bint swept)
    double coordinate_of(int kind, double shift, double element, const Sight& sight)
