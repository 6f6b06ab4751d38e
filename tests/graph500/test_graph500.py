import os

import numpy as np
import pytest
import sievegraph as sg
from sievegraph import _native
from sievegraph._graph500 import energy, report
from sievegraph._graph500.run import Validator

# A square 0-1-3-2 with a tail 3-4, a loop, and an edge apart.
TUPLES = [0, 0, 1, 2, 3, 4, 5], [1, 2, 3, 3, 4, 4, 6]
WEIGHTS = np.array([0.5, 0.25, 0.5, 0.25, 0.125, 0.5, 0.5], np.float32)
TREE, DISTANCES = [0, 0, 0, 2, 3, -1, -1], [0, 0.5, 0.25, 0.5, 0.625, np.inf, np.inf]


def validate(parents, weights=None, distances=None):
    return Validator(_native.Tuples(*TUPLES)).traversed(
        0, np.array(parents, np.int32), weights, distances and np.array(distances, float)
    )


def test_valid_results_count_their_components_tuples():
    assert validate(TREE) == validate(TREE, WEIGHTS, DISTANCES) == 6


@pytest.mark.parametrize(
    ("rule", "arguments"),
    [
        (1, [[0, 3, 0, 1, 3, -1, -1]]),
        (1, [[1, 0, 0, 2, 3, -1, -1]]),
        (2, [TREE, None, [0, 1, 1, 2, 2, np.inf, np.inf]]),
        (2, [TREE, WEIGHTS, [0, 0.5, 0.25, 0.5, 0.55, np.inf, np.inf]]),
        (3, [[0, 0, 3, 1, 3, -1, -1]]),
        (3, [[0, 0, 0, 1, 3, -1, -1], WEIGHTS, [0, 0.5, 0.25, 1, 1.125, np.inf, np.inf]]),
        (4, [[0, 0, 0, 2, -1, -1, -1]]),
        (5, [[0, 0, 0, 2, 2, -1, -1]]),
        (5, [[0, 0, 0, 2, 3, 0, 5]]),
    ],
)
def test_each_rule_rejects_a_corrupted_tree(rule, arguments):
    with pytest.raises(RuntimeError, match=f"rule {rule}"):
        validate(*arguments)


def test_a_run_reports_every_field(threading_mode):
    processors = os.sched_getaffinity(0)
    fields = sg.graph500(9, trace=True, ablate=True, filter=lambda e: e.isPhoneCall and e.time < 5000)
    assert os.sched_getaffinity(0) == processors
    names = [f"{at}_{what}" for at in report.QUANTILES for what in ("time", "nedge", "TEPS")]
    names += [
        "mean_time",
        "stddev_time",
        "mean_nedge",
        "stddev_nedge",
        "harmonic_mean_TEPS",
        "harmonic_stddev_TEPS",
    ]
    assert {f"{kernel}_{name}" for kernel in ("bfs", "sssp") for name in names} < fields.keys()
    assert str(fields).startswith("SCALE: 9\nedgefactor: 16\nNBFS: 64\nconstruction_time: ")
    assert fields["bfs_median_nedge"] == fields["sssp_median_nedge"] == pytest.approx(4096, rel=0.05)
    assert (fields["trace"][0]["frontier"], len(fields["ablation"])) == (1, 4)
    assert "bottom-up" in {level["direction"] for level in fields["trace"]}


def test_a_kernel_that_is_not_run_reports_zero():
    assert sg.graph500(3, 1, kernels="bfs")["sssp_harmonic_mean_TEPS"] == 0


def test_the_generator_has_the_specified_skew():
    """The hub's expected degree is 2m(a + b)**scale, and a share (a + d)**scale of the tuples are loops."""
    graph = sg.Graph.generateRMAT(14)
    assert graph.degree().max() == pytest.approx(2 * graph.nedge() * 0.76**14, rel=0.03)
    assert graph.where(edge=lambda e: e.source == e.target).nedge() == pytest.approx(
        graph.nedge() * 0.62**14, rel=0.2
    )
    assert graph.degree().argmax() != 0


def test_statistics():
    fields = report.statistics("bfs", [1.0, 2.0, 4.0], [8, 8, 8])
    assert (fields["bfs_median_TEPS"], fields["bfs_harmonic_mean_TEPS"]) == (4, pytest.approx(24 / 7))


def test_energy_comes_from_counters_or_not_at_all(tmp_path, monkeypatch):
    monkeypatch.setattr(energy, "POWERCAP", tmp_path)
    assert "bfs_TEPS_per_watt: not available" in str(sg.graph500(4))
    for zone, name in [("intel-rapl:0", "package-0"), ("intel-rapl:0:0", "core")]:
        (tmp_path / zone).mkdir()
        for file, text in [("name", name), ("energy_uj", "1000000"), ("max_energy_range_uj", "9999999")]:
            (tmp_path / zone / file).write_text(text)
    assert energy.Meter().joules_since([8_000_000]) == 3


def test_a_scale_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match=r"scale 36 needs [\d.]+ TiB"):
        sg.graph500(36)
