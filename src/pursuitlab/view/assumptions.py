"""What a study assumed, in words, so that its report can be read without its files."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from pursuitlab.arrays import Bools
from pursuitlab.io.settings import format_value
from pursuitlab.scenario.scenario import USUAL_EVADER_SPEED
from pursuitlab.scenario.sensor_models import USUAL_DETECTION, USUAL_REACH
from pursuitlab.study.results import Results
from pursuitlab.study.store import StoredArm

Settings = dict[str, Any]  # an arm's `resolved`

_MOST_SCENARIOS = 24
_MOST_VALUES = 6
_POLICIES = {
    "paper": "flee one step at a time",
    "lookahead": "run for the safest refuge",
    "trail": "plan a whole escape",
    "random": "wander at random",
    "still": "stand still",
}


class Assumed(NamedTuple):
    scenario: str
    sentences: list[str]
    arms: list[StoredArm]  # one for each of its maps
    floors: list[Bools]  # of those arms; none if the store lacks them


def assumptions_of(results: Results) -> list[Assumed]:
    by_scenario: dict[str, list[StoredArm]] = defaultdict(list)
    for arms in results.settings:
        by_scenario[arms[0].setting["scenario"]].append(arms[0])
    found = []
    for name, arms in list(by_scenario.items())[:_MOST_SCENARIOS]:
        maps = list({arm.resolved["map_hash"]: arm for arm in arms}.values())[:_MOST_VALUES]
        floors = {arm.resolved["map_hash"]: floor for arm in maps if (floor := results.floor(arm)) is not None}
        sentences = list(_sentences([arm.resolved for arm in arms], floors))
        found.append(
            Assumed(name, sentences, [arm for arm in maps if arm.resolved["map_hash"] in floors], [*floors.values()])
        )
    return found


def _sentences(settings: list[Settings], floors: dict[str, Bools]) -> Iterator[str]:
    def each(words: Callable[[Settings], object]) -> str:
        """What the settings say of one thing, as alternatives."""
        values = list(dict.fromkeys(str(words(own)) for own in settings))
        values = values if len(values) <= _MOST_VALUES else [*values[:3], "...", values[-1]]
        return " or ".join(filter(None, [", ".join(values[:-1]), values[-1]]))

    length, speed = ("m", "m/s") if settings[0]["units"] == "metres" else ("cells", "cells a step")
    settings = [own for own in settings if own["units"] == settings[0]["units"]]
    if all(own["map_hash"] in floors for own in settings):
        yield f"The map is {each(lambda own: _size(own, floors[own['map_hash']]))} {length}."
    count, pace = each(lambda own: own["pursuers"]["count"]), each(lambda own: _amount(own["pursuers"]["speed"]))
    yield f"Pursuers: {count}, at {pace} {speed}, starting {each(lambda own: _start(own['pursuers'], length))}."
    radius = each(lambda own: _amount(own["pursuers"]["capture_radius"]))
    sighting = each(lambda own: "which must see it" if own["pursuers"].get("capture") == "seen" else "seen or not")
    yield f"An evader is caught within {radius} {length} of a pursuer, {sighting}."
    start = each(lambda own: _start(own["evaders"], length))
    yield f"Evaders: {each(_count)}, at {each(_evader_speed)} {speed}, starting {start}. They {each(_behaviour)}."
    yield f"The pursuers sense by {each(lambda own: _sensor(own, length))}."
    if any(own.get("stations") for own in settings):
        yield f"Fixed sensors on their side: {each(lambda own: len(own.get('stations', [])))}."
    if any(own["sensor"].get("actual") for own in settings):
        actual = each(lambda own: format_value(own["sensor"].get("actual", {})))
        yield f"Unknown to them, the sensor really has {actual}."
    yield f"A run is given up after {each(_limit)}. Robots are points, which turn and speed up at once."


def _cell(own: Settings) -> float:
    return float(own["map_frame"][0]) if own["units"] == "metres" else 1.0


def _size(own: Settings, floor: Bools) -> str:
    return f"{floor.shape[1] * _cell(own):.4g} by {floor.shape[0] * _cell(own):.4g}"


def _amount(value: Any) -> str:
    values = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]
    return f"{min(values):.3g}" if min(values) == max(values) else f"{min(values):.3g} to {max(values):.3g}"


def _start(team: Settings, length: str) -> str:
    start = team["start"]
    if not isinstance(start, dict):
        return "anywhere" if start == "anywhere" else "at fixed places"
    centre = "({:g}, {:g})".format(*start["center"])
    if start["outside"]:
        return f"further than {start['radius']:g} {length} from {centre}"
    return f"within {start['radius']:g} {length} of {centre}" if start["radius"] > 0.01 else f"at {centre}"


def _count(own: Settings) -> str:
    count = own["evaders"]["count"]
    return f"an unknown number from {count['min']} to {count['max']}" if isinstance(count, dict) else str(count)


def _evader_speed(own: Settings) -> str:
    return f"{own['evaders']['speed'] or USUAL_EVADER_SPEED:.3g}" if own["units"] == "metres" else "1 to 1.41"


def _behaviour(own: Settings) -> str:
    policy, told = own["evaders"]["policy"], own["evaders"].get("tracker") == "oracle"
    return _POLICIES.get(policy, f"follow the policy {policy}") + (" knowing where the pursuers are" if told else "")


def _sensor(own: Settings, length: str) -> str:
    sensor = own["sensor"]
    if sensor["model"] == "camera":
        reach, detection = sensor["reach"] or USUAL_REACH * _cell(own), sensor["detection"] or USUAL_DETECTION
        return (
            f"cameras that see {reach:.3g} {length} over {sensor['field_of_view']:g} degrees, notice "
            f"{detection:.0%} of what is in view, give {sensor['false_alarms']:g} false alarms a look, "
            f"and {'tell' if sensor['labelled'] else 'cannot tell'} evaders apart"
        )
    return {
        "paper": f"the strength of a beacon on each evader, with noise k2 = {sensor['k2']:g}",
        "range": f"the range to a tag on each evader, with noise of {sensor['k2']:.0%} of it",
        "rssi": f"the radio strength of a tag on each evader, with {sensor['shadowing']:g} dB of noise",
        "bearing": "the bearing of a tag on each evader",
    }.get(sensor["model"], f"the sensor {sensor['model']}")


def _limit(own: Settings) -> str:
    if own["units"] != "metres":
        return f"{own['max_steps']} steps"
    return f"{own['max_steps'] * _cell(own) / (own['evaders']['speed'] or USUAL_EVADER_SPEED):.4g} s"
