"""The grid on which faint targets gather evidence, as a sensor with cells lays it."""
