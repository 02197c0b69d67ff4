"""A trial of three arms with events, reasons and gaps, and an analysis of it."""

import numpy as np

import monomiss as mm
from reference.estimands import Estimand
from reference.mixed import Trial, make_trial

VISITS = ["y0", "y1", "y2", "y3"]
BY_REASON = {
    "harm": "copy-reference",
    "no effect": "jump-to-reference",
    "moved": "last-mean-carried-forward",
    None: "copy-increments",
}
WEIGHTS, DELTAS = np.array([0.2, 0.3, 0.5]), np.array([[0.5, 0, -1], [0, 0, 0], [1, 2, 3]])
MODEL = {"given": 1, "control": 1, "at": WEIGHTS, "delta": {0: DELTAS[0], 2: DELTAS[2]}}


def trial_with_events(sizes=(24, 23, 25)):
    """Some are seen after their event, and some leave before it."""
    frame = make_trial(sizes=sizes, gaps=True)
    frame["event"] = np.resize([None, "y2", None, "y3", None, None, "y3", "y1", None], len(frame))
    frame["reason"] = np.resize(["harm", "no effect", None, "moved", "harm"], len(frame))
    early = (frame.event == "y1") | (frame.event.isna() & frame[VISITS[1:]].isna().all(axis=1))
    frame.loc[early & (frame.reason == "moved"), "reason"] = "harm"
    return frame


def sample_of(frame, **roles):
    roles = {"event": "event", "reason": "reason", "covariates": "age", **roles}
    return mm.Sample.from_frame(frame, VISITS, "arm", "keep", **roles)


def estimand_of(frame, strategy, separate=False, constant=()):
    if isinstance(strategy, dict):
        strategy = [strategy[x if isinstance(x, str) else None] for x in frame.reason]
    stated = frame.event.map({"y1": 0, "y2": 1, "y3": 2}).to_numpy(float)
    return Estimand.of(Trial.of(frame, ["age"], 1, constant), stated, strategy, 1, separate)
