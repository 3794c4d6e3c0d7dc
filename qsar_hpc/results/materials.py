"""Common materials, as candidates for what a body is made of. docs/report.md lists them."""

import math
from dataclasses import dataclass

from qsar_hpc.results.bodies import Bodies, FoundBody
from qsar_hpc.results.result import Result

BUILDING = "ITU-R P.2040, Table 3, as tabulated in Sionna RT"
GROUND = "Geophysics for Practicing Geoscientists (GeoSci.xyz), table of radar velocities"
PLASTICS = "Riddle, IEEE Trans. MTT 51 (2003) 727, near 10 GHz, as tabulated by Chungbuk National University"
FOAM = "the Institut Fresnel's foam target: Geffrin, Sabouroux and Eyraud, Inverse Problems 21 (2005) S117"
SPREAD = 0.05  # allowed between samples, where a source gives one value
WATER_HELD = 0.15  # by volume, in a porous building material that is wet through
ERROR_BARS = 2
WIDEST_ERROR = 0.25  # of the value: past it, so much fits that names would mislead
MOST_NAMED = 4


@dataclass(frozen=True)
class Material:
    """The range of its relative permittivity at radar frequencies."""

    name: str
    low: float
    high: float
    source: str

    @classmethod
    def about(cls, name: str, value: float, source: str) -> "Material":
        return cls(name, value * (1 - SPREAD), value * (1 + SPREAD), source)

    @classmethod
    def moist(cls, name: str, dry: float, source: str) -> "Material":
        """A porous one, from `dry` to holding `WATER_HELD` of water, whose refractive index adds by
        volume.
        """
        wet = (math.sqrt(dry) + WATER_HELD * (math.sqrt(80) - 1)) ** 2
        return cls(name, dry * (1 - SPREAD), wet, f"{source}; the upper end with {WATER_HELD:.0%} of water")

    def likelihood(self, value: float, error: float) -> float:
        """Of measuring `value`, if any permittivity in the range is as likely as another."""
        below_high, below_low = (math.erf((end - value) / error / 2**0.5) for end in (self.high, self.low))
        return (below_high - below_low) / 2 / (self.high - self.low)


MATERIALS = (
    Material.about("air", 1.0, GROUND),
    Material("foam", 1.3, 1.6, FOAM),
    Material.moist("wood", 1.99, BUILDING),
    Material.about("PTFE", 2.05, PLASTICS),
    Material.about("polypropylene", 2.27, PLASTICS),
    Material.about("polyethylene", 2.37, PLASTICS),
    Material.about("polystyrene", 2.54, PLASTICS),
    Material.moist("chipboard", 2.58, BUILDING),
    Material.about("acrylic", 2.61, PLASTICS),
    Material.about("PVC", 2.71, PLASTICS),
    Material.moist("plasterboard", 2.73, BUILDING),
    Material.about("polycarbonate", 2.76, PLASTICS),
    Material.about("nylon", 3.01, PLASTICS),
    Material("ice", 3, 4, GROUND),
    Material("dry sand", 3, 5, GROUND),
    Material.moist("brick", 3.91, BUILDING),
    Material("granite", 4, 6, GROUND),
    Material("limestone", 4, 8, GROUND),
    Material.moist("asphalt", 4.83, BUILDING),
    Material.moist("concrete", 5.24, BUILDING),
    Material("silt", 5, 30, GROUND),
    Material("clay", 5, 40, GROUND),
    Material.about("glass", 6.31, BUILDING),
    Material.about("marble", 7.074, BUILDING),
    Material("saturated sand", 20, 30, GROUND),
    Material("water", 55, 84, GROUND),
)


def candidates(body: FoundBody) -> list[Material]:
    """Those within two error bars of a uniform body's permittivity, the likeliest first."""
    value, error = body.permittivity, body.permittivity_error
    if body.metal or body.graded or not 0 <= error <= WIDEST_ERROR * value:
        return []
    near = [m for m in MATERIALS if m.low - ERROR_BARS * error <= value <= m.high + ERROR_BARS * error]
    return sorted(near, key=lambda material: -material.likelihood(value, error or 1e-9))


def candidates_by_body(result: Result) -> list[list[Material]]:
    """Only for a body whose value is trusted."""
    return [candidates(body) if body.verdict == "trusted" else [] for body in result.bodies]


def body_table(result: Result, size: float | None = None) -> dict[str, list[str]]:
    """`Bodies.columns`, and what each body could be made of."""
    named = [_in_brief(materials) for materials in candidates_by_body(result)]
    return Bodies(result.bodies).columns(size) | ({"could be": named} if any(named) else {})


def _in_brief(materials: list[Material]) -> str:
    """The first few names, and how many more there are."""
    more = len(materials) - MOST_NAMED
    return ", ".join(m.name for m in materials[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
