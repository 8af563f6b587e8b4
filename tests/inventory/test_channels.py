import pytest

from inventory import InputError
from inventory.channels import band_of, channel_number, overlap, parse_channels, span, to_mhz


@pytest.mark.parametrize(
    ("number", "mhz", "band"),
    [(1, 2412, "2.4"), (13, 2472, "2.4"), (14, 2484, "2.4"), (36, 5180, "5"), (165, 5825, "5")],
)
def test_numbers_and_frequencies_name_the_same_channel(number, mhz, band):
    forms = (number, mhz, f"ch {number}", f"{number}.0", f" {mhz} MHz")
    assert {to_mhz(form) for form in forms} == {mhz}
    assert (channel_number(mhz), band_of(mhz)) == (number, band)


def test_six_gigahertz_goes_by_frequency():
    assert (to_mhz(5955), channel_number(5955), band_of(5955)) == (5955, 1, "6")


@pytest.mark.parametrize("value", [0, 15, 2413, 5181, 9000, -36, "", "auto", None, 36.5])
def test_what_is_no_channel_is_refused(value):
    with pytest.raises(InputError, match="neither"):
        to_mhz(value)


def test_a_list_keeps_its_order_and_drops_repeats():
    assert parse_channels("44; 5180 MHz,36 1") == (5220, 5180, 2412)


def test_channels_overlap_when_they_share_spectrum():
    assert overlap(2412, 2427) and not overlap(2412, 2437)
    assert not overlap(5180, 5200) and overlap(5180, 5200, 40) and not overlap(5200, 5220, 40)
    assert (span(5220, 80), span(5765, 80)) == ((5170, 5250), (5735, 5815))
