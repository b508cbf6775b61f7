"""The names that columns of time go by, and the units that those names give away."""

import re

# Each unit: its length in seconds, and its spellings.
_UNITS = {
    "ns": (1e-9, "ns|nsecs?|nanos|nanosec(ond)?s?"),
    "us": (1e-6, "[uµμ]s|[uµμ]secs?|micros|microsec(ond)?s?"),
    "ms": (1e-3, "ms|msecs?|millis|millitm|millisec(ond)?s?"),
    "s": (1.0, "s|ss|secs?|seconds?|sek|sekunden?"),
    "min": (60.0, "mins?|minutes?|minuten"),
    "h": (3600.0, "h|hh|hrs?|hours?|stunden?|std"),
    "d": (86400.0, "d|days?|tage"),
}
_TIME_NAME = re.compile(
    r"(?:.*\.)?(?:t|T(?= ?[\[(]m?s))(?![^\W_])|(?i:x[-_ ]?(?:axis|value)|tout$|.*?(?<![a-z])"
    r"(?:(?:date|run|up|unix)?time(?:s|stamps?)?|stamp|date|elapsed|epoch|utc|secs?|seconds|millis"
    r"|micros|zeit(?:stempel)?|datum|temps|tiempo|tempo)(?![a-z]))"
)


def is_time_name(name: str) -> bool:
    """Return whether such a column would hold time. A capital T is more often a temperature."""
    return bool(_TIME_NAME.match(name.strip()) or _TIME_NAME.match(_parted(name)))


def unit_in(name: str) -> str:
    """Return the unit of time that a name ends in, as "Time (ms)" and "t_min" do, or ""."""
    words = re.findall(r"[^\W\d_]+", _parted(name).lower())
    if not words or re.search(r"\w:\w", name):  # hh:mm:ss is a spelling, and no unit
        return ""
    return next((u for u, (_, names) in _UNITS.items() if re.fullmatch(names, words[-1])), "")


def in_seconds(period: float, unit: str) -> float:
    """Return a period in seconds, or as it is if its unit is unknown."""
    return float(f"{period * _UNITS[unit][0]:.15g}") if unit in _UNITS and unit != "s" else period


def _parted(name: str) -> str:
    """Part the words of a name such as "elapsedMs"."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.strip())
