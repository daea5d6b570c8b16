"""The one table of names that a release had in another module, and the imports that it serves.

Programs import those names, and pickles of format 1 refer to classes by them. This is the only
place where the core names a plugin, and it imports one only when such a name is asked for.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The module of the release, today's module, and the names that went from one to the other.
MOVED = (
    ("ctrlx.budget", "ctrlx.runtime.budget", "Budget"),
    ("ctrlx.matlab.loading", "ctrlx.matlab.load_mat", "load_mat"),
    ("ctrlx.matlab.saving", "ctrlx.matlab.save_mat", "save_mat"),
    ("ctrlx.operations", "ctrlx.operations.hinfnorm", "PeakGain hinfnorm"),
    ("ctrlx.operations", "ctrlx.operations.minimal", "minimal"),
    ("ctrlx.operations", "ctrlx.operations.riccati", "riccati"),
    ("ctrlx.polytopes", "ctrlx.operations.kharitonov", "kharitonov"),
    (
        "ctrlx.polytopes",
        "ctrlx.operations.polytope_stability",
        "PolytopeVerdict polytope_stability",
    ),
    ("ctrlx.results", "ctrlx.pickling", "read_only"),
    ("ctrlx_hinf.approximation", "ctrlx_hinf.model_matching.nehari", "Nehari nehari"),
    ("ctrlx_hinf.approximation", "ctrlx_hinf.model_matching.twoblock", "TwoBlock twoblock"),
    ("ctrlx_hinf.blocks", "ctrlx_hinf.model_matching.fourblock", "Blocks FourBlock fourblock"),
    ("ctrlx_hinf.coprimes", "ctrlx_hinf.factors.coprime", "CoprimeFactors coprime"),
    ("ctrlx_hinf.coprimes", "ctrlx_hinf.factors.lncf_rncf", "NormalizedFactors rncf lncf"),
    ("ctrlx_hinf.factorizations", "ctrlx_hinf.factors.inner_outer", "InnerOuter inner_outer"),
    ("ctrlx_hinf.factorizations", "ctrlx_hinf.factors.spectral_factor", "spectral_factor"),
    ("ctrlx_hinf.info", "ctrlx_hinf.synthesis.all_controllers", "Wrapping Controllers"),
    ("ctrlx_hinf.info", "ctrlx_hinf.synthesis.info", "Weighted HinfInfo"),
    ("ctrlx_hinf.loopshaping", "ctrlx_hinf.shaping.ncfmargin", "CoprimeMargin ncfmargin"),
    ("ctrlx_hinf.loopshaping", "ctrlx_hinf.shaping.ncfsyn", "LoopShapingInfo ncfsyn"),
    ("ctrlx_hinf.mixed", "ctrlx_hinf.shaping.mixsyn", "mixsyn"),
    (
        "ctrlx_hinf.parametrization",
        "ctrlx_hinf.model_matching.youla",
        "Parts PolesByOrigin Youla youla",
    ),
    ("ctrlx_hinf.plants", "ctrlx_hinf.shaping.augw", "augw"),
    ("ctrlx_hinf.plants", "ctrlx_hinf.shaping.tracking_plant", "tracking_plant"),
    (
        "ctrlx_hinf.reduction",
        "ctrlx_hinf.reduction.reduce_controller",
        "ReductionInfo reduce_controller",
    ),
    ("ctrlx_hinf.standard", "ctrlx_hinf.standard_form", "Units Sampling StandardForm"),
    ("ctrlx_hinf.synthesis", "ctrlx_hinf.synthesis.hinfsyn", "hinfsyn"),
    ("ctrlx_hinf.weights", "ctrlx_hinf.shaping.makeweight", "makeweight"),
    (
        "ctrlx_nyquist.criterion",
        "ctrlx_nyquist.poles.modified_nyquist",
        "NyquistVerdict modified_nyquist",
    ),
    ("ctrlx_nyquist.design", "ctrlx_nyquist.tuning.design", "Design"),
    ("ctrlx_nyquist.design", "ctrlx_nyquist.tuning.design_plot", "Panel PoleMap"),
    ("ctrlx_nyquist.design", "ctrlx_nyquist.tuning.goal_table", "GoalReport Goals"),
    ("ctrlx_nyquist.goals", "ctrlx_nyquist.goals.envelope_goals", "StepGoal ImpulseGoal"),
    ("ctrlx_nyquist.goals", "ctrlx_nyquist.goals.gain_goal", "GainGoal"),
    ("ctrlx_nyquist.goals", "ctrlx_nyquist.goals.goal", "Goal"),
    ("ctrlx_nyquist.peaks", "ctrlx_nyquist.measures.measure", "Trace"),
    ("ctrlx_nyquist.phases", "ctrlx_nyquist.search.history", "Step"),
    (
        "ctrlx_nyquist.regions",
        "ctrlx_nyquist.poles.regions",
        "Region HalfPlane Sector Parabola Disk Intersection",
    ),
    ("ctrlx_nyquist.structures", "ctrlx_nyquist.structures.structure", "Structure"),
    ("ctrlx_nyquist.structures", "ctrlx_nyquist.structures.tunable", "Masked tunable"),
    ("ctrlx_nyquist.structures", "ctrlx_nyquist.structures.tunable_from", "Built tunable_from"),
    ("ctrlx_nyquist.structures", "ctrlx_nyquist.structures.tunable_pid", "Pid tunable_pid"),
    ("ctrlx_nyquist.tuning", "ctrlx_nyquist.tuning.hinfstruct", "hinfstruct"),
    ("ctrlx_nyquist.tuning", "ctrlx_nyquist.tuning.stabilize", "stabilize"),
    ("ctrlx_nyquist.tuning", "ctrlx_nyquist.tuning.tune", "tune"),
    (
        "ctrlx_pisharing.feedback",
        "ctrlx_pisharing.pifeedback_pistable",
        "FeedbackVerdict pifeedback pistable",
    ),
    ("ctrlx_pisharing.frontier", "ctrlx_pisharing.pifrontier", "Side Frontier pifrontier"),
    ("ctrlx_pisharing.maximize", "ctrlx_pisharing.picoeffs", "picoeffs"),
    ("ctrlx_pisharing.sectors", "ctrlx_pisharing.pisector", "pisector"),
    ("ctrlx_pisharing.verification", "ctrlx_pisharing.ispisharing", "SharingVerdict ispisharing"),
    ("ctrlx_realssv", "ctrlx.uncertain", "ureal uss utf upoly"),
    ("ctrlx_realssv", "ctrlx.uncertain.base", "Uncertain"),
    (
        "ctrlx_realssv.expressions",
        "ctrlx.uncertain.expressions",
        "Expression Parameter Sum Product",
    ),
    ("ctrlx_realssv.expressions", "ctrlx.uncertain.ureal", "ureal"),
    ("ctrlx_realssv.lft", "ctrlx.uncertain.m_delta.lft", "Lft"),
    ("ctrlx_realssv.margin", "ctrlx_realssv.robstab", "StabilityMargin robstab"),
    ("ctrlx_realssv.models", "ctrlx.uncertain.system", "LftData UncertainSystem"),
    ("ctrlx_realssv.mu", "ctrlx_realssv.realmu", "MuBounds realmu"),
    (
        "ctrlx_realssv.polynomials",
        "ctrlx.uncertain.upoly_utf",
        "UncertainPolynomial UncertainRatio upoly utf",
    ),
    ("ctrlx_realssv.statespace", "ctrlx.uncertain.uss", "uss"),
    ("ctrlx_realssv.structure", "ctrlx_realssv.m_delta", "Structure"),
    ("ctrlx_realssv.uncertain", "ctrlx.uncertain.base", "Uncertain"),
    ("ctrlx_spr.indices", "ctrlx_spr.passivity_index", "PassivityIndex passivity_index"),
    ("ctrlx_spr.realness", "ctrlx_spr.isspr", "SprVerdict isspr"),
    ("ctrlx_spr.spread", "ctrlx_spr.phase_spread", "PhaseSpread phase_spread"),
    ("ctrlx_spr.synthesis", "ctrlx_spr.sprsyn", "SprFilter sprsyn"),
)


def install() -> None:
    """Let the modules that are gone be imported. Python asks here only after it has found none."""
    sys.meta_path.append(_Importer())


def forwarder(module: str) -> Callable[[str], Any]:
    """The ``__getattr__`` of a module that is still there, for what has left it."""

    def moved(name: str) -> Any:
        if home := _homes(module).get(name):
            return getattr(importlib.import_module(home), name)
        if _homes(f"{module}.{name}"):
            return importlib.import_module(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return moved


def _homes(module: str) -> dict[str, str]:
    """Today's module for each name that has left this one."""
    return {name: new for old, new, names in MOVED if old == module for name in names.split()}


class _Importer:
    """Makes a module that is gone out of its rows of the table."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _homes(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name, home in _homes(module.__name__).items():
            setattr(module, name, getattr(importlib.import_module(home), name))
