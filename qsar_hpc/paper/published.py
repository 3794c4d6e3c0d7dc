"""Numbers from Borcea, Garnier, Mamonov and Zimmerling, "Quantitative synthetic aperture radar inversion"."""

# The first experiment's objectives over their starting values, at iterations 0 to 20, rounded.
# The keys are the objective minimised, then the objective shown.
# fmt: off
CURVES = {
    ("rom", "rom"): (
        1.0000, 0.5909, 0.4063, 0.2803, 0.2096, 0.1859, 0.1677, 0.1587, 0.1500, 0.1434, 0.1396,
        0.1364, 0.1332, 0.1311, 0.1291, 0.1275, 0.1260, 0.1247, 0.1237, 0.1225, 0.1216,
    ),
    ("rom", "fwi"): (
        1.0000, 0.6709, 0.4443, 0.2753, 0.2065, 0.1864, 0.1727, 0.1660, 0.1614, 0.1578, 0.1554,
        0.1527, 0.1499, 0.1474, 0.1452, 0.1429, 0.1404, 0.1388, 0.1375, 0.1365, 0.1354,
    ),
    ("fwi", "rom"): (
        1.0000, 0.6373, 0.5740, 0.5938, 0.5486, 0.5701, 0.5528, 0.5660, 0.5722, 0.5801, 0.5868,
        0.5942, 0.6016, 0.6107, 0.6148, 0.6191, 0.6230, 0.6271, 0.6286, 0.6282, 0.6287,
    ),
    ("fwi", "fwi"): (
        1.0000, 0.5322, 0.3598, 0.2489, 0.1769, 0.1258, 0.0909, 0.0719, 0.0580, 0.0482, 0.0437,
        0.0407, 0.0391, 0.0374, 0.0367, 0.0360, 0.0352, 0.0337, 0.0315, 0.0303, 0.0299,
    ),
}
# fmt: on
UNKNOWNS = {"thin-reflectors": 2353, "tank": 2798}
SIGNAL_TO_NOISE = {"at_antenna": 0.3, "in_data": 20.0}
