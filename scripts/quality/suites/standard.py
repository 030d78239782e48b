"""Standard problems with several objectives or with limits, on the boxes that BoTorch uses.

Each function returns its objectives, to minimize, and then its limits, met at zero or below.
"""

from typing import NamedTuple

import numpy as np

from quality.parameters import Array
from quality.problems import Objective


class Standard(NamedTuple):
    """A problem and its published best: a hypervolume if there is a `reference`, else a minimum."""

    function: Objective
    bounds: list[tuple[float, float]]
    best: float
    reference: tuple[float, ...] = ()
    limits: int = 0


def branin_currin(x: Array) -> Array:
    """Branin's function against Currin's exponential, both on the unit square."""
    a, b = 15 * x[0] - 5, 15 * x[1]
    valley = b - 5.1 * (a / (2 * np.pi)) ** 2 + 5 * a / np.pi - 6
    branin = valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10
    damping = -np.expm1(-0.5 / x[1]) if x[1] > 0 else 1.0
    ratio = np.polyval([2300, 1900, 2092, 60], x[0]) / np.polyval([100, 500, 4, 20], x[0])
    return np.array([branin, damping * ratio])


def branin_currin_in_disc(x: Array) -> Array:
    """The same, within a disc around the centre."""
    return np.append(branin_currin(x), 15**2 * np.sum((x - 0.5) ** 2) - 50)


def dtlz2(x: Array) -> Array:
    """The front is a quarter of the unit circle, along the first input."""
    angle = x[0] * np.pi / 2
    return (1 + np.sum((x[1:] - 0.5) ** 2)) * np.array([np.cos(angle), np.sin(angle)])


def c2_dtlz2(x: Array) -> Array:
    """DTLZ2, of whose front only the ends and the middle are feasible."""
    f, radius = dtlz2(x), 0.2
    ends = np.sum((f - np.eye(2)) ** 2, axis=1).min() - radius**2
    middle = np.sum((f - np.sqrt(0.5)) ** 2) - 2 * radius**2
    return np.append(f, min(ends, middle))


def vehicle_safety(x: Array) -> Array:
    """A car's mass, and its deceleration and toe-board intrusion in a crash, by five gauges."""
    a, b, c, d, e = x
    mass = 1640.2823 + x @ [2.3573285, 2.3220035, 4.5688768, 7.7213633, 4.4559504]
    deceleration = (
        6.5856
        + a * (1.15 - 0.1106 * a - 0.3695 * d + 0.0861 * e)
        + b * (0.3628 * d - 1.0427)
        + c * (0.9738 - 0.3437 * c)
        + d * (0.8364 + 0.1764 * d)
    )
    intrusion = (
        -0.0551
        + a * (0.0181 - 0.0073 * b)
        + b * (0.1024 - 0.0241 * b + 0.024 * c - 0.0118 * d)
        + c * (0.0421 - 0.0204 * d - 0.008 * e)
        + 0.0109 * d**2
    )
    return np.array([mass, deceleration, intrusion])


def welded_beam(x: Array) -> Array:
    """A cantilever's cost, under limits on its stresses, shape, deflection and buckling load."""
    weld, seam, height, width = x
    load, length, young, rigidity = 6000, 14, 30e6, 12e6
    bar = 0.04811 * height * width * (length + seam)
    throat, half_depth = np.sqrt(2) * weld * seam, (weld + height) / 2
    radius = np.hypot(seam / 2, half_depth)
    direct = load / throat
    torsion = load * (length + seam / 2) * radius / (2 * throat * (seam**2 / 12 + half_depth**2))
    shear = np.sqrt(direct**2 + direct * torsion * seam / radius + torsion**2)
    slenderness = 1 - height / (2 * length) * np.sqrt(young / (4 * rigidity))
    buckling = 4.013 * young * height * width**3 / (6 * length**2) * slenderness
    return np.array(
        [
            1.10471 * weld**2 * seam + bar,
            shear - 13_600,
            6 * load * length / (width * height**2) - 30_000,
            weld - width,
            0.10471 * weld**2 + bar - 5,
            4 * load * length**3 / (young * height**3 * width) - 0.25,
            load - buckling,
        ]
    )


def pressure_vessel(x: Array) -> Array:
    """A tank's cost, under limits on its walls and volume. Plate is sold in sixteenths."""
    shell, head, radius, length = x
    s, h = np.round(16 * x[:2]) / 16
    cost = s * length * (0.6224 * radius + 3.1661 * s) + radius * (
        1.7781 * h * radius + 19.84 * s**2
    )
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    walls = [0.0193 * radius - shell, 0.00954 * radius - head]
    return np.array([cost, *walls, 1_296_000 - volume, length - 240])


def speed_reducer(x: Array) -> Array:
    """A gearbox's weight, under limits on its teeth, its two shafts and its proportions."""
    face, module, teeth = x[:3]
    spans, shafts, pitch = x[3:5], x[5:], module * teeth
    gears = 0.7854 * face * module**2 * np.polyval([3.3333, 14.9334, -43.0934], teeth)
    weight = gears + shafts**2 @ (7.4777 * shafts + 0.7854 * spans - 1.508 * face)
    stresses = np.sqrt((745 * spans / pitch) ** 2 + [16.9e6, 157.5e6]) / (0.1 * shafts**3)
    return np.array(
        [
            weight,
            27 / (face * module * pitch) - 1,
            397.5 / (face * pitch**2) - 1,
            *(1.93 * spans**3 / (pitch * shafts**4) - 1),
            *(stresses - [1100, 850]),
            pitch - 40,
            5 - face / module,
            face / module - 12,
            *((shafts * [1.5, 1.1] + 1.9) / spans - 1),
        ]
    )


def tension_spring(x: Array) -> Array:
    """A spring's weight, under limits on deflection, shear, surge and size, each capped at 100."""
    wire, coil, turns = x
    with np.errstate(divide="ignore"):
        shear = coil * (4 * coil - wire) / (12_566 * wire**3 * (coil - wire))
    limits = [
        1 - coil**3 * turns / (71_785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]
    return np.array([(turns + 2) * coil * wire**2, *np.minimum(limits, 100)])


FRONTS = (
    Standard(branin_currin, [(0, 1)] * 2, 59.36012, (18, 6)),
    Standard(branin_currin_in_disc, [(0, 1)] * 2, 608.4004, (80, 12), limits=1),
    Standard(dtlz2, [(0, 1)] * 4, 1.1**2 - np.pi / 4, (1.1, 1.1)),
    Standard(c2_dtlz2, [(0, 1)] * 4, 0.3996406, (1.1, 1.1), limits=1),
    Standard(vehicle_safety, [(1, 3)] * 5, 246.8161, (1864.72022, 11.81993945, 0.2903999384)),
)
DESIGNS = (
    Standard(welded_beam, [(0.125, 10), *[(0.1, 10)] * 3], 1.728226, limits=6),
    Standard(pressure_vessel, [(0, 10), (0, 10), (10, 50), (150, 200)], 6059.946, limits=4),
    Standard(
        speed_reducer,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.8, 8.3), (2.9, 3.9), (5, 5.5)],
        2996.348,
        limits=11,
    ),
    Standard(tension_spring, [(0.01, 1), (0.01, 1), (0.01, 20)], 0.012681, limits=4),
)
