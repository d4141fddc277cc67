"""The ablations of ``ablation.py``: how each rule is switched off."""

from dataclasses import dataclass, replace

import numpy as np

from skfda_ffts.forecasting.compose import _candidates
from skfda_ffts.forecasting.contract import widened

HUGE = 1e9
ALL_SETTINGS = ("near", "far", "few", "many")


@dataclass(frozen=True)
class Ablation:
    """Values that replace those of ``skfda_ffts.forecasting``, by their path.

    Attributes:
        patches: The values.
        settings: Those in which the rule can matter.
        scenarios: Whether to score sampled paths, and not the quantiles.
        ridge: Whether to score a model that has no quantiles of its own.
    """

    patches: dict
    settings: tuple = ALL_SETTINGS
    scenarios: bool = False
    ridge: bool = False


def without_members(*names, settings=ALL_SETTINGS):
    """Leave some members out of the mix."""
    list_members = _candidates._candidates

    def others(*arguments):
        members = list_members(*arguments)
        return {name: members[name] for name in members if name not in names}

    return Ablation({"compose._candidates._candidates": others}, settings)


def constants(module, settings=ALL_SETTINGS, **values):
    """Give some private names of a module other values."""
    patches = {f"{module}._{name}": value for name, value in values.items()}
    scenarios = module in ("calibration._paths", "calibration._analogues")
    return Ablation(
        patches, ("near",) if scenarios else settings, scenarios=scenarios
    )


MEMBERS = {
    "network": without_members("network"),
    "pretrained, covariates": without_members("pretrained, covariates"),
    "trees": without_members("trees", settings=["far"]),
    "asinh": without_members("asinh"),
    "levels": without_members("levels"),
    "differences": without_members("differences"),
    "all ridges": without_members("asinh", "levels", "differences"),
}
WEIGHTS = {
    "forgetting": constants("compose._moments", HALF_LIFE=HUGE),
    "each region's own": constants("compose._moments", PRIOR_DATES=HUGE),
    "pooling of regions": constants("compose._moments", PRIOR_DATES=1e-9),
    "shrinkage of few dates": constants("compose._moments", SHRINKAGE_DATES=0),
    "cap on a date's loss": constants("compose._moments", OUTLYING=HUGE),
    "prior": constants("compose._moments", PRIOR_WORTH=0),
    "soft threshold": constants("compose._moments", ["far"], THRESHOLD=0),
    "network's least": constants("compose._candidates", NETWORK_WEIGHT=0),
    "dropping of members": constants("compose._weights", LEAST_WEIGHT=0),
    "disagreement": Ablation(
        {
            "compose._mixing.widened": lambda source, point, _: widened(
                source, point, 0
            )
        }
    ),
}
BANDS = {
    "kind of day": constants("calibration._scale", day_classes=lambda _: []),
    "level of the forecast": constants(
        "calibration._scale", level_classes=lambda forecast, _: [1]
    ),
    "recent errors": constants(
        "calibration._scale", recent_factor=lambda *_: 1
    ),
    "cap on an error": constants("calibration._scale", OUTLYING=HUGE),
    "prior of the profile": constants(
        "calibration._scale", PROFILE_PRIOR=1e-9
    ),
    "prior of the scores": constants("calibration._calibration", PRIOR=1e-9),
    "prior of the growth": constants(
        "calibration._calibration", ["far"], GROWTH_PRIOR=1e-9
    ),
    "shrinkage of the bias": constants(
        "calibration._calibration.StepCalibration",
        without_chance_bias=lambda _, measured, __: measured,
    ),
    "Student's factor": constants(
        "calibration._calibration", ["far"], STUDENT=0
    ),
    "excess as a variance": constants(
        "calibration._calibration", with_added_excess=lambda errors, *_: errors
    ),
    "compressed tails": constants(
        "calibration._calibration", SHORT_HISTORY=HUGE
    ),
}
SCENARIOS = {
    "likeness and scaling": constants(
        "calibration._analogues", LIKENESS=0, POINT_SCALING=1
    ),
    "registration": constants(
        "calibration._analogues", registered=lambda past, _: past
    ),
    "errors of timing": constants("calibration._analogues", TIMING=(2, 3)),
    "regression adjustment": constants(
        "calibration._analogues",
        expected_errors=lambda changes, _: np.zeros(changes.shape),
    ),
    "detail of the margins": constants(
        "calibration._paths", with_detail=lambda margins, *_: margins
    ),
}
GROUPS = {
    "member": MEMBERS,
    "weights": WEIGHTS,
    "bands": BANDS,
    "a ridge's bands": {
        name: replace(BANDS[name], settings=("near",), ridge=True)
        for name in list(BANDS)[:3]
    },
    "scenarios": SCENARIOS,
}
ABLATIONS = {
    f"{group}: {name}": ablation
    for group, ablations in GROUPS.items()
    for name, ablation in ablations.items()
}
