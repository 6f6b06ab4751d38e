"""Times, addresses and numbers, to and from text, against CPython."""

import hashlib
import ipaddress
import random
import warnings
from datetime import UTC, datetime, timedelta

import pytest
from fuzz_functions import outcome
from plain_rows import Row
from support import rows_graph

EPOCH = datetime(1970, 1, 1)


def assert_as_cpython(function, values, is_native=True):
    """Also on what raises, of which a few are tried."""
    expected = [outcome(lambda: function(Row({"x": value}))) for value in values]
    errors = [
        (value, found) for value, found in zip(values, expected, strict=True) if isinstance(found, type)
    ]
    for value, error in errors[:40]:
        with pytest.raises(error):
            rows_graph(x=[value]).addEFilter(function)
    good = [
        (value, found) for value, found in zip(values, expected, strict=True) if not isinstance(found, type)
    ]
    graph = rows_graph(x=[value for value, _ in good])
    graph.setEAttr("result", function)
    assert graph.edgeTable()["result"].to_pylist() == [found for _, found in good]
    assert not is_native or "\n   compiled" in graph.where(function).explain()


def misspelt(rng, texts):
    def changed(text):
        at = rng.randrange(len(text))
        return (
            text[:at] + rng.choice([*"0123469 :-/TZ.", "", "00", "\u0663"]) + text[at + rng.randint(0, 1) :]
        )

    return [changed(text) for text in texts for _ in range(4)]


def moments(rng):
    span = (datetime.max - datetime(1000, 1, 1)) // timedelta(microseconds=1)
    some = [datetime(1000, 1, 1) + timedelta(microseconds=rng.randrange(span)) for _ in range(200)]
    return [*some, datetime(2000, 2, 29), datetime(2068, 12, 31, 23, 59, 59), datetime(1969, 3, 1)]


def test_iso_times():
    rng = random.Random(0)
    texts = [
        time.isoformat(rng.choice("T "))[: rng.choice([10, 16, 19, 21, 23, 26])] for time in moments(rng)
    ]

    def since_epoch(e):
        return datetime.fromisoformat(e.x).replace(second=1) - EPOCH

    assert_as_cpython(lambda e: datetime.fromisoformat(e.x), [*texts, "0001-01-01"])
    odd = [
        "1900-02-29",
        "0000-01-01",
        "2024-01-01T24:00",
        "2024-01-01T03:00:00+02:00",
        "20240101",
        "2024-W01-1",
    ]
    assert_as_cpython(since_epoch, odd + misspelt(rng, texts), is_native=False)


@pytest.mark.parametrize("layout", ["%d/%m/%Y", "%Y%m%d%H%M%S", "%y-%m-%d %H:%M:%S.%f", "%H:%M", "%m%%%Y"])
def test_times_by_a_format(layout):
    rng = random.Random(layout)
    texts = [
        time.strftime(layout)
        for time in moments(rng)
        if (time.month, time.day) != (2, 29) or time.year == 2000
    ]
    assert_as_cpython(lambda e: datetime.strptime(e.x, layout), texts)
    unpadded = [text.replace("0", "", 1) for text in texts]
    assert_as_cpython(
        lambda e: datetime.strptime(e.x, layout), unpadded + misspelt(rng, texts), is_native=False
    )


def test_times_from_floats():
    rng = random.Random(0)
    seconds = [rng.uniform(-1, 1) * 10 ** rng.randint(-6, 10) for _ in range(500)]
    ties = [whole + (at + 0.5) / 1e6 for whole in (-1, 0, 1) for at in range(20)]
    assert_as_cpython(
        lambda e: datetime.fromtimestamp(e.x, UTC), [*seconds, *ties, 0.9999996, float("nan"), 1e13]
    )


def test_addresses():
    rng, network = random.Random(0), ipaddress.ip_network("10.64.0.0/10")
    texts = [f"{rng.randint(9, 11)}.{rng.randrange(256)}.0.{rng.randrange(256)}" for _ in range(200)]
    texts += ["10.63.255.255", "10.64.0.0", "10.127.255.255", "10.128.0.0"]
    assert_as_cpython(lambda e: ipaddress.ip_address(e.x) in network, texts)
    odd = ["::1", "10.064.0.1", "10.64.0.256", "10.64.1", *misspelt(rng, texts)]
    assert_as_cpython(lambda e: ipaddress.ip_address(e.x) in network, odd, is_native=False)


@pytest.mark.parametrize("values", [[0, -7, 94110], [0.5, -2.675, 1e22, -0.0, float("inf")], [True, False]])
def test_numbers_as_text(values):
    assert_as_cpython(lambda e: str(e.x).zfill(6), values)
    for layout in ["%s", "%d%%", "%05d", "%-4i|", "%+.2f", "%8.1f", "%f", "%7s"]:
        assert_as_cpython(lambda e: layout % e.x, values[:2] if "d" in layout or "i" in layout else values)
        assert_as_cpython(lambda e: (layout + " %s") % (e.x, "a"), values, is_native=False)


def test_parts_that_are_unpacked_through_map():
    def seconds(e):
        hours, minutes = map(int, e.x.split(":"))
        return 60 * hours + minutes

    assert_as_cpython(seconds, ["1:30", "12:05", "1:2:3", "7", "a:b"])


def test_a_digest_runs_once_for_each_value_without_a_warning():
    graph = rows_graph(x=["a", "b"] * 50)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        kept = graph.where(lambda e: hashlib.md5(e.x.encode()).hexdigest() < "8")
    assert kept.nedge() == 50
    assert "2 distinct values" in kept.explain()
