"""The constants of the tracker. Angles are radians, times seconds, and densities per radian.

Time limits lie between multiples of the usual steps, so that rounding cannot flip a comparison.
"""

# Motion. What wanders does so by this much in one second.
FIDGET = 0.016  # The place of a source at rest.
LEAST_CHANGE = 0.05  # The speed of one that moves,
CHANGE_BY_SPEED = 0.23  # and this share of that speed besides.
FIRST_SPEED = 0.45  # The deviation of the speed at which a source sets off.
CLIMBING = 0.2  # Motion towards the north, against that towards the east.
SWITCH_RATE = 0.05  # How often a second a source sets off, or stops.
SILENT_SLOWING = 1.8  # The time in which a silent source's speed falls to 1 / e.
LEAST_HEARING = 0.08  # The least share of a squared step that the array hears.
NORTH_BLUR = 4.0  # Echoes from the table and the ceiling multiply the variance of elevation.

# Peaks and detections. Each has the variance FLOOR² + ERROR² / mass, and Student's law of errors.
FLOOR = 0.025
ERROR = 0.095
TAILS = 2.0  # Degrees of freedom.
SMEAR = 0.33  # A further deviation for a detection of something that moves.
PEAK_CLUTTER = 0.45  # The density of false peaks, times their squared mass.
NEWCOMERS = 0.016  # That of new sources.
GATE = 0.5  # A track takes nothing that lies further off than this, and than its speed explains.
HEARD_MASS = 0.8  # Noise makes lighter peaks.
OVER = 0.75  # In windows: the mean age of a sound that has ended. One that goes on has 0.5.
LEAST_ODDS = 0.2  # From which a track takes a peak at all.
AT_REST = 0.28  # A detection places its track if it is less likely than this to move,
PATIENCE = 0.315  # or if its sound came this much later than the last peak.

# Matching detections
RIVALRY = 0.35  # A rival's density counts as clutter, times this and the ratio of the masses.
SILENT_MASS = 7.0  # Added to a track's own mass in that ratio.
SURENESS = 5.0  # What a match gains for a detection over the threshold.
HOLDING = 0.02  # Share of the threshold down to which a source stays reported.
INCUMBENCY = 1.02  # With a given count, a rival must be this much stronger.

NEAREST = 0.2  # Down to this distance, two sure detections that sound at once are two.

# Births. The time of a doubtful track passes more slowly,
SURE_ODDS = 4.0  # in proportion to its log-odds under these,
SLOWEST_PACE = 0.2  # down to this,
KNOWN_SECONDS = 1.0  # unless it is at a seat that has sounded for so long.

# Seats
ACTIVE_SECONDS = 0.215  # A source is active for so long after it was heard, which bridges a vowel.
SEAT_SECONDS = 30.0  # A seat is the mean of about so much of its latest sound.
WALK_SECONDS = 0.65  # A track that sounds away from its seat for so long takes it along.
SEAT_SPREAD = 0.14  # How far a person's reports lie from their seat.

# Crossings
CROSSING_DISTANCE = 0.38  # Within which two tracks coast,
MASKING_DISTANCE = 0.9  # and within which, as they part, one may still mask the other.
CROSSING_SPEED = 0.2  # The least difference of their courses.
COURSE_SECONDS = 4.0  # Over which a course is averaged.
SETTLING = 2.515  # The age from which a track's course is known.
