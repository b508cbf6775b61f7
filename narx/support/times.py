"""The names that columns of time go by, the units that names give away, and times in words."""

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


def unit_for(seconds: float) -> tuple[float, str]:
    """Return the length and the name of the unit in which people would give a time."""
    units = (86400.0, "days"), (3600.0, "h"), (60.0, "min"), (1.0, "s"), (1e-3, "ms"), (1e-6, "us")
    least = {"days": 2, "h": 2, "min": 3, "s": 0.1, "ms": 0.1, "us": 0}
    return next(u for u in units if (abs(seconds) or 1) >= least[u[1]] * u[0] or u[1] == "us")


def spoken(seconds: float, digits: int = 6) -> str:
    """Return a time such as "13 days" or "250 ms"."""
    length, name = unit_for(seconds)
    return f"{float(f'{seconds / length:.{digits}g}'):zg} {name}"


def unit_of(name: str) -> str:
    """Return the unit in brackets at the end of a name such as "Power (kW)", or ""."""
    found = re.search(r"(?:\(([^()]{1,12})\)|\[([^][]{1,12})\])\s*$", name)
    return (found[1] or found[2]).strip() if found else ""


def gain_unit(output: str, name: str) -> str:
    """Return that of the gain from an input, such as "°C/kW", if the names give both."""
    above, below = unit_of(output), unit_of(name)
    below = f"({below})" if re.search(r"[/ *]", below) else below
    return f"{above}/{below}" if above and below else ""


def _parted(name: str) -> str:
    """Part the words of a name such as "elapsedMs"."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.strip())
