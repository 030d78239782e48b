"""What may be proposed in a space: today's ranges, the constraints, and a batch's fixed values."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from barbf_jax.space.constraints import Constraint, Key, System, position_of, sorted_out
from barbf_jax.space.parameters import Choice, Integer, Parameter, on_step
from barbf_jax.space.rounding import Mask
from barbf_jax.space.solver import Ranges, solve
from barbf_jax.space.space import Space
from barbf_jax.space.values import Floats

MAX_CONSTRAINTS, MAX_INVOLVED = 200, 100
ARITHMETIC, SEARCHING, WEIGHING = 1e-13, 1e-11, 0.01
"""How far a number may be off: as a share of it, of a continuous range, and of it once told."""


class Rules:
    """A user's `constraint` on a space. If nothing can meet the declared ones, this raises.

    `fixed` has codes by the parameter's position.
    """

    def __init__(
        self, space: Space, constraint: Constraint | None, fixed: Mapping[int, float] | None = None
    ) -> None:
        self.space, self.fixed = space.offered, dict(fixed or {})
        self.declared, self.functions = sorted_out(constraint)
        if len(self.declared) > MAX_CONSTRAINTS:
            raise ValueError(
                f"There are {len(self.declared):,} constraints, and the limit is {MAX_CONSTRAINTS}."
            )
        self._systems = [each.system(self.space) for each in self.declared]
        self.system = System.joined(self._systems, len(space.parameters))
        if (involved := self.system.involved.sum()) > MAX_INVOLVED:
            raise ValueError(
                f"The constraints name {involved:,} parameters, and the limit is {MAX_INVOLVED}."
            )
        self._whole = Ranges(*np.array([_range(p) for p in self.space.parameters], float).T)
        self.ranges = self._ranges(self.fixed)
        if self.declared or self.fixed:
            self._require_possible()

    @property
    def continuous(self) -> bool:
        """Whether a constraint names a parameter that has no steps."""
        return bool(np.any(self.system.involved & (self.ranges.step == 0)))

    def fixing(self, fixed: Mapping[int, float]) -> "Rules":
        """The same rules with more values fixed."""
        if not fixed:
            return self
        return Rules(self.space, [*self.declared, *self.functions], self.fixed | dict(fixed))

    def checked(self, fixed: Mapping[Key, object]) -> dict[int, float]:
        """The codes of a user's fixed values, by position."""
        if not hasattr(fixed, "items"):
            raise ValueError(f"fixed takes a dict such as {{'solvent': 'xylene'}}, not {fixed!r}.")
        codes = {}
        for key, value in fixed.items():
            try:
                j = position_of(self.space, key)
                parameter = self.space.parameters[j]
                codes[j] = parameter.code(value)
                if not on_step(parameter, codes[j]):
                    nearest = parameter.level(parameter.position(np.array([codes[j]])))[0]
                    raise ValueError(
                        f"{value} is between two steps. The nearest is {nearest:.12g}."
                    )
            except ValueError as error:
                raise ValueError(f"Cannot fix {key!r}: {error}") from None
        return codes

    def free_among(self, same: Sequence[Key]) -> list[int]:
        """The positions of those of a user's parameters that can take several values."""
        if isinstance(same, str) or not isinstance(same, Iterable):
            raise ValueError(f"same takes a list of names, such as ['temperature'], not {same!r}.")
        try:
            positions = sorted({position_of(self.space, key) for key in same})
        except ValueError as error:
            raise ValueError(f"same: {error}") from None
        return [j for j in positions if self.ranges.low[j] < self.ranges.high[j]]

    def permitted(self, codes: Floats) -> Mask:
        """Which points may be proposed, if they lie on the steps or rows of the space."""
        inside = np.all((self.ranges.low <= codes) & (codes <= self.ranges.high), axis=1)
        return self._approved(codes, inside & self.system.holds(codes, self._errors(codes)))

    def eligible(self, codes: Floats) -> Mask:
        """Which told points may be the best. They may lie between steps, or just miss a sum."""
        pairs = zip(self.space.parameters, self._whole.high, strict=True)
        highest = np.array([getattr(p, "high", last) for p, last in pairs], float)
        inside = np.all((self._whole.low <= codes) & (codes <= highest), axis=1)
        return self._approved(codes, inside & self.met(codes))

    def met(self, codes: Floats) -> Mask:
        """Which told points have no `broken` constraint."""
        return self.system.holds(codes, self._told_errors(codes))

    def broken(self, codes: Floats) -> list[str]:
        """The declared constraints that one told point breaks by more than weighing explains."""
        errors = self._told_errors(codes)[None]
        pairs = zip(self.declared, self._systems, strict=True)
        return [str(each) for each, own in pairs if not own.holds(codes[None], errors)[0]]

    def _told_errors(self, codes: Floats) -> Floats:
        weighed = np.array([not isinstance(p, Integer) for p in self.space.parameters])
        return self._errors(codes) + WEIGHING * np.abs(codes) * weighed

    def _errors(self, codes: Floats) -> Floats:
        low, high, step = self._whole
        searched = (step == 0) & (self.space.point_set is None)
        return ARITHMETIC * np.abs(codes) + SEARCHING * (high - low) * searched

    def _approved(self, codes: Floats, passed: Mask) -> Mask:
        """Ask each function about the points that have passed so far."""
        for function in self.functions:
            answers = [function(point) for point in self.space.points(codes[passed])]
            for answer in answers:
                if not isinstance(answer, bool) and (
                    np.ndim(answer) or np.asarray(answer).dtype != bool  # type: ignore[arg-type]
                ):
                    raise ValueError(
                        f"constraint must return True (allowed) or False, but returned {answer!r}. "
                        "Write a comparison, such as `lambda x: x[0] + x[1] <= 1`."
                    )
            passed[passed] = np.array(answers, bool)
        return passed

    def _ranges(self, fixed: Mapping[int, float]) -> Ranges:
        low, high, step = map(np.copy, self._whole)
        for j, code in fixed.items():
            low[j] = high[j] = code
        return Ranges(low, high, step)

    def _possible(self, numbers: Sequence[int], fixed: Mapping[int, float]) -> bool:
        """Whether some point meets these of the declared constraints, and has these values."""
        system = System.joined((self._systems[n] for n in numbers), len(self.space.parameters))
        ranges = self._ranges(fixed)
        if self.space.point_set is None:
            return not numbers or solve(system, ranges).possible

        def meets(codes: Floats) -> Mask:
            inside = np.all((ranges.low <= codes) & (codes <= ranges.high), axis=1)
            return inside & system.holds(codes, self._errors(codes))

        return bool(self.space.point_set.map(meets).any())

    def _require_possible(self) -> None:
        """Drop each condition without which there is still no point, and name the rest."""
        numbers, fixed = list(range(len(self.declared))), self.fixed
        if self._possible(numbers, fixed):
            return
        for j in self.fixed:
            if not self._possible(numbers, rest := {k: v for k, v in fixed.items() if k != j}):
                fixed = rest
        for number in list(numbers):
            if not self._possible(others := [n for n in numbers if n != number], fixed):
                numbers = others
        raise Conflict(self._explained(numbers, fixed))

    def _explained(self, numbers: Sequence[int], fixed: Mapping[int, float]) -> str:
        space, ranges = self.space, self._ranges(fixed)
        parts = [f"'{self.declared[number]}'" for number in numbers]
        for j, code in fixed.items():
            parts.append(f"the fixed value {space.labels[j]} = {space.parameters[j].value(code)!r}")
        listed = parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]} at once"
        if space.point_set is not None and space.point_set.size < math.prod(
            min(p.size, 1e9) for p in space.parameters
        ):
            return f"No row of the table meets {listed}. Change or remove one of these."
        system = System.joined((self._systems[n] for n in numbers), len(space.parameters))
        if solve(system, ranges._replace(step=0 * ranges.step)).possible:
            return f"No point on the parameters' steps meets {listed}. Choose steps that add up."
        reach = ""
        if len(numbers) == len(system.matrix) == 1:
            ends = np.sort(system.matrix * np.stack([ranges.low, ranges.high]), axis=0).sum(axis=1)
            reach = f": that sum runs from {ends[0]:.12g} to {ends[1]:.12g}"
        return f"No point within the bounds meets {listed}{reach}. Loosen a bound or a constraint."


class Conflict(ValueError):
    """No point meets the constraints."""


def _range(parameter: Parameter) -> tuple[float, float, float]:
    if isinstance(parameter, Choice):
        return 0, parameter.size - 1, 1
    if parameter.step is None:
        return parameter.low, parameter.high, 0
    return parameter.low, parameter.level(np.array([parameter.size - 1]))[0], parameter.step
