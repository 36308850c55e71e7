import math

import numpy as np
import pytest

from twin.numerics.vectormath import from_db, ln, log10


def test_logarithms():
    edges = [1.0, 2.0, math.sqrt(0.5), np.nextafter(math.sqrt(2), 0), 2.3e-308, 1.7e308]
    for x in [*np.geomspace(1e-300, 1e300, 999), *np.linspace(0.5, 2, 999), *edges]:
        assert ln(x) == pytest.approx(math.log(x), rel=0, abs=1e-10)
        assert log10(x) == pytest.approx(math.log10(x), rel=0, abs=1e-10)


def test_from_db():
    for level_db in [*np.linspace(-3000, 3000, 999), *np.linspace(-4, 4, 999)]:
        assert from_db(level_db) == pytest.approx(10 ** (level_db / 10), rel=1e-10, abs=0)
