import re
import shlex

import pytest

WIDE = "describe trial.csv --columns m0,m6 --group arm"


def test_where_chooses_rows(shell, trial):
    trial.assign(flag=["a,b", None, "c"] * 20).to_csv("trial.csv", index=False)
    found = shell.json(f"{WIDE} --where arm=high,LOW --where 'flag=,\"a,b\"'")
    assert found["groups"] == ["high", "low"]
    assert "leaves out 33 rows" in found["notes"][0]
    assert "is not COLUMN=VALUE" in shell.error(f"{WIDE} --where arm", code=2)


def test_the_remedies_for_derived_rows_can_be_pasted(shell, trial):
    trial.assign(DTYPE=["LOCF"] + [None] * 59).to_csv("trial.csv", index=False)
    remedies = re.findall(r"with (--where \S+)[,.]\s", shell.error(WIDE))
    assert list(map(shlex.split, remedies)) == [["--where", "DTYPE="], ["--where", "DTYPE=,LOCF"]]
    for remedy, left_out in zip(remedies, ["1 row", "0 rows"], strict=True):
        assert left_out in shell.json(f"{WIDE} {remedy}")["notes"][0]


def test_where_alone_overrules_a_suspected_summary(shell, trial):
    trial.assign(id=[*range(59), "Total"]).to_csv("trial.csv", index=False)
    assert "pass --where with no condition" in shell.error(WIDE)
    assert "taken as a subject" in shell.json(f"{WIDE} --where")["notes"][0]


def test_header_can_be_stated_or_denied(shell, trial):
    trial[["m0", "m6"]].to_csv("trial.csv", index=False, header=[0, 6])
    assert re.search("--header 1.*--header none", shell.error("describe trial.csv"))
    assert shell.json("describe trial.csv --header 1")["columns"] == ["0", "6"]
    assert shell.json("describe trial.csv --header none")["columns"] == ["1", "2"]
    assert "neither" in shell.error("describe trial.csv --header first", code=2)


@pytest.mark.parametrize("flags", ["--group arm", "--group absent", "--where 'arm=\x1b[31mhigh'"])
def test_control_characters_do_not_reach_the_terminal(shell, trial, flags):
    trial.replace({"high": "\x1b[31mhigh"}).rename(columns={"id": "\x1b[2J"}).to_csv("trial.csv")
    _, out, err = shell.run(f"describe trial.csv --columns m0,m6 {flags}")
    assert "\x1b" not in out + err
    assert r"\x1b[" in out + err


def test_the_flags_for_covariates_reach_the_reader(shell, trial):
    assert "take it out of --covariates" in shell.error(f"{WIDE} --covariates id,m12")
    assert "--categorical names 'm12'" in shell.error(f"{WIDE} --covariates id --categorical m12")
