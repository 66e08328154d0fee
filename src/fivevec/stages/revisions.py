"""The revisions of the methods, which are part of the stages' settings.

A release that mends a method raises its number here. A plain rerun then redoes that stage and those
that read its files, and keeps all that came before it. docs/upgrading.md says what each one mended.
"""

#: The tests and the estimates of every search's outliers. Version 0.3.0 brought revisions 1 and 2.
FOLLOW_UP_REVISION = 2

#: The injections behind every search's upper limits. Version 0.3.0 brought revision 1.
LIMIT_REVISION = 1

#: The software injections that are loud enough for an error of their waveform to be found. Version
#: 0.3.0 brought revision 1, without copies of the wave at other frequencies.
LOUD_INJECTION_REVISION = 1

#: An injection counts as loud if h0·√(span in seconds) is above this. Derived: the copies had at
#: most 0.15% of its amplitude, so below this their SNR is under 2, even in three detectors at
#: 3e-24/√Hz.
LOUD_INJECTION = 2e-21
