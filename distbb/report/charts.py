"""Step charts as inline SVG."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape

from distbb.text import number

Points = Sequence[tuple[float, float | None]]  # (seconds, value)

_WIDTH, _LEFT, _RIGHT, _TOP, _BELOW = 860, 90, 24, 12, 42
_TICKS = 5


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    first_pixel: float
    last_pixel: float
    least_step: float = 0.0

    def pixel(self, value: float) -> float:
        """Values beyond the axis are drawn along its edge."""
        share = min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)
        return round(self.first_pixel + share * (self.last_pixel - self.first_pixel), 1)

    def ticks(self) -> list[float]:
        rough = (self.high - self.low) / _TICKS
        power = 10.0 ** math.floor(math.log10(rough))
        step = max(self.least_step, min(k * power for k in (1, 2, 5, 10) if k * power >= rough))
        first, last = math.ceil(self.low / step), math.floor(self.high / step)
        return [k * step for k in range(first, last + 1)]


def _value_range(series: Sequence[Points], end: float) -> tuple[float, float]:
    """Around what the series hold after the first moments, whose values are often huge."""
    values = []
    for points in series:
        early = [value for time, value in points if time <= 0.05 * end and value is not None]
        values += early[-1:] + [v for time, v in points if time > 0.05 * end and v is not None]
    low, high = min(values), max(values)
    margin = max(0.06 * (high - low), 1e-6 * max(1.0, abs(low)))
    return low - margin, high + margin


def _frame(across: _Axis, up: _Axis, height: int) -> Iterator[str]:
    for tick in up.ticks():
        y = up.pixel(tick)
        yield f'<path class="grid" d="M{_LEFT} {y}H{_WIDTH - _RIGHT}"/>'
        yield f'<text x="{_LEFT - 8}" y="{y + 4}" text-anchor="end">{number(tick, 9)}</text>'
    labels = [(across.pixel(tick), height - 24, number(tick, 6)) for tick in across.ticks()]
    for x, y, label in [*labels, ((_LEFT + _WIDTH - _RIGHT) / 2, height - 5, "seconds")]:
        yield f'<text x="{x}" y="{y}" text-anchor="middle">{label}</text>'


def step_chart(series: Mapping[str, Points], height: int, counts: bool = False) -> str:
    """Each series keeps its value until its next point. `counts` start the axis at zero."""
    finite = {
        name: [(time, v) for time, v in points if v is not None and abs(v) < 1e300]
        for name, points in series.items()
    }
    if not any(finite.values()):
        return '<p class="none">Nothing to show.</p>'
    end = max(1e-3, *(time for points in series.values() for time, _ in points))
    across = _Axis(0.0, end, _LEFT, _WIDTH - _RIGHT)
    if counts:
        top = max(1.0, *(value for points in finite.values() for _, value in points))
        up = _Axis(0.0, 1.05 * top, height - _BELOW, _TOP, least_step=1.0)
    else:
        up = _Axis(*_value_range(list(finite.values()), end), height - _BELOW, _TOP)
    shapes, legend = list(_frame(across, up, height)), []
    for index, (name, points) in enumerate(finite.items()):
        if not points:
            continue
        pixels = list(dict.fromkeys((across.pixel(t), up.pixel(v)) for t, v in points))
        steps = "".join(f"H{x}V{y}" for x, y in pixels[1:])
        (first_x, first_y), last = pixels[0], points[-1]
        shapes.append(
            f'<g class="series s{index}"><title>{escape(name)}: {number(last[1])}</title>'
            f'<path d="M{first_x} {first_y}{steps}"/>'
            f'<circle cx="{across.pixel(last[0])}" cy="{up.pixel(last[1])}" r="3.5"/></g>'
        )
        legend.append(f'<span class="key s{index}">{escape(name)}</span>')
    label = escape(" and ".join(series))
    return (
        (f"<p>{' '.join(legend)}</p>" if len(series) > 1 else "")
        + f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{label} over time">'
        + "".join(shapes)
        + "</svg>"
    )
