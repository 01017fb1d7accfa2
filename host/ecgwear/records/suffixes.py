"""What follows a record's name and a dot, in the names of the files that hold our findings."""

BEATS = "beat"
ALERTS = "alerts.csv"
MEASUREMENTS = "measurements.csv"
WAVES = "wave"
INTERVALS = "intervals.csv"
PEAKS = "peaks.csv"
LOOK = "look"
FINDINGS = "findings.csv"
SHEET = "sheet"
DECISIONS = "decisions.jsonl"
REVIEW = "review"

DETECTION = (BEATS, ALERTS, MEASUREMENTS)
ALL = (*DETECTION, WAVES, INTERVALS, PEAKS, LOOK, FINDINGS)
