"""The compiled formatting of numbers gives the very characters that Python does."""

import numpy as np
import pytest

from stoneglmb._kernels.text import csv_lines

ODD = [0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, -1.234567891e-300, 1.7e308, 0.5, 2.5, 1e-4, 1e-5]


@pytest.mark.parametrize("digits", [1, 5, 6, 9])
def test_numbers_are_written_as_python_writes_them(digits):
    rng = np.random.default_rng(digits)
    powers = 10.0 ** np.arange(-12, 13)
    values = np.concatenate(
        [
            rng.standard_normal(20_000) * 10 ** rng.uniform(-12, 12, 20_000),
            10 ** rng.uniform(-300, 300, 2000),
            rng.integers(-(10**6), 10**6, 5000) / 1000,  # many of which are ties
            np.outer(powers, [1, 1 - 1e-16, 1 - 4e-10, 1 - 6e-10, 1 - 5e-6, 1 + 1e-9]).ravel(),
            ODD,
        ]
    )
    lines = csv_lines(b"", values[:, None], [digits]).decode().splitlines()
    assert lines == [f"{value:.{digits}g}" for value in values]


def test_a_line_has_its_start_and_its_whole_numbers():
    table = np.array([[0, 0.25], [120_000, -3], [2**31, 1e-7]])
    assert csv_lines(b"7,", table, [0, 5]) == b"7,0,0.25\n7,120000,-3\n7,2147483648,1e-07\n"
    assert csv_lines(b"7,", table[:0], [0, 5]) == b""


def test_digits_must_fit_the_columns():
    for digits in ([5], [5, 10], [5, -1]):
        with pytest.raises(ValueError, match="digits"):
            csv_lines(b"", np.zeros((1, 2)), digits)
