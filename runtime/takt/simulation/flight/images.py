"""A recording's signals, for a trace or a plot."""

from collections.abc import Iterator

from takt.cycle.recorder.rows import image_columns
from takt.model.image import AXIS_STATES, Image, Layout
from takt.simulation.flight.recording import Recording


def images(recording: Recording, layout: Layout) -> Iterator[tuple[int, Image]]:
    """Each scan's time and image. A signal that its release did not have yet is 0."""
    recorded = {name: index for index, name in enumerate(recording.header.columns)}
    places = [recorded.get(name) for name in image_columns(layout)]
    states = [axis.fields["state"].slot for axis in layout.axes.values()]
    for row in recording.rows():
        image = [0.0 if place is None else row[place] for place in places]
        if any(image[slot] not in range(len(AXIS_STATES)) for slot in states):
            raise recording.damaged(f"scan {row[0]} has an axis in an unknown state")
        yield row[1], image
