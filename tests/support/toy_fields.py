"""An optional field of each kind, declared as a real one would be."""

from shillwatch.core.fields import Field, Kind

TOYS = [
    Field("toy_key", Kind.KEY, "A key.", aliases=("gadget", "event_id")),
    Field("toy_flag", Kind.FLAG, "A flag."),
    Field("toy_number", Kind.NUMBER, "A number."),
    Field("toy_time", Kind.TIME, "A time.", aliases=("created_at",)),
    Field("toy_text", Kind.TEXT, "A text."),
]
GOOD = {
    "toy_key": "007",
    "toy_flag": True,
    "toy_number": 0.25,
    "toy_time": 1_600_000_000.0,
    "toy_text": 'Très bien, "really"',
}
