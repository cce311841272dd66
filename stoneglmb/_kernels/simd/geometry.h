// Where a target is, as a sensor sees it. The likelihood's loops and `Projection` both start here.
#pragma once
#include <math.h>

namespace stoneglmb {

constexpr double TURN = 6.283185307179586;

// LINEAR, ANGLE and SINE are read from one state element, and the rest are measured from a pose.
// SINE and CONE are what a line of antennas measures: the sine of the angle from its broadside.
enum Coordinate { UNUSED, LINEAR, ANGLE, SINE, RANGE, DOPPLER, BEARING, ELEVATION, CONE };

struct Pose {
    int position[3], velocity[3];  // the target's state elements; -1 for one that is always zero
    double sensor_position[3], sensor_velocity[3];
    double tilt[3][3];  // turns the world's axes into those in which angles are measured
    // A sweeping beam reaches `bearings[i]`, which ascend, `delays[i]` after the scan's time.
    int beams;
    const double *bearings, *delays;
};

// A target relative to the sensor, in the tilted axes.
struct Sight {
    double at[3], velocity[3];
    double ground, range;  // its distance from the third axis, and from the sensor
};

// When the beam passes a bearing: the delay of the nearest cell.
static inline double delay_at(const Pose& pose, double bearing) {
    const double middle = (pose.bearings[0] + pose.bearings[pose.beams - 1]) / 2;
    bearing = middle + remainder(bearing - middle, TURN);
    int low = 0, high = pose.beams - 1;
    while (low < high) {
        const int cell = (low + high) / 2;
        if (pose.bearings[cell] + pose.bearings[cell + 1] < 2 * bearing) low = cell + 1; else high = cell;
    }
    return pose.delays[low];
}

// With `swept`, the target is taken where it will be when the beam passes it.
static inline Sight look(const Pose& pose, const double* state, bool swept) {
    Sight sight = {};
    if (pose.position[0] < 0) return sight;
    for (int j = 0; j < 3; j++) {
        const double at = (pose.position[j] < 0 ? 0 : state[pose.position[j]]) - pose.sensor_position[j];
        const double speed = (pose.velocity[j] < 0 ? 0 : state[pose.velocity[j]]) - pose.sensor_velocity[j];
        for (int i = 0; i < 3; i++)
            sight.at[i] += pose.tilt[i][j] * at, sight.velocity[i] += pose.tilt[i][j] * speed;
    }
    if (swept && pose.beams) {
        const double delay = delay_at(pose, atan2(sight.at[1], sight.at[0]));
        for (int i = 0; i < 3; i++) sight.at[i] += delay * sight.velocity[i];
    }
    const double square = sight.at[0] * sight.at[0] + sight.at[1] * sight.at[1] + 1e-24;
    sight.ground = sqrt(square), sight.range = sqrt(square + sight.at[2] * sight.at[2]);
    return sight;
}

// An array does not hear what is behind it. There the sine runs on past 1, so that this shows.
static inline double sine_from(double sine, double ahead) { return ahead < 0 ? copysign(2, sine) - sine : sine; }

// One coordinate of a target, counted from `shift`. `element` is its signed state element, if any.
static inline double coordinate_of(int kind, double shift, double element, const Sight& sight) {
    const double *at = sight.at, *velocity = sight.velocity;
    switch (kind) {
        case LINEAR: return element - shift;
        case ANGLE: return remainder(element - shift, TURN);
        case SINE: return sine_from(sin(element - shift), cos(element - shift));
        case CONE: return sine_from((cos(shift) * at[1] - sin(shift) * at[0]) / sight.range,
                                    cos(shift) * at[0] + sin(shift) * at[1]);
        case RANGE: return sight.range;
        case DOPPLER: return -(velocity[0] * at[0] + velocity[1] * at[1] + velocity[2] * at[2]) / sight.range;
        case BEARING: return remainder(atan2(at[1], at[0]) - shift, TURN);
        default: return atan2(at[2], sight.ground);
    }
}

}  // namespace stoneglmb
