"""What is known of an antenna from the name that a header gives it."""

import re
from dataclasses import dataclass

_MODELS = "gprMax's model of it"
_FREQUENCIES = {  # MHz, by the start of GSSI's model number
    **{"3207": 100, "5106": 200, "5104": 270, "50270": 270, "D50300": 300, "50300": 300, "350HS": 350},
    **{"5103": 400, "50400": 400, "D50800": 800, "3101": 900, "4108": 1000, "41000": 1000, "5100": 1500},
    **{"51600": 1600, "62000": 2000, "4105": 2000, "42000": 2000, "62300": 2300, "52600": 2600},
}
_HORNS = r"(?i)4105|4108|4[12]000|.*(horn|air.?launch)"


@dataclass(frozen=True)
class KnownAntenna:
    """Its nominal frequency, Hz; its offset, m, with the source of that; and whether it rides in the air."""

    frequency: float | None = None
    offset: float | None = None
    source: str = ""
    air_launched: bool = False


def known_antenna(name: str, maker: str) -> KnownAntenna:
    """What `name` tells, in the header of a format whose description starts with `maker`."""
    gssi, name = maker.startswith("GSSI"), name.strip()
    megahertz = next((value for model, value in _FREQUENCIES.items() if gssi and name.startswith(model)), 0.0)
    if stated := re.search(r"(?i)(\d+(?:\.\d+)?) ?([MG])Hz", name):
        megahertz = float(stated[1]) * (1000 if stated[2] in "Gg" else 1)
    frequency, horn = megahertz * 1e6 or None, bool(re.match(_HORNS, name))
    # A simulator's export may name itself and a frequency, which says nothing of an offset.
    if gssi and not horn and name[:1].isdigit():
        if megahertz in (1500, 1600):
            return KnownAntenna(frequency, 0.059, f"that of GSSI's 1.5 GHz antenna in {_MODELS}")
        if megahertz == 400:
            return KnownAntenna(frequency, 0.162, f"that of GSSI's 400 MHz antenna in {_MODELS}")
    return KnownAntenna(frequency, air_launched=horn)
