"""The points of a grid of signals, as messages name them."""

from collections.abc import Sequence

Point = Sequence[float]
MOST_LISTED = 6


def describe_point(axes: Sequence[str], point: Point) -> str:
    return ", ".join(f"{name} = {x + 0:.12g}" for name, x in zip(axes, point, strict=True))


def list_points(points: Sequence[Point], digits: int = 12) -> str:
    """Their coordinates alone, and of many points the first few."""
    texts = [", ".join(f"{x + 0:.{digits}g}" for x in point) for point in points[:MOST_LISTED]]
    more = f" and {len(points) - MOST_LISTED} more" if len(points) > MOST_LISTED else ""
    return ", ".join(f"({text})" if "," in text else text for text in texts) + more
