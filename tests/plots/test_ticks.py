import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtot.plots.ticks import number, ruler


@pytest.mark.parametrize(
    ("lo", "hi", "labels", "places", "title"),
    [
        (-1.03, 1.03, ["−1", "−0.5", "0", "0.5", "1"], [-1, -0.5, 0, 0.5, 1], "x"),
        (
            5_199_990,
            5_200_011,
            ["−10", "−5", "0", "5", "10"],
            range(5_199_990, 5_200_011, 5),
            "x − 5,200,000",
        ),
        (0, 4.1e-9, ["0", "1", "2", "3", "4"], [0, 1e-9, 2e-9, 3e-9, 4e-9], "x (×10⁻⁹)"),
    ],
)
def test_the_title_takes_up_offsets_and_powers(lo, hi, labels, places, title):
    assert ruler(lo, hi, "x") == (pytest.approx(list(places), rel=1e-12, abs=0), labels, title)


@given(st.floats(-1e9, 1e9), st.floats(1, 10), st.integers(-30, 30))
def test_any_range_gets_a_few_short_labels(start, length, power):
    lo, hi = start * 10.0**power, (start + length) * 10.0**power
    places, labels, _ = ruler(lo, hi, "x")
    assert 2 <= len(set(labels)) == len(labels) <= 9
    assert max(map(len, labels)) <= 7
    assert lo <= min(places) < max(places) <= hi


def test_numbers_read_as_in_print():
    assert [number(v) for v in (-0.0, -0.5, 20_000, 1e-5, 2e-7)] == ["0", "−0.5", "20,000", "10⁻⁵", "2×10⁻⁷"]
