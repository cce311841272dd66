"""The measurement model of each kind of sensor section."""

from . import image, network, radar

# Each is a module with AXES, state_names and build, and has its keys in settings.SENSORS.
KINDS = {"radar": radar, "image": image, "network": network}
