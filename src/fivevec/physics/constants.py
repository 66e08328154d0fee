"""Constants, in SI units."""

SPEED_OF_LIGHT = 299_792_458.0
DAY = 86_400.0

#: One turn of Greenwich mean sidereal time, in seconds.
SIDEREAL_DAY = 86_164.090_530_83

#: The largest v/c of a detector along any line of sight: the Earth's orbit and rotation.
EARTH_DOPPLER = 1.06e-4

#: A Julian year, in seconds.
YEAR = 365.25 * DAY

#: The astronomical unit, in light-seconds.
AU = 499.004_784

#: G·M☉/c³, in seconds.
SOLAR_MASS = 4.925_490_947e-6
