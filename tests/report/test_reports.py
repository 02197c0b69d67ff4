"""What results print, and what they give to scripts."""

import datetime
import json
import math
import re

import numpy as np
import pandas as pd
import pytest

import monomiss as mm
from monomiss.report.values import from_log
from reference.cases import groups_for, hypotheses, run
from reference.rows import make_groups

COLUMNS = ["<script>a</script>", "b & c", "$d$", 'e"']
ARMS = ["<b>x</b>", "y", "z"]


def sample_of(m, columns=COLUMNS, arms=ARMS):
    """With one row that has a gap, one that starts with a gap, and one without any value."""
    groups = groups_for(m)
    extra = [[1, 2, np.nan, 4], [np.nan, 2, 3, 4], [np.nan] * 4]
    groups[0] = np.vstack([groups[0], extra])
    parts = [
        pd.DataFrame(r, columns=columns).assign(arm=[a] * len(r))
        for a, r in zip(arms, groups, strict=False)
    ]
    return mm.Sample.from_frame(pd.concat(parts), columns, "arm", gaps="truncate")


def reports(**labels):
    samples = {m: sample_of(m, **labels) for m in (1, 2, 3)}
    for h, m in hypotheses().values():
        yield run(h, samples[m])
        yield from h.fit(samples[m])
    yield from (samples[2], mm.fit(samples[2]), mm.mcar_test(samples[2]))
    yield run(mm.EqualMeans(), samples[3])
    yield run(mm.Hotelling(), samples[3]).confidence_interval()
    yield mm.generalized_variance(samples[1])


@pytest.fixture(scope="module")
def every_report():
    return list(reports())


def words(report):
    return " ".join(str(report).split())


def test_every_report_counts_what_was_discarded(every_report):
    lost = "Discarded because of gaps: 4 values and 1 whole row. Left out: 1 row without any value."
    for report in every_report:
        assert lost in words(report)
        assert lost in report._repr_html_()
        assert report.to_dict()["discarded"] == {"rows": 1, "values": 4, "empty_rows": 1}


def test_labels_stay_text_in_html(every_report):
    for report in every_report:
        page = report._repr_html_()
        assert set(re.findall(r"</?(\w+)", page)) <= {
            "div",
            "p",
            "strong",
            "table",
            "tr",
            "th",
            "td",
        }
        assert "&lt;script&gt;a&lt;/script&gt;" in page
        assert "&lt;b&gt;x&lt;/b&gt;" in page


def test_to_dict_is_strict_json_whatever_the_labels():
    columns = [0.5, np.int64(7), "c", pd.Timestamp("2020-01-01")]
    arms = [datetime.date(2020, 1, day) for day in (1, 2, 3)]
    for report in reports(columns=columns, arms=arms):
        values = report.to_dict()
        assert json.loads(json.dumps(values, allow_nan=False)) == values


def test_to_dict_holds_the_numbers():
    result = mm.EqualMeans().test(sample_of(2))
    values = result.to_dict()
    for name in ("statistic", "pvalue", "log_pvalue", "df", "method"):
        assert values[name] == getattr(result, name)
    assert values["difference"] == result.difference.tolist()
    assert (values["columns"], values["groups"]) == (COLUMNS, ARMS[:2])
    assert mm.Design(**values["design"]) == result.design


def test_what_a_double_cannot_hold_is_null_beside_its_logarithm():
    values = mm.generalized_variance(groups_for(1)[0] * 1e100).to_dict()
    assert values["estimate"] is None
    assert values["log_estimate"] > 1800


def test_a_printed_test():
    # The sums of squares are 28 within the groups and 52 in all.
    frame = pd.DataFrame({"arm": [*"aaabbb"], "y": [1, 2, 6, 4, 8, 9]})
    result = mm.EqualMeans().test(mm.Sample.from_frame(frame, group="arm"))
    text = words(result)
    assert text.startswith("H0: the groups have the same mean (common covariance)")
    assert "Rows used 3 3" in text
    assert f"-2 log(lambda) = {6 * math.log(52 / 28):.6g}, df = 1" in text
    assert f"p-value {result.pvalue:.4g} Method exact: the exact null distribution" in text
    assert "a b a - b y 3.00 (1.25) 7.00 (1.25) -4.00 (1.76)" in text


def test_the_pattern_table():
    text = words(mm.Sample(*make_groups((2, 1, 1), [(1200, 4, 3), (9, 0, 5)])))
    table = (
        "column 3 (all 4) 1,200 9 column 2 (3 of 4) 4 0 column 1 (2 of 4) 3 5 Rows used 1,207 14"
    )
    assert table in text


def test_a_resampled_p_value_says_how_it_was_found():
    result = run(mm.Hotelling(control="y"), sample_of(3))
    assert "every group has the mean of y" in words(result)
    assert f"(standard error {result.standard_error:.3g})" in words(result)
    assert "monte-carlo: simulation of this design under the null, 199 replicates" in words(result)


def test_a_batch_prints_small_p_values_to_their_digits():
    result = mm.EqualMeans().test(*(np.array([rows] * 2) for rows in groups_for(2)))
    assert result.pvalue[0] < 0.005
    assert f"[{result.pvalue[0]:.4g}, {result.pvalue[1]:.4g}]" in words(result)


def test_long_tables_are_shortened_and_say_so():
    text = str(mm.fit(*make_groups((40,), [(5,)] * 20), common="covariance"))
    assert len(text.splitlines()) < 50
    assert "column 39" in text
    assert "to_dict() have everything" in words(text)


@pytest.mark.parametrize(
    ("mantissa", "exponent", "text"),
    [
        (2.5, -2, "0.025"),
        (2.5, -400, "2.5e-400"),
        (1.25, 500, "1.25e+500"),
        (9.99999, -400, "1e-399"),
    ],
)
def test_numbers_beyond_a_double(mantissa, exponent, text):
    assert from_log(math.log(mantissa) + exponent * math.log(10)) == text
