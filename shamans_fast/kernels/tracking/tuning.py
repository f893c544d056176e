"""The constants of the tracker. Angles are radians, times seconds, and densities per radian.

Times that are compared lie between the usual steps, so that rounding does not decide.
"""

# Motion. What wanders does so by this much in one second.
FIDGET = 0.016  # The place of a source at rest.
LEAST_CHANGE = 0.05  # The speed of one that moves,
CHANGE_BY_SPEED = 0.23  # and this share of that speed besides.
FIRST_SPEED = 0.35  # The deviation of the speed at which a source sets off,
NEWBORN_SPEED = 0.55  # and of that of a source never seen before.
CLIMBING = 0.2  # Motion towards the north, against that towards the east.
START_RATE = 0.12  # How often a second a source sets off while it is heard,
SILENT_START_RATE = 0.01  # and while it is not,
STOP_RATE = 0.1  # and stops.
SILENT_SLOWING = 1.8  # The time in which a silent source's speed falls to 1 / e.
LEAST_MOVES = 0.4  # The least probability of either state at birth.
LEAST_HEARING = 0.08  # The least share of a squared step that the array hears.
NORTH_BLUR = 4.0  # Echoes from the table and the ceiling multiply the variance of elevation.
GATE = 5.0  # Deviations past which a measurement is not weighed,
GATE_MARGIN = 0.7  # with this much more for elevation.

# Peaks. Each has the variance floor² + error² / mass, and Student's law of errors.
PEAK_FLOOR = 0.012
PEAK_ERROR = 0.095
PEAK_TAILS = 1.6  # Degrees of freedom.
PEAK_CLUTTER = 0.45  # The density of false ones, times their squared mass,
LEAST_CLUTTER = 0.016  # and that of the heaviest.
PEAK_SECONDS = 0.1  # Those figures are for peaks this far apart. At a share of that time,
SPAN_FLOOR = 0.5  # the floor rises with this power of the share,
SPAN_CLUTTER = 0.35  # and the clutter falls with this.
LEAST_ODDS = 0.2  # From which a track takes a peak at all.

# Detections, likewise
DETECTION_FLOOR = 0.03
DETECTION_ERROR = 0.07
DETECTION_TAILS = 3.0
SMEAR = 0.33  # A further deviation for a detection of something that moves.
AT_REST = 0.06  # A detection less likely than this to move places its source,
REST_MOVES = 0.28  # if the track is less likely than this to move.
PATIENCE = 0.315  # So does any detection of sound this much later than the last peak.
MOTION_PRIOR = 0.1  # The share of sources that moved when the classifier was fitted.
CLASSIFIER_SAY = 0.43  # Its answers overlap, so each counts as this power.

# Matching. A rival's density counts as clutter, times this and the ratio of the tracks' masses.
PEAK_RIVALRY = 0.006
DETECTION_RIVALRY = 0.35
TRAIL_RIVALRY = 0.1  # More, for a detection of something that moves.
SILENT_MASS = 7.0  # Added to a track's own mass in that ratio.
NEWCOMERS = 0.016  # The density of new sources.
SENIORITY = 0.85  # What a match gains for a track with an id,
SURENESS = 5.0  # and for a detection over the threshold.
HOLDING = 0.04  # Share of the threshold down to which a source stays reported.
INCUMBENCY = 1.02  # With a given count, a rival must be this much stronger.

# Births and merges
TRAIL_DENSITY = 0.014  # A detection this dense under a track is its trail, and starts no other,
TRAIL_TAILS = 2.0  # with these degrees of freedom.
ECHO_REACH = 1.0  # Nor does one this near to a track, if the ratio of their masses,
ECHO_RATIO = 2.4  # times the detection's 1 - strength, is over this.
TWIN_SPEED = 0.16  # Two tracks are one if their velocities differ by less than this
TWIN_SLACK = 0.3  # plus this share of their speed,
TWIN_DISTANCE = 0.17  # and their places by less than this
TWIN_TIME = 0.13  # plus the way that they go in this time.

# Crossings
CROSSING_DISTANCE = 0.38  # Within which two tracks coast,
MASKING_DISTANCE = 0.9  # and within which, as they part, one may still mask the other.
CROSSING_SPEED = 0.2  # The least difference of their courses.
COURSE_SECONDS = 4.0  # Over which a course is averaged.
SETTLING = 1.815  # The age from which a track's course is known.
MEETING = 1.415  # Both must have been heard this recently.
COASTING_MOVES = 0.95  # The least probability that a track which coasts is moving.
